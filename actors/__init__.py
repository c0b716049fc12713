"""Ray actors that play."""

from kosumi.actors._session import ray_session

__all__ = ["ray_session"]
