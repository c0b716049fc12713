"""Kosumi: AlphaGo and AlphaGo Zero as an actor-learner platform.

The public interface is the `kosumi` command and the names in each subpackage's `__all__`.
Whatever starts with an underscore, modules included, is private and may change.
"""

from importlib import import_module
from types import ModuleType

from kosumi.support import VERSION as __version__  # noqa: F401
from kosumi.support._providers import PROVIDERS

# An environment may need an opponent or a count, although both are built on the environments.
PROVIDERS["score"] = lambda game: import_module("kosumi.agents.counting._count").count(game).score
PROVIDERS["agent"] = lambda spec, board_size: import_module("kosumi.agents").load(spec, board_size)


def __getattr__(name: str) -> ModuleType:
    if name in ("agents", "arena", "configs", "envs", "learners"):
        return import_module(f"kosumi.{name}")
    raise AttributeError(f"module 'kosumi' has no attribute {name!r}")
