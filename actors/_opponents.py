"""The pool of past policies that the learner plays against."""

from typing import Literal

import numpy as np

_MEMORY_GAMES = 200  # results fade at this scale, since the learner keeps changing


class Opponents:
    def __init__(self, win_rates: dict[str, float] | None = None) -> None:
        self.win_rates = dict(win_rates or {})
        """The learner's recent win rate against each member, oldest member first."""

    def add(self, name: str) -> None:
        self.win_rates[name] = 0.5

    def record(self, name: str, win_rate: float, games: int) -> None:
        self.win_rates[name] += (win_rate - self.win_rates[name]) * games / (games + _MEMORY_GAMES)

    def sample(self, how: Literal["uniform", "hardest"], random: np.random.Generator) -> str:
        """`hardest` weighs each member by the square of the share of games that it still wins."""
        losses = 1 - np.array(list(self.win_rates.values()))
        weights = np.ones(len(losses)) if how == "uniform" else losses**2 + 1e-3
        return list(self.win_rates)[random.choice(len(weights), p=weights / weights.sum())]
