"""Kosumi: AlphaGo and AlphaGo Zero as an actor-learner platform.

The public interface is the `kosumi` command, and the names that the manual shows.
"""

from importlib import import_module
from types import ModuleType

from kosumi.support import VERSION as __version__  # noqa: F401
from kosumi.support.providers import PROVIDERS

# An environment may need an opponent or a count, although both are built on the environments.
PROVIDERS["score"] = lambda game: import_module("kosumi.agents.counting.count").count(game).score
PROVIDERS["agent"] = lambda spec, board_size: import_module("kosumi.agents").load(
    spec, board_size, "go"
)
# A stage's keys stand beside its code, above the configs that load them.
PROVIDERS["schema"] = lambda: import_module("kosumi.learners.config").TrainConfig


def __getattr__(name: str) -> ModuleType:
    if name in ("agents", "arena", "configs", "envs", "learners", "nets"):
        return import_module(f"kosumi.{name}")
    raise AttributeError(f"module 'kosumi' has no attribute {name!r}")
