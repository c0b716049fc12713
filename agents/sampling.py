"""The `random` agent, and the base of every agent that plays straight from move scores."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from kosumi._native import Game
from kosumi.agents.base import Agent, Turn
from kosumi.agents.spec import AgentSpec
from kosumi.configs.model import Section
from kosumi.envs.many import choose_moves


class Seeded(Section):
    seed: int | None = Field(default=None, ge=0)
    """Makes a one-thread agent repeat itself."""


def open_points(game: Game, turn: Turn) -> list[int]:
    """The sensible moves that the turn does not avoid."""
    sensible = np.flatnonzero(game.mask(sensible=True)[:-1]).tolist()
    return [action for action in sensible if not turn.avoid.get((game.to_move, action))]


class SamplingAgent(Agent):
    """Samples among the sensible moves: uniformly, unless a subclass scores them."""

    batched = True

    def __init__(self, temperature: float = 1.0, seed: int | None = None) -> None:
        self._temperature = temperature
        self._random = np.random.default_rng(seed)

    def logits(self, games: Sequence[Game]) -> NDArray[np.float32]:
        """(games, at least size * size) scores."""
        return np.zeros((len(games), games[0].pass_action), np.float32)

    def moves(self, games: Sequence[Game]) -> list[int]:
        if not games:
            return []
        upright = np.zeros(len(games), np.uint8)
        seed = int(self._random.integers(1 << 63))
        return choose_moves(games, self.logits(games), upright, self._temperature, seed).tolist()

    def move(self, game: Game, turn: Turn = Turn()) -> int:
        if not turn.avoid:
            return self.moves([game])[0]
        logits = self.logits([game])[0, : game.pass_action]
        scores = logits + self._temperature * self._random.gumbel(size=len(logits))
        return max(open_points(game, turn), key=scores.__getitem__, default=game.pass_action)

    def __getstate__(self) -> object:
        return {"_random": self._random}

    def reset(self, seed: int | None = None) -> None:
        if seed is not None:
            self._random = np.random.default_rng(seed)


def build(spec: AgentSpec, board_size: int) -> Agent:
    return SamplingAgent(seed=spec.options(Seeded).seed)
