"""What an experiment found: figures with 95% intervals, and the paper's claims judged by them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from kosumi.experiments.study.seeds import across_seeds

_Z = 1.96


@dataclass(frozen=True)
class Estimate:
    value: float
    low: float
    high: float

    @classmethod
    def of_mean(cls, values: NDArray[Any], games: NDArray[np.int64]) -> "Estimate":
        """Positions of one game are alike, so the interval counts games, not positions."""
        mean, (_, groups) = float(values.mean()), np.unique(games, return_inverse=True)
        sums = np.bincount(groups, values - mean)
        variance = (sums**2).sum() * len(sums) / max(1, len(sums) - 1)
        margin = _Z * math.sqrt(variance) / len(values) if len(sums) > 1 else 1.0
        return cls(mean, mean - margin, mean + margin)

    @classmethod
    def across(cls, seeds: Sequence["Estimate"], is_rate: bool) -> "Estimate":
        """Of the mean over training runs."""
        values, margins = np.array([(e.value, (e.high - e.low) / 2) for e in seeds]).T
        mean, margin = map(float, across_seeds(values, margins))
        low, high = (0, 1) if is_rate else (-math.inf, math.inf)
        return cls(mean, max(low, mean - margin), min(high, mean + margin))

    def __sub__(self, other: "Estimate") -> "Estimate":
        """For independent estimates."""
        gap = self.value - other.value
        below = math.hypot(self.value - self.low, other.high - other.value)
        above = math.hypot(self.high - self.value, other.value - other.low)
        return Estimate(gap, gap - below, gap + above)

    def text(self, style: str) -> str:
        value, low, high = (format(x, style) for x in (self.value, self.low, self.high))
        return value if self.low == self.high else f"{value} [{low}; {high}]".replace("-", "−")


@dataclass(frozen=True)
class Claim:
    """The paper says that `measure` is above `bar`."""

    text: str
    measure: str
    estimate: Estimate
    bar: float
    style: str

    @property
    def verdict(self) -> str:
        if self.estimate.low > self.bar:
            return "Holds"
        return "Does not hold" if self.estimate.high < self.bar else "Unclear"


def wins_claim(text: str, measure: str, wins: Estimate) -> Claim:
    return Claim(text, measure, wins, 0.5, ".0%")


@dataclass(frozen=True)
class Row:
    label: str
    cells: dict[str, Estimate]
    paper: str = ""


@dataclass(frozen=True)
class Table:
    heading: str
    """Of the labels' column."""
    styles: dict[str, str]
    """Each further column's heading, and the format of its figures."""
    rows: list[Row] = field(default_factory=list)
    paper_heading: str = "The paper"

    def markdown(self) -> str:
        with_paper = any(row.paper for row in self.rows)
        lines = [[self.heading, *self.styles, *[self.paper_heading] * with_paper]]
        lines.append(["---"] * len(lines[0]))
        for row in self.rows:
            cells = [row.cells[k].text(s) if k in row.cells else "" for k, s in self.styles.items()]
            lines.append([row.label, *cells, *[row.paper] * with_paper])
        return "\n".join(f"| {' | '.join(line)} |" for line in lines)


class Finding(BaseModel):
    title: str
    method: str
    table: Table
    claims: list[Claim]


def pooled(seeds: Sequence[Finding]) -> Finding:
    """What one experiment found from several seeds."""
    if len(seeds) == 1:
        return seeds[0]
    first, rates = seeds[0], (".0%", ".1%")
    rows = []
    for alike in zip(*(each.table.rows for each in seeds), strict=True):
        cells = {
            key: Estimate.across(
                [row.cells[key] for row in alike], first.table.styles[key] in rates
            )
            for key in alike[0].cells
        }
        rows.append(replace(alike[0], cells=cells))
    claims = [
        replace(
            a[0], estimate=Estimate.across([claim.estimate for claim in a], a[0].style in rates)
        )
        for a in zip(*(each.claims for each in seeds), strict=True)
    ]
    method = f"{first.method} Figures are means over {len(seeds)} seeds, and count their spread."
    return Finding(
        title=first.title, method=method, table=replace(first.table, rows=rows), claims=claims
    )


def claims_markdown(claims: list[Claim]) -> str:
    lines = ["| The paper's claim | Here | Measure | Result |", "|---|---|---|---|"]
    lines += [
        f"| {c.text} | {c.verdict} | {c.measure} | {c.estimate.text(c.style)} |" for c in claims
    ]
    return "\n".join(lines)
