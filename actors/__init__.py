"""Ray actors that play."""

from kosumi.support.ray_session import ray_session

__all__ = ["ray_session"]
