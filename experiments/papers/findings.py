"""What an experiment found: figures with 95% intervals, and the paper's claims judged by them."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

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


def claims_markdown(claims: list[Claim]) -> str:
    lines = ["| The paper's claim | Here | Measure | Result |", "|---|---|---|---|"]
    lines += [
        f"| {c.text} | {c.verdict} | {c.measure} | {c.estimate.text(c.style)} |" for c in claims
    ]
    return "\n".join(lines)
