"""Strength as a smooth function of the keys, learned from wins and losses.

It is a Bayesian logistic regression: quadratic in the ranges, with a term for each choice. Both
players of a game are drawn by Thompson sampling, so every game tests every key, and play gathers
where the best may be.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from kosumi.arena.ratings.elo import ELO_PER_LOGIT, Z_95
from kosumi.arena.tuning.space import Choice, Key, Points, Range

# Priors, in logits. A range is expected to have its best inside it.
_SLOPE, _BEND, _EXPECTED_BEND, _INTERPLAY = 0.7, 0.7, -0.3, 0.1
_GRID = np.linspace(-1, 1, 41)
_BOLDNESS = 2  # the aim is the best key in the end, and no game's result matters


class Model:
    def __init__(self, keys: Sequence[Key]) -> None:
        self._keys = keys
        self._ranges = [n for n, key in enumerate(keys) if isinstance(key, Range)]
        self._pairs = list(itertools.combinations(self._ranges, 2))
        choices = sum(len(key.values) for key in keys if isinstance(key, Choice))
        counts = [len(self._ranges), len(self._ranges), len(self._pairs), choices]
        self._prior = np.repeat([0, _EXPECTED_BEND, 0, 0], counts)
        self._firmness = np.repeat([_SLOPE, _BEND, _INTERPLAY, _SLOPE], counts) ** -2.0
        self._mean, self._covariance = self._prior, np.diag(1 / self._firmness)
        self._rows: list[NDArray[np.float64]] = []
        self._results: list[tuple[float, int]] = []

    def _features(self, points: Points) -> NDArray[np.float64]:
        columns = [points[:, self._ranges], points[:, self._ranges] ** 2]
        columns += [(points[:, a] * points[:, b])[:, None] for a, b in self._pairs]
        for n, key in enumerate(self._keys):
            if isinstance(key, Choice):
                columns.append(np.eye(len(key.values))[key.index(points[:, n])])
        return np.hstack(columns)

    def add(self, points: Points, score: float, games: int) -> None:
        """The first of two points took `score` from these games."""
        self._rows.append(np.subtract(*self._features(points)))
        self._results.append((score, games))

    def fit(self) -> None:
        if not self._rows:
            return
        rows, (scores, games) = np.array(self._rows), np.array(self._results).T
        for _ in range(20):  # Newton's method
            chance = expit(rows @ self._mean)
            slope = rows.T @ (scores - games * chance) - self._firmness * (self._mean - self._prior)
            bend = (rows.T * games * chance * (1 - chance)) @ rows + np.diag(self._firmness)
            self._covariance = np.linalg.inv(bend)
            self._mean = self._mean + (step := self._covariance @ slope)
            if abs(step).max() < 1e-3:
                break

    def _peak(self, weights: NDArray[np.float64]) -> NDArray[np.float64]:
        point = np.zeros(len(self._keys))
        for n, key in list(enumerate(self._keys)) * 3:
            places = _GRID if isinstance(key, Range) else np.array(key.landmarks())
            trials = np.tile(point, (len(places), 1))
            trials[:, n] = places
            point = trials[np.argmax(self._features(trials) @ weights)]
        return point

    def best(self) -> NDArray[np.float64]:
        return self._peak(self._mean)

    def propose(self, random: np.random.Generator) -> Points:
        """Two points to set against each other."""
        spread = _BOLDNESS**2 * self._covariance
        drawn = random.multivariate_normal(self._mean, spread, 2, method="cholesky")
        return np.array([self._peak(weights) for weights in drawn])

    def lead(self, points: Points) -> tuple[float, float]:
        """The first point's Elo above the second, and half the width of its 95% interval."""
        row = np.subtract(*self._features(points))
        error = math.sqrt(row @ self._covariance @ row)
        return ELO_PER_LOGIT * row @ self._mean, ELO_PER_LOGIT * Z_95 * error
