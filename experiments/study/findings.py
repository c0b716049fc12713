"""From the versions' ratings to each group's curve, and to what can be said of the groups."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kosumi.experiments.study.league import Standings
from kosumi.experiments.study.runs import TrainedRun
from kosumi.experiments.study.seeds import MOST_SEEDS, Difference, across_seeds, difference

AXES = {"cpu": "CPU-minutes", "games": "games"}
_GRID = 200


@dataclass(frozen=True)
class Curve:
    """Of one run."""

    spent: Any
    elo: Any
    margin: Any

    @classmethod
    def of(cls, run: TrainedRun, standings: Standings, by: str) -> "Curve":
        spent = [each.games if by == "games" else each.cpu_seconds / 60 for each in run.versions]
        elo = [standings.ratings[each.key].elo for each in run.versions]
        return cls(*map(np.array, (spent, elo, [standings.margins[x.key] for x in run.versions])))


def _at(curves: Sequence[Curve], spent: Any) -> tuple[Any, Any]:
    """Each one's Elo and margin there, on the line between its versions."""
    elo = [np.interp(spent, curve.spent, curve.elo) for curve in curves]
    return np.array(elo), np.array([np.interp(spent, c.spent, c.margin) for c in curves])


def _span(curves: Sequence[Curve]) -> tuple[float, float]:
    """That all of them cover. It is empty or NaN if there is none."""
    return np.max([c.spent[0] for c in curves]), np.min([c.spent[-1] for c in curves])


def band(curves: Sequence[Curve]) -> Curve:
    """A group's mean, with its interval."""
    start, end = _span(curves)
    if not start < end:
        spent, (elo, margin) = np.mean([c.spent[-1] for c in curves]), last(curves)
        return Curve(*np.array([[spent], [elo], [margin]]))
    spent = np.linspace(start, end, _GRID)
    return Curve(spent, *across_seeds(*_at(curves, spent)))


def last(curves: Sequence[Curve]) -> tuple[float, float]:
    """The mean of their last versions, with half its interval."""
    return across_seeds([c.elo[-1] for c in curves], [c.margin[-1] for c in curves])


@dataclass(frozen=True)
class Verdict:
    """On one group against the first."""

    group: str
    against: str
    where: str
    difference: Difference
    seeds: int
    """Of the group that has fewer."""

    def __str__(self) -> str:
        found = self.difference
        gap = f"{self.where}, {self.group} rates {found.gap:+.0f} Elo against {self.against}"
        if found.margin is None:
            return f"{gap}. One run cannot tell a method from luck: give each at least 3 seeds."
        gap += f" ({found.gap - found.margin:+.0f} to {found.gap + found.margin:+.0f})"
        if found.shown:
            return f"{gap}: it is shown to be {'stronger' if found.gap > 0 else 'weaker'}."
        if not found.seeds:
            return f"{gap}: no difference is shown, nor would {MOST_SEEDS} seeds show one so small."
        more = f"about {found.seeds} seeds each, which is {found.seeds - self.seeds} more"
        return f"{gap}: no difference is shown. One of this size would take {more}."


def verdicts(groups: Mapping[str, Sequence[Curve]], by: str) -> list[Verdict]:
    """At the most that all the runs of both have spent; or at their ends, if they share no span."""
    (base, theirs), *others = groups.items()
    found = []
    for name, own in others:
        start, end = _span(both := [*own, *theirs])
        elo, margins = np.array([(c.elo[-1], c.margin[-1]) for c in both]).T
        where = "At their ends"
        if start < end:
            (elo, margins), amount = _at(both, end), f"{end:,.0f}" if end >= 100 else f"{end:.2g}"
            where = f"After {amount} {AXES[by]}"
        gap = difference(elo[: len(own)], elo[len(own) :], margins.mean(), len(others))
        found.append(Verdict(name, base, where, gap, min(len(own), len(theirs))))
    return found
