"""Fitting the rollout and tree policies. Their loss is in native/rollouts/pattern_fit.cpp."""

from typing import Any

import numpy as np

from kosumi._native import PatternFit, Vocabulary, survey_patterns
from kosumi.envs.training._gameset import GameSet
from kosumi.learners._work import Work
from kosumi.nets._patterns import PATTERN_KINDS, read_patterns, save_patterns
from kosumi.nets._tensor_file import Arrays

_MAX_SQUARES = 65_535
_HELD_OUT_POSITIONS = 20_000


def _first_games(games: GameSet, order: np.ndarray, positions: int) -> np.ndarray:
    return order[: np.searchsorted(np.cumsum(games.lengths[order]), positions) + 1]


def _commonest(patterns: np.ndarray, most: int) -> np.ndarray:
    distinct, counts = np.unique(patterns, return_counts=True)
    order = np.argsort(-counts, kind="stable")[:most]
    return distinct[order[counts[order] > 1]]


class PatternWork(Work):
    """It trains no net, so it needs the loop alone, and nothing of `Stage`."""

    headline = ("held_out_rollout_accuracy", "held_out_tree_accuracy")

    def setup(self, arrays: Arrays, state: dict[str, Any]) -> None:
        assert self.run.records is not None
        self._records, self._config = self.run.records, self.run.config.patterns
        self._order = np.random.default_rng(self.run.config.seed).permutation(
            len(self._records.train)
        )
        if not arrays and (path := self.run.inherited("patterns")):
            arrays = read_patterns(path)
        self._vocabulary = (
            {kind: arrays[kind] for kind in PATTERN_KINDS} if arrays else self._survey()
        )
        self._fit = PatternFit(Vocabulary(*(self._vocabulary[kind] for kind in PATTERN_KINDS)))
        if arrays:
            restored = self._fit.state()
            restored[: len(arrays["weights"])] = arrays["weights"]
            self._fit.restore(restored)

    def _survey(self) -> Arrays:
        games, most = self._records.train, self._config.diamonds
        chosen = _first_games(games, self._order, self._config.survey_positions)
        squares, diamonds, responses = survey_patterns(games.stored, chosen).reshape(-1, 3).T
        return {
            "squares": _commonest(squares, _MAX_SQUARES),
            "responses": _commonest(responses[responses != 0], most),
            "diamonds": _commonest(diamonds, most),
        }

    def advance(self) -> None:
        batch = self._config.batch
        games = self._order.take(range(self.step * batch, (self.step + 1) * batch), mode="wrap")
        figures = self._fit.fit(self._records.train.stored, games, self._config.lr)
        self.counts["positions"] += int(figures.pop("positions"))
        self.curves.add(figures)
        self.step += 1

    def evaluate(self) -> None:
        games = self._records.held_out
        chosen = _first_games(games, np.arange(len(games)), _HELD_OUT_POSITIONS)
        figures = self._fit.fit(games.stored, chosen, 0)
        if figures.pop("positions"):
            self.curves.add({f"held_out_{name}": figure for name, figure in figures.items()})

    def save(self) -> tuple[Arrays, dict[str, Any]]:
        state, path = self._fit.state(), self.run.folder.weights("patterns")
        save_patterns(
            path, self._vocabulary, state[:2], step=self.step, seconds=round(self.seconds)
        )
        return {**self._vocabulary, "weights": state}, {}
