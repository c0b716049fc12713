"""What several seeds say: a method's mean with its interval, and whether two methods differ."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from kosumi.arena.ratings.elo import Z_95

MOST_SEEDS = 100
_FALSE_CLAIMS, _POWER = 0.05, 0.8


def across_seeds(values: ArrayLike, margins: ArrayLike) -> tuple[Any, Any]:
    """The mean over the first axis, and half its 95% interval: Student's for the spread between
    the seeds, widened by the `margins` of their own measures, whose errors they may share."""
    values, own = np.asarray(values, float), np.asarray(margins, float).mean(0)
    if (count := len(values)) == 1:
        return values[0], own
    spread = stats.t.ppf(0.975, count - 1) * values.std(0, ddof=1) / math.sqrt(count)
    return values.mean(0), np.hypot(spread, own)


@dataclass(frozen=True)
class Difference:
    gap: float
    margin: float | None
    """Half its interval. None if a method has only one seed."""
    seeds: int | None = None
    """Of each method, with which a true gap of this size would show four times in five. None if
    that is more than `MOST_SEEDS`."""

    @property
    def shown(self) -> bool:
        return self.margin is not None and abs(self.gap) > self.margin


def difference(first: ArrayLike, second: ArrayLike, margin: float, tests: int = 1) -> Difference:
    """Welch's test of the first's mean less the second's, where each value was measured to about
    this `margin`. So many `tests` share the 5% chance of a false claim."""
    sides = [np.asarray(side, float) for side in (first, second)]
    gap, counts = float(sides[0].mean() - sides[1].mean()), np.array([len(x) for x in sides])
    if counts.min() < 2:
        return Difference(gap, None)
    # Seeds that agree better than they were measured do so by luck.
    variances = np.maximum([side.var(ddof=1) for side in sides], (margin / Z_95) ** 2)
    level = 1 - _FALSE_CLAIMS / 2 / tests

    def reach(counts: Any, *chances: float) -> float:
        shares = variances / counts
        freedom = shares.sum() ** 2 / (shares**2 / (counts - 1)).sum()
        return float(stats.t.ppf(chances, freedom).sum() * math.sqrt(shares.sum()))

    more = range(int(counts.min()) + 1, MOST_SEEDS + 1)
    enough = next((n for n in more if reach(np.maximum(n, counts), level, _POWER) < abs(gap)), None)
    return Difference(gap, reach(counts, level), enough)
