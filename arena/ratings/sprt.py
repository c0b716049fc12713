"""Wald's sequential test of one player against another."""

import math
from dataclasses import dataclass
from typing import Literal, Self

from pydantic import Field, model_validator

from kosumi.configs.model import Section


class SprtConfig(Section):
    elo0: float = Field(default=0.0, ge=-1000, le=1000)
    """H0: the first player is at most this much stronger than the second."""
    elo1: float = Field(default=35.0, ge=-1000, le=1000)
    """H1: it is at least this much stronger. 35 is a win rate of 55%, AlphaGo Zero's gate."""
    alpha: float = Field(default=0.05, gt=0, lt=0.5)
    """The chance of accepting H1 when H0 holds."""
    beta: float = Field(default=0.05, gt=0, lt=0.5)
    """The chance of accepting H0 when H1 holds."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.elo0 >= self.elo1:
            raise ValueError("elo1 must be above elo0")
        return self


@dataclass
class Sprt:
    """The state of a test. Once it has a decision, later games change nothing."""

    config: SprtConfig
    llr: float = 0.0
    """The log of the likelihood ratio of H1 to H0."""
    games: int = 0
    decision: Literal["H0", "H1"] | None = None

    @property
    def bounds(self) -> tuple[float, float]:
        alpha, beta = self.config.alpha, self.config.beta
        return math.log(beta / (1 - alpha)), math.log((1 - beta) / alpha)

    def add(self, scores: list[float]) -> None:
        """One round: the first player's score, 1, 0.5 or 0, in each game from one opening."""
        if self.decision:
            return
        p0, p1 = (1 / (1 + 10 ** (-elo / 400)) for elo in (self.config.elo0, self.config.elo1))
        for score in scores:
            self.llr += score * math.log(p1 / p0) + (1 - score) * math.log((1 - p1) / (1 - p0))
        self.games += len(scores)
        lower, upper = self.bounds
        self.decision = "H1" if self.llr >= upper else "H0" if self.llr <= lower else None
