"""Keeping a run within its `minutes`, which its stages' budgets alone would not do."""

import math
import time
from collections.abc import Mapping

from kosumi.configs._stages import Budget

_MOST_CUT = 0.5
_LEAST_CLOSING_SECONDS = 16.0
_TABLE_SHARE, _LEAST_TABLE_SECONDS = 0.03, 10.0


class Timetable:
    """Starting up, and the matches between stages, come out of the stages that follow them."""

    def __init__(self, minutes: float | None, time_share: float) -> None:
        self._seconds, self._time_share = 60 * (minutes or math.inf), time_share
        self._due = time.monotonic()

    def cut(self, name: str, budgets: Mapping[str, Budget]) -> float:
        """The seconds that a stage gives up if it begins now: its share of the run's delay."""
        minutes, names = budgets[name].minutes, list(budgets)
        if not minutes or self._seconds == math.inf:
            return 0
        left = sum(budgets[other].minutes or 0 for other in names[names.index(name) :])
        return min(60 * minutes * _MOST_CUT, max(0, time.monotonic() - self._due) * minutes / left)

    def allow(self, seconds: float) -> None:
        """A stage has used these of its own budget."""
        self._due += seconds

    def closing_seconds(self, minutes: float) -> float:
        """For the matches that follow so many minutes of training."""
        least = min(_LEAST_CLOSING_SECONDS, self._seconds * self._time_share)
        return max(least, 60 * minutes * self._time_share)

    @property
    def table_seconds(self) -> float:
        return max(_LEAST_TABLE_SECONDS, self._seconds * _TABLE_SHARE)
