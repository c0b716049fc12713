"""Ray actors that play."""

from kosumi.support._ray_session import ray_session

__all__ = ["ray_session"]
