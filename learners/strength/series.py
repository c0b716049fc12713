"""One match between two nets, dealt out in lots until it is decided or out of games or time."""

import itertools
import math
from collections import deque
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kosumi.actors.matches import MCTS_ANCHOR_SIMS, MatchGames
from kosumi.actors.worker import Done
from kosumi.arena.openings import fresh_openings
from kosumi.arena.ratings.elo import ELO_PER_LOGIT, agresti_coull
from kosumi.arena.ratings.sprt import Sprt
from kosumi.envs.games.position import kind_in

_LOT_OPENINGS = 24  # on 9×9, where a lot then takes about a second; a third as many for a search
_USUAL_MOVE_SECONDS = 2e-5
_Z_ONE_SIDED_95 = 1.645


@dataclass
class Score:
    """The first side's games."""

    wins: int = 0
    draws: int = 0
    losses: int = 0
    as_black: tuple[int, int, int] | None = None
    """Its wins, draws and losses with that colour. Run format 2 did not keep them."""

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

    def of(self, own: str, rival: str) -> list[tuple[str, str, int]]:
        """As `fit_ratings` takes them."""
        counts, games = (self.wins, self.draws, self.losses), []
        for result, count, black in zip(
            (1, 0, -1), counts, self.as_black or [n // 2 for n in counts], strict=True
        ):
            games += [(own, rival, result)] * black + [(rival, own, -result)] * (count - black)
        return games

    @property
    def clearly_ahead(self) -> bool:
        return self.wins - self.losses > _Z_ONE_SIDED_95 * math.sqrt(self.wins + self.losses)


class Series:
    def __init__(
        self,
        lot: MatchGames,
        games: int,
        seconds: float,
        sprt: Sprt | None = None,
        repeatable: bool = False,
    ) -> None:
        """`lot` has no openings. `seconds` bounds the time that its lots take. No opening is played
        twice, so a game that has few gets a shorter match."""
        self._lot, self.sprt, self.score = lot, sprt, Score()
        self.underway = 0
        self._pairs_left, self._seconds_left = math.ceil(games / 2), seconds
        self._random = np.random.default_rng(lot.seed)
        self._openings, self._repeatable = fresh_openings(lot.first, lot.seed), repeatable
        self._opening = next(self._openings, None)
        self._dealt: deque[int] = deque()
        self._early: dict[int, Done] = {}

    def extend(self, games: int) -> None:
        self._pairs_left += math.ceil(games / 2)

    @property
    def _decided(self) -> bool:
        return self.sprt is not None and self.sprt.decision is not None

    @property
    def wants_more(self) -> bool:
        can = self._opening is not None and not self._decided
        return can and self._pairs_left > 0 and self._seconds_left > 0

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
            seconds = _USUAL_MOVE_SECONDS if self._repeatable else max(kind.seconds, 1e-7)
            usual = min(usual, 1 / (2 * kind.length * steps * seconds))
        pairs = min(max(1, round(usual)), self._pairs_left)
        self._pairs_left -= pairs
        self.underway += 1
        lot: Any = (self._opening, *itertools.islice(self._openings, pairs - 1))
        self._opening = next(self._openings, None)
        self._dealt.append(seed := int(self._random.integers(1 << 62)))
        return replace(self._lot, openings=lot, seed=seed)

    def receive(self, done: Done) -> None:
        """Lots count in the order in which they were dealt, whichever ends first."""
        self._early[done.task.seed] = done
        while self._dealt and self._dealt[0] in self._early:
            done = self._early.pop(self._dealt.popleft())
            self.add(done.result, done.busy)

    def add(self, results: NDArray[np.int64], seconds: float) -> None:
        self.underway -= 1
        self._seconds_left -= seconds
        if self._decided:
            return
        self.score.wins += int((results > 0).sum())
        self.score.draws += int((results == 0).sum())
        self.score.losses += int((results < 0).sum())
        black = np.bincount(1 - results[:, 0].astype(int), minlength=3) + (self.score.as_black or 0)
        self.score.as_black = tuple(black.tolist())
        if self.sprt:
            for pair in results:
                self.sprt.add(((pair + 1) / 2).tolist())

    def cut_short(self) -> None:
        """Deal no more lots, once it has had one."""
        if self.underway or self.score.games:
            self._pairs_left = 0
