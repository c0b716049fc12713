"""The resignation threshold, which sets itself from games that were played out."""

from collections import deque
from collections.abc import Mapping

import numpy as np

from kosumi._native import Game
from kosumi.learners.context import Context

NEVER = -1.0
PLAYED_OUT_SHARE = 0.1
"""Of games, which never resign."""
_FALSE_SHARE = 0.05  # the most resignations that may be of games that would not have been lost
_HIGHEST = -0.5
_REMEMBERED_GAMES = 400
_LEAST_RESIGNATIONS = 40
_MARGIN = 0.7  # a threshold fitted to past games does a little worse on the next ones


class Resignation:
    """It learns from the `lows` of games that could not resign, and checkpoints keep those."""

    def __init__(self, context: Context) -> None:
        stored, self._curves = context.keep("lows", lambda: list(self.games)), context.curves
        self.games = deque(map(tuple, stored or ()), maxlen=_REMEMBERED_GAMES)
        self._verdicts: deque[bool] = deque(maxlen=_REMEMBERED_GAMES)
        self.threshold = self._fit()

    @staticmethod
    def lows(game: Game, values: Mapping[int, float]) -> tuple[float, float]:
        """The lowest value seen by a player who did not lose, and by either. `values` are for
        Black, by the move's number."""
        colours, winner = np.sign(game.move_codes), np.sign(game.score())
        seen = [(value * colours[move], colours[move]) for move, value in values.items()]
        kept = min((value for value, colour in seen if colour != -winner), default=1)
        return float(kept), float(min(seen)[0])

    def observe(self, games: list[tuple[float, float]]) -> None:
        self._verdicts.extend(kept < self.threshold for kept, low in games if low < self.threshold)
        self.games.extend(games)
        self.threshold = self._fit()
        self._curves.add({"resignation_threshold": self.threshold})
        if self._verdicts:  # of recent games that the threshold of their time would have ended
            self._curves.add({"false_resignation_rate": float(np.mean(self._verdicts))})

    def _fit(self) -> float:
        """The highest threshold at which few enough resignations would have been false."""
        if not self.games:
            return NEVER
        kept, lows = np.sort(np.array(self.games), axis=0).T
        candidates = np.linspace(NEVER, _HIGHEST, 101)
        false, resigned = np.searchsorted(kept, candidates), np.searchsorted(lows, candidates)
        safe = (resigned >= _LEAST_RESIGNATIONS) & (false <= _MARGIN * _FALSE_SHARE * resigned)
        return float(candidates[safe].max(initial=NEVER))
