"""Keeping a stage within its budget, and a run within its `minutes`."""

import math
import time
from collections.abc import Mapping
from typing import Any

from kosumi.configs.budgets import minutes_of
from kosumi.configs.run import Budget, RunConfig

_MOST_CUT = 0.5
_LEAST_CLOSING_SECONDS = 16.0
_TABLE_SHARE, _LEAST_TABLE_SECONDS = 0.03, 10.0
_LEAST_CHECKPOINTS, _MOST_CHECKPOINT_STEPS = 2, 500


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


def table_seconds(config: RunConfig) -> float:
    """A run that counts steps alone plays its whole table."""
    return max(_LEAST_TABLE_SECONDS, 60 * (minutes_of(config) or math.inf) * _TABLE_SHARE)


class Clock:
    """How much of its budget a stage has spent."""

    def __init__(self, budget: Budget, stored: Mapping[str, Any]) -> None:
        self.budget = budget
        self.step: int = stored.get("step", 0)
        self.seconds: float = stored.get("seconds", 0.0) * (self.step > 0)  # or it has them again
        self.cut: float = stored.get("cut", 0.0)
        """Seconds that it gives up, so that the run ends on time."""

    @property
    def elapsed(self) -> float:
        """From 0 to 1, even if it has yet to take a step."""
        steps, minutes = self.budget.steps, self.budget.minutes
        by_time = self.seconds / max(60 * minutes - self.cut, 1e-9) if minutes else 0
        return min(1.0, max(self.step / steps if steps else 0, by_time))

    @property
    def done(self) -> float:
        return self.elapsed if self.step else 0

    def steps_to_checkpoint(self, every: int | None) -> int:
        """Where they come by steps. At least 1."""
        steps = self.budget.steps or 0
        every = every or min(math.ceil(steps / _LEAST_CHECKPOINTS), _MOST_CHECKPOINT_STEPS)
        return max(1, min(every - self.step % every, steps - self.step))
