"""The resignation threshold, which sets itself from games that were played out."""

from collections import deque
from collections.abc import Iterable

import numpy as np

NEVER = -1.0
_HIGHEST = -0.5
_REMEMBERED_GAMES = 400
_LEAST_RESIGNATIONS = 40
_MARGIN = 0.7  # a threshold fitted to past games does a little worse on the next ones


class Resignation:
    """A game is a pair: the lowest value seen by a player who did not lose, and by either."""

    def __init__(self, limit: float, games: Iterable[Iterable[float]] = ()) -> None:
        self._limit = limit
        self.games = deque((tuple(game) for game in games), maxlen=_REMEMBERED_GAMES)
        self._verdicts: deque[bool] = deque(maxlen=_REMEMBERED_GAMES)
        self.threshold = self._fit()

    @property
    def false_rate(self) -> float:
        """Of recent games that the threshold of their time would have ended, those not lost."""
        return float(np.mean(self._verdicts)) if self._verdicts else float("nan")

    def observe(self, games: list[tuple[float, float]]) -> None:
        self._verdicts.extend(kept < self.threshold for kept, low in games if low < self.threshold)
        self.games.extend(games)
        self.threshold = self._fit()

    def _fit(self) -> float:
        """The highest threshold at which few enough resignations would have been false."""
        if not self.games:
            return NEVER
        kept, lows = np.sort(np.array(self.games), axis=0).T
        candidates = np.linspace(NEVER, _HIGHEST, 101)
        false, resigned = np.searchsorted(kept, candidates), np.searchsorted(lows, candidates)
        safe = (resigned >= _LEAST_RESIGNATIONS) & (false <= _MARGIN * self._limit * resigned)
        return float(candidates[safe].max(initial=NEVER))
