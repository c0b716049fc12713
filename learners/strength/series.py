"""One match between two nets, dealt out in lots until it is decided or out of games or time."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from kosumi.actors.matches import MCTS_ANCHOR_SIMS, MatchGames
from kosumi.arena.openings import default_length, openings
from kosumi.arena.ratings.elo import ELO_PER_LOGIT, agresti_coull
from kosumi.arena.ratings.sprt import Sprt
from kosumi.envs.games.position import kind_in

_LOT_OPENINGS = 24  # on 9×9, where a lot then takes about a second; a third as many for a search
_Z_ONE_SIDED_95 = 1.645


@dataclass
class Score:
    """The first side's games."""

    wins: int = 0
    draws: int = 0
    losses: int = 0

    @property
    def games(self) -> int:
        return self.wins + self.draws + self.losses

    @property
    def rate(self) -> float:
        return (self.wins + self.draws / 2) / self.games

    @property
    def interval(self) -> tuple[float, float]:
        return agresti_coull(self.wins + self.draws / 2, self.games)

    @property
    def elo(self) -> float:
        """With one virtual draw, so that it is finite."""
        points = self.wins + self.draws / 2 + 0.5
        return ELO_PER_LOGIT * math.log(points / (self.games + 1 - points))

    @property
    def clearly_ahead(self) -> bool:
        return self.wins - self.losses > _Z_ONE_SIDED_95 * math.sqrt(self.wins + self.losses)


class Series:
    def __init__(
        self, lot: MatchGames, games: int, seconds: float, sprt: Sprt | None = None
    ) -> None:
        """`lot` has no openings. `seconds` bounds the time that its lots take."""
        self._lot, self.sprt, self.score = lot, sprt, Score()
        self.underway = 0
        self._pairs_left, self._seconds_left = math.ceil(games / 2), seconds
        self._random = np.random.default_rng(lot.seed)
        self._openings = openings(lot.first, default_length(lot.first), lot.seed)

    @property
    def wants_more(self) -> bool:
        decided = self.sprt is not None and self.sprt.decision is not None
        return self._pairs_left > 0 and self._seconds_left > 0 and not decided

    @property
    def over(self) -> bool:
        return not self.underway and not self.wants_more

    @property
    def confirmed(self) -> bool:
        """Whether the first side is shown to be the stronger. A test that ran out of games
        undecided is judged on those that it has."""
        if self.sprt and self.sprt.decision:
            return self.sprt.decision == "H1"
        return self.score.clearly_ahead

    def next_lot(self) -> MatchGames:
        how = self._lot.how
        usual = _LOT_OPENINGS / (1 if isinstance(how, str) else 3 * max(1, (how.sims or 0) / 64))
        usual *= min(1, 9 / self._lot.first.size) ** 4
        if kind := kind_in(self._lot.first):  # whose own moves may be what takes the time
            steps: float = 1 if isinstance(how, str) else 4 * (how.sims or 1)
            steps = steps if all(self._lot.sides) else MCTS_ANCHOR_SIMS * kind.length / 4
            usual = min(usual, 1 / (2 * kind.length * steps * max(kind.seconds, 1e-7)))
        pairs = min(max(1, round(usual)), self._pairs_left)
        self._pairs_left -= pairs
        self.underway += 1
        lot = tuple(itertools.islice(self._openings, pairs))
        return replace(self._lot, openings=lot, seed=int(self._random.integers(1 << 62)))

    def add(self, results: NDArray[np.int64], seconds: float) -> None:
        self.underway -= 1
        self._seconds_left -= seconds
        self.score.wins += int((results > 0).sum())
        self.score.draws += int((results == 0).sum())
        self.score.losses += int((results < 0).sum())
        if self.sprt:
            for pair in results:
                self.sprt.add(((pair + 1) / 2).tolist())

    def cut_short(self) -> None:
        """Deal no more lots, once it has had one."""
        if self.underway or self.score.games:
            self._pairs_left = 0
