"""On-policy games, between the actors and the steps that learn from them.

Every actor has two lots of games in hand, and the learner must come to them before they are stale.
So with more actors the lots shrink and the steps take more games.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from kosumi.envs.training.gameset import GameSet
from kosumi.envs.training.samples import Samples
from kosumi.learners.context import Context

_SMALL_POOL = 2  # the actors for which the keys are meant as they stand
_LEAST_LOT = 16  # fewer games at once would waste the net's speed
_SLACK = 2.0  # some lots take longer than others, and the learner has a few in hand
_LEAST_SHARE = 0.05


class Episodes(NamedTuple):
    games: GameSet
    rows: Samples
    """Arrays with a row for each of some moves in them, in random order."""
    version: int | None
    """The step of the weights that played. Without one the games were not ordered, and never go
    stale."""


@dataclass
class _Lot:
    episodes: Episodes
    rows: int
    whole: int
    left: int
    """Of the `whole` games' worth of rows."""


class EpisodeQueue:
    """A step takes some games' worth of a lot's rows, not whole games: the rows of one game share
    its luck, so a batch learns more from a little of many."""

    def __init__(self, context: Context, games: int, max_staleness: int, grow: bool) -> None:
        self._context, self._usual, self._staleness, self._grow = (
            context,
            games,
            max_staleness,
            grow,
        )
        self.publish_every = max(1, max_staleness // 16)
        self._steps = max_staleness - self.publish_every + 2  # from an order to its last use
        context.games_awaited = self._step_games = games
        self._share, self._ordered = 1.0, 0  # of each game's rows; games on their way
        self._lots: deque[_Lot] = deque()

    @property
    def games(self) -> int:
        return sum(lot.left for lot in self._lots)

    @property
    def rate_factor(self) -> float:
        """For the learning rate. A batch of n times the rows has 1/√n of the noise."""
        return max(1, self._share * self._step_games / self._usual) ** 0.5

    def order(self, most: int) -> int:
        """The games of the next job, or 0 if they would be stale before their turn."""
        context, actors = self._context, self._context.actors
        lot, self._step_games = context.in_play.on(context.run.size, most), self._usual
        if self._grow and actors > _SMALL_POOL:
            lot = min(lot, max(_LEAST_LOT, most * _SMALL_POOL // actors))
            self._step_games = max(self._usual, math.ceil(_SLACK * 2 * actors * lot / self._steps))
        self._drop_stale()
        waiting = self._ordered + self.games
        lot = int(min(lot, self._step_games * context.horizon - waiting))
        games = min(lot, self._step_games * self._steps - waiting)
        if games <= 0 or (games < lot and waiting >= self._step_games):
            return 0
        self._ordered += games
        return games

    def add(self, episodes: Episodes) -> None:
        self._ordered -= len(episodes.games) * (episodes.version is not None)
        if rows := len(next(iter(episodes.rows.values()))):
            whole = min(len(episodes.games), rows)
            self._lots.append(_Lot(episodes, rows, whole, whole))

    def _drop_stale(self) -> None:
        before, oldest = self.games, self._context.clock.step - self._staleness
        fresh = (
            x for x in self._lots if x.episodes.version is None or x.episodes.version >= oldest
        )
        self._lots = deque(fresh)
        self._context.curves.counts["stale_games"] += before - self.games

    def take(self) -> list[Episodes]:
        """The rows of a step, oldest first. Empty while there are too few games."""
        self._drop_stale()
        taken, games, curves = [], self._step_games, self._context.curves
        if self.games < games:
            return []
        while games:
            lot = self._lots[0]
            (played, rows, version), count = lot.episodes, min(games, lot.left)
            start, stop = (lot.rows * left // lot.whole for left in (lot.left - count, lot.left))
            part = slice(start, start + math.ceil(self._share * (stop - start)))
            taken.append(Episodes(played, {key: x[part] for key, x in rows.items()}, version))
            if version is not None:
                curves.add({"staleness": self._context.clock.step - version})
            games, lot.left = games - count, lot.left - count
            if not lot.left:
                self._lots.popleft()
        # A learner that falls behind takes fewer rows from each game, and no actor has to wait.
        grown = self._step_games > self._usual
        behind = grown and self.games > self._step_games * self._steps / 8
        self._share = (
            max(_LEAST_SHARE, self._share * 0.95) if behind else min(1, self._share * 1.02)
        )
        if grown:
            curves.add({"games_in_a_step": self._step_games, "share_of_rows": self._share})
        return taken
