"""REINFORCE's games, between the actors and the steps that learn from them."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

from kosumi.actors._episodes import Episodes


@dataclass
class _Lot:
    episodes: Episodes
    version: int | None
    left: int
    """Games' worth of rows not yet taken."""


class Arrivals:
    """A step takes some games' worth of a lot's rows, not whole games: the rows of one game
    share its luck, so a batch learns more from a little of many."""

    def __init__(self) -> None:
        self._lots: deque[_Lot] = deque()

    @property
    def games(self) -> int:
        return sum(lot.left for lot in self._lots)

    def add(self, episodes: Episodes, version: int | None) -> None:
        """`version` is the step of the weights that played. Without one it is never stale."""
        if rows := len(episodes.rows["index"]):
            self._lots.append(_Lot(episodes, version, min(len(episodes.games), rows)))

    def drop(self, oldest: int) -> int:
        """Drop the games of earlier versions than this. Returns how many."""
        before = self.games
        self._lots = deque(x for x in self._lots if x.version is None or x.version >= oldest)
        return before - self.games

    def take(self, games: int, share: float = 1) -> Iterator[tuple[Episodes, slice, int | None]]:
        """A share of the rows of so many games, oldest first, with their versions."""
        while games:
            lot = self._lots[0]
            rows, taken = len(lot.episodes.rows["index"]), min(games, lot.left)
            whole = min(len(lot.episodes.games), rows)
            start, stop = rows * (lot.left - taken) // whole, rows * lot.left // whole
            yield lot.episodes, slice(start, start + math.ceil(share * (stop - start))), lot.version
            games, lot.left = games - taken, lot.left - taken
            if not lot.left:
                self._lots.popleft()
