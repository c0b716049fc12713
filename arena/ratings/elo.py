"""Bayesian Elo, as BayesElo models it: base 10 and 400, a first-move term, virtual draws."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kosumi.support.errors import KosumiError, nearest

ELO_PER_LOGIT = 400 / math.log(10)
Z_95 = 1.959963984540054

# A faint pull towards zero, as of a normal prior 10,000 Elo wide. It only matters where the
# games say nothing: between groups that never met.
_RIDGE = (ELO_PER_LOGIT / 10_000) ** 2

Vector = NDArray[np.float64]


@dataclass(frozen=True)
class Rating:
    """An Elo rating and its 95% interval."""

    elo: float
    low: float
    high: float


@dataclass(frozen=True)
class Ratings:
    players: dict[str, Rating]
    """Strongest first."""
    first_move: Rating | None
    """What playing Black is worth."""


def fit_ratings(
    results: Iterable[tuple[str, str, int]],
    anchor: str | None = None,
    anchor_elo: float = 0.0,
    *,
    prior: float = 2.0,
    first_move: bool = True,
) -> Ratings:
    """The most probable ratings, given (black, white, outcome) for each game.

    An outcome is +1 if Black won, -1 if White did and 0 for a draw. The `anchor` is rated
    `anchor_elo` exactly, and each interval is that of the gap to it; with no anchor, the mean
    rating takes its place. `prior` is BayesElo's number of virtual draws. `first_move=False`
    drops the term for Black, which suits games where the players never changed colours.
    """
    tally = Counter((black, white, outcome) for black, white, outcome in results)
    for black, white, outcome in tally:
        if outcome not in (-1, 0, 1) or black == white:
            raise KosumiError(
                f"a result is two different players and +1, 0 or -1, not {(black, white, outcome)}"
            )
    names = list(dict.fromkeys(name for black, white, _ in tally for name in (black, white)))
    if not (0 < prior < math.inf and math.isfinite(anchor_elo)):
        raise KosumiError("the prior must be above 0, and the anchor's rating finite")
    if not names:
        raise KosumiError("there are no games to rate")
    if anchor is not None and anchor not in names:
        raise KosumiError(f"the anchor '{anchor}' has played no game. {nearest(anchor, names)}")

    n = len(names)
    rows, counts, virtual = _observations(tally, names, prior)
    draws = sum(games for (_, _, outcome), games in tally.items() if outcome == 0)
    rows[:, n] *= first_move
    rows[:, n + 1] *= draws > 0
    best, covariance = _maximise(rows, counts + virtual, draws)
    # The virtual draws pull a wide field together. This Newton step would undo that, so each
    # interval reaches as much further, on that side alone.
    pull = -covariance @ rows.T @ (virtual * np.exp(-np.logaddexp(0, rows @ best)))

    # A wide draw margin flattens the expected score. BayesElo rescales so that near equality
    # a point is worth what it is in the plain Elo formula.
    scale = ELO_PER_LOGIT / math.cosh(best[-1] / 2) ** 2

    def rating(weights: Vector, offset: float) -> Rating:
        elo = offset + scale * float(weights @ best)
        margin = Z_95 * scale * math.sqrt(max(float(weights @ covariance @ weights), 0.0))
        undone = scale * float(weights @ pull)
        return Rating(elo, elo - margin + min(undone, 0), elo + margin + max(undone, 0))

    unit = np.eye(n + 2)
    origin = unit[:n].mean(axis=0) if anchor is None else unit[names.index(anchor)]
    rated = {name: rating(unit[i] - origin, anchor_elo) for i, name in enumerate(names)}
    ranked = dict(sorted(rated.items(), key=lambda item: -item[1].elo))
    return Ratings(ranked, rating(unit[n], 0.0) if first_move else None)


def _observations(
    tally: Counter[tuple[str, str, int]], names: list[str], prior: float
) -> tuple[Vector, Vector, Vector]:
    """The games as a logistic regression on x = (strengths..., first move, draw margin).

    Each row r, seen so many real and virtual times, has the likelihood sigmoid(r @ x). In the
    Rao-Kupper model that BayesElo uses, a draw is as likely as a win and a loss together, times a
    factor that depends on the margin alone.
    """
    index = {name: i for i, name in enumerate(names)}
    rows: list[Vector] = []
    counts: list[float] = []

    def add(black: str, white: str, winner: int, count: float) -> None:
        row = np.zeros(len(names) + 2)
        row[[index[black], index[white], -2, -1]] = winner, -winner, winner, -1
        rows.append(row)
        counts.append(count)

    played: Counter[str] = Counter()
    met: Counter[tuple[str, str]] = Counter()
    for (black, white, outcome), games in tally.items():
        played.update({black: games, white: games})
        met.update({(black, white): games, (white, black): games})
        for winner in (outcome,) if outcome else (1, -1):
            add(black, white, winner, games)
    real = len(counts)
    # Each player shares its virtual draws among its opponents as it shared its games, half
    # with each colour. They lack the margin's factor, or Go would seem a game of many draws.
    for (black, white), games in met.items():
        virtual = prior / 4 * (games / played[black] + games / played[white])
        for winner in (1, -1):
            add(black, white, winner, virtual)
    is_real = np.arange(len(counts)) < real
    return np.array(rows), is_real * np.array(counts), ~is_real * np.array(counts)


def _maximise(rows: Vector, counts: Vector, draws: int) -> tuple[Vector, Vector]:
    """The posterior's mode and covariance, by Newton's method: the log posterior is concave."""

    def log_posterior(x: Vector) -> float:
        if draws and x[-1] <= 0:
            return -math.inf
        factor = draws * (2 * x[-1] + math.log(-math.expm1(-2 * x[-1]))) if draws else 0.0
        return float(factor - counts @ np.logaddexp(0, -rows @ x) - _RIDGE * x @ x / 2)

    x = np.zeros(rows.shape[1])
    x[-1] = 0.1 * (draws > 0)
    for _ in range(200):
        upset = np.exp(-np.logaddexp(0, rows @ x))
        gradient = rows.T @ (counts * upset) - _RIDGE * x
        curvature = (rows.T * (counts * upset * (1 - upset))) @ rows + _RIDGE * np.eye(len(x))
        if draws:
            gradient[-1] += 2 * draws / -math.expm1(-2 * x[-1])
            curvature[-1, -1] += draws / math.sinh(x[-1]) ** 2
        step = np.linalg.solve(curvature, gradient)
        if gradient @ step < 1e-12:
            break
        while log_posterior(x + step) < log_posterior(x):
            step /= 2
        x += step
    return x, np.linalg.inv(curvature)


def agresti_coull(wins: float, games: int) -> tuple[float, float]:
    """The 95% interval of a win rate."""
    total = games + Z_95**2
    centre = (wins + Z_95**2 / 2) / total
    margin = Z_95 * math.sqrt(centre * (1 - centre) / total)
    return max(centre - margin, 0.0), min(centre + margin, 1.0)
