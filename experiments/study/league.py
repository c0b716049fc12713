"""The games that put many versions on one scale.

A game between unequal players says little, and all pairs would be too many. So the versions meet
the anchor, then the version before them, and then for some rounds whoever is rated near them.
The runs' last versions, on which most depends, also all meet each other.
"""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kosumi.actors.matches import How, MatchGames
from kosumi.actors.worker import Done, Task, Versions
from kosumi.arena.ratings.elo import Rating, fit_ratings
from kosumi.learners.strength.series import Series
from kosumi.nets.find import ANCHOR

_ROUNDS = 10  # that a version's games are spread over
_NEAR_ROUNDS = 7
_SHUFFLE_ELO = 100  # so that a version does not always meet the same neighbour
_MOST_FINAL_RIVALS = 12

Pair = tuple[str, str]
PlayAll = Callable[[Sequence[Task]], list[Done]]


@dataclass(frozen=True)
class Standings:
    ratings: dict[str, Rating]
    """Above the anchor."""
    margins: dict[str, float]
    """Half of each interval, without the error that all share in their distance from the anchor."""
    games: int


class League:
    def __init__(
        self, first: Any, how: How, sides: Mapping[str, Versions], play: PlayAll, seed: int
    ) -> None:
        """`sides` has the anchor's too."""
        self._first, self._how, self._sides, self._play = first, how, sides, play
        self._random, self._matches = np.random.default_rng(seed), dict[Pair, Series]()

    def _round(self, pairs: Sequence[Pair], games: int) -> None:
        lots, owners = list[MatchGames](), dict[int, Series]()
        for pair in ((min(pair), max(pair)) for pair in pairs):
            if pair not in self._matches:
                sides = self._sides[pair[0]], self._sides[pair[1]]
                seed = int(self._random.integers(1 << 62))
                lot = MatchGames(self._first, (), sides, self._how, seed)
                self._matches[pair] = Series(lot, 0, math.inf, repeatable=True)
            (series := self._matches[pair]).extend(games)
            while series.wants_more:
                lots.append(series.next_lot())
                owners[lots[-1].seed] = series
        for done in self._play(lots):
            owners[done.task.seed].receive(done)

    def _fit(self, anchor: str | None) -> dict[str, Rating]:
        results = [game for pair, each in self._matches.items() for game in each.score.of(*pair)]
        return fit_ratings(results, anchor).players

    def rate(
        self, runs: Sequence[Sequence[str]], games: int, report: Callable[[float], None]
    ) -> Standings:
        """`runs` has each one's versions, in order. A version plays about so many `games`."""
        each = math.ceil(games / _ROUNDS)
        self._round([(name, ANCHOR) for run in runs for name in run], each)
        self._round([pair for run in runs for pair in itertools.pairwise(run)], each)
        for number in range(_NEAR_ROUNDS):
            report((2 + number) / _ROUNDS)
            rated = self._fit(ANCHOR)
            near = sorted(rated, key=lambda n: rated[n].elo + self._random.normal(0, _SHUFFLE_ELO))
            self._round(list(zip(near[::2], near[1::2], strict=False)), each)
        finals = list(itertools.combinations((run[-1] for run in runs), 2))
        chosen = self._random.permutation(len(finals))[: len(runs) * _MOST_FINAL_RIVALS // 2]
        self._round(
            [finals[at] for at in chosen], math.ceil(games * len(runs) / 2 / max(len(chosen), 1))
        )
        report(1)
        among = self._fit(None)
        margins = {name: (rating.high - rating.low) / 2 for name, rating in among.items()}
        played = sum(series.score.games for series in self._matches.values())
        return Standings(self._fit(ANCHOR), margins, played)
