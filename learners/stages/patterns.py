"""Fitting the rollout and tree policies. Their loss is in native/rollouts/pattern_fit.cpp."""

import numpy as np
from pydantic import PositiveFloat

from kosumi._native import PatternFit, Vocabulary, survey_patterns
from kosumi.configs.run import Budget
from kosumi.envs.training.gameset import GameSet
from kosumi.learners.stage import Batch, Stage
from kosumi.nets.patterns import PATTERN_KINDS, read_patterns, save_patterns
from kosumi.nets.tensor_file import Arrays

_GAMES_IN_A_STEP, _ADAGRAD_RATE = 64, 0.1
_MOST_SQUARES, _MOST_DIAMONDS = 65_535, 32_207  # the second is the paper's
_SURVEYED_POSITIONS, _HELD_OUT_POSITIONS = 1_000_000, 20_000


def _first_games(games: GameSet, order: np.ndarray, positions: int) -> np.ndarray:
    return order[: np.searchsorted(np.cumsum(games.lengths[order]), positions) + 1]


def _commonest(patterns: np.ndarray, most: int) -> np.ndarray:
    distinct, counts = np.unique(patterns, return_counts=True)
    order = np.argsort(-counts, kind="stable")[:most]
    return distinct[order[counts[order] > 1]]


class Patterns(Stage):
    """Learns the records' moves by their local shapes, with no net. It is the stage `patterns`."""

    class Config(Budget):
        minutes: PositiveFloat | None = 0.05

    uses_records = True
    headline = ("held_out_rollout_accuracy", "held_out_tree_accuracy")

    def setup(self) -> None:
        run, arrays = self.context.run, self.context.stored["arrays"]
        assert run.records is not None
        self.train, self.held_out = run.records.train, run.records.held_out
        self.order = np.random.default_rng(run.config.seed).permutation(len(self.train))
        if not arrays and (path := run.inherited("patterns")):
            arrays = read_patterns(path)
        self.vocabulary = (
            {kind: arrays[kind] for kind in PATTERN_KINDS} if arrays else self.survey()
        )
        self.fit = PatternFit(Vocabulary(*(self.vocabulary[kind] for kind in PATTERN_KINDS)))
        if arrays:
            restored = self.fit.state()
            restored[: len(arrays["weights"])] = arrays["weights"]
            self.fit.restore(restored)

    def survey(self) -> Arrays:
        """The patterns that are common enough to get weights."""
        chosen = _first_games(self.train, self.order, _SURVEYED_POSITIONS)
        squares, diamonds, responses = survey_patterns(self.train.stored, chosen).reshape(-1, 3).T
        return {
            "squares": _commonest(squares, _MOST_SQUARES),
            "responses": _commonest(responses[responses != 0], _MOST_DIAMONDS),
            "diamonds": _commonest(diamonds, _MOST_DIAMONDS),
        }

    def batch(self) -> Batch:
        places = np.arange(_GAMES_IN_A_STEP) + self.step * _GAMES_IN_A_STEP
        return {"games": self.order.take(places, mode="wrap")}

    def learn_without_net(self, batch: Batch) -> None:
        figures = self.fit.fit(self.train.stored, batch["games"], _ADAGRAD_RATE)
        self.context.curves.counts["positions"] += int(figures.pop("positions"))
        self.context.curves.add(figures)

    def plot_held_out(self) -> None:
        chosen = _first_games(self.held_out, np.arange(len(self.held_out)), _HELD_OUT_POSITIONS)
        figures = self.fit.fit(self.held_out.stored, chosen, 0)
        if figures.pop("positions"):
            self.context.curves.add({f"held_out_{name}": x for name, x in figures.items()})

    def save_without_net(self) -> Arrays:
        state, path = self.fit.state(), self.context.run.folder.weights("patterns")
        save_patterns(path, self.vocabulary, state[:2], **self.context.versions.about())
        return {**self.vocabulary, "weights": state}
