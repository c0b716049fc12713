"""Go as a reinforcement learning environment, and game records."""

from typing import TYPE_CHECKING

from kosumi._native import Game
from kosumi.envs._coordinates import BLACK, WHITE
from kosumi.support._lazy import lazy_names

if TYPE_CHECKING:
    from kosumi.envs._aec import env
    from kosumi.envs._batched import BatchedEnv, BatchStep
    from kosumi.envs._datasets import Records, read_records
    from kosumi.envs._gym import GymEnv

__all__ = [
    "BLACK",
    "WHITE",
    "BatchStep",
    "BatchedEnv",
    "Game",
    "GymEnv",
    "Records",
    "env",
    "read_records",
]

__getattr__ = lazy_names(
    __name__,
    {
        "env": "_aec",
        "BatchedEnv": "_batched",
        "BatchStep": "_batched",
        "GymEnv": "_gym",
        "Records": "_datasets",
        "read_records": "_datasets",
    },
)
