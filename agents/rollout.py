"""The `rollout` agent, and what rollouts say of a position."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from kosumi._native import Game
from kosumi.agents.base import Agent
from kosumi.agents.sampling import SamplingAgent, Seeded
from kosumi.agents.spec import AgentSpec
from kosumi.nets.patterns import find_patterns, load_patterns, read_patterns
from kosumi.nets.tensor_file import Arrays


class RolloutOptions(Seeded):
    net: Literal["rollout", "tree"] = "rollout"
    """The fast rollout policy, or the tree policy."""
    temperature: float = Field(default=1, ge=0)
    """0 plays the top move."""
    run: str | None = None
    """A run folder to take the weights from."""


class RolloutAgent(SamplingAgent):
    def __init__(self, options: RolloutOptions, board_size: int) -> None:
        super().__init__(options.temperature, options.seed)
        self._patterns = load_patterns(find_patterns(options.run, board_size))
        self._tree = options.net == "tree"

    def logits(self, games: Sequence[Game]) -> NDArray[np.float32]:
        return np.stack([self._patterns.logits(game, self._tree) for game in games])


def ownership(game: Game, rollouts: int, seed: int) -> NDArray[np.float32]:
    """(size, size) mean final owner, +1 for Black, over rollouts with the shipped policy."""
    return load_patterns(find_patterns(None, game.size)).ownership(game, rollouts, seed)


def build(spec: AgentSpec, board_size: int) -> Agent:
    return RolloutAgent(spec.options(RolloutOptions), board_size)


def tensors(spec: AgentSpec, board_size: int) -> list[Arrays]:
    return [read_patterns(find_patterns(spec.options(RolloutOptions).run, board_size))]
