"""Measuring nets on games that they were not trained on."""

import numpy as np

from kosumi._native import Game
from kosumi.configs._train import TrainConfig
from kosumi.envs.training._gameset import GameSet
from kosumi.envs.training._samples import Samples, constant_mse
from kosumi.learners.data._hindsight import Lessons
from kosumi.nets._spec import NetSpec
from kosumi.nets._tensor_file import Arrays


def probe_size(size: int) -> int:
    """As many positions as take about a second on one core."""
    return 300_000 // size**2


def fixed_probe(
    games: GameSet, spec: NetSpec, config: TrainConfig, most: int | None = None
) -> Samples | None:
    """The same positions every time, and no more than `most`. None if there are none."""
    lessons, count = Lessons(games, spec, config), probe_size(games.size)
    chosen = np.random.default_rng(0).permutation(lessons.places)[: min(count, most or count)]
    return lessons.batch(chosen, None) if len(chosen) else None


def policy_figures(outputs: Arrays, probe: Samples) -> dict[str, float]:
    area = probe["mask"].shape[1] - 1
    logits = np.where(probe["mask"][:, :area], outputs["logits"][:, :area], -np.inf)
    return {"held_out_accuracy": float(np.mean(logits.argmax(1) == probe["action"]))}


def value_figures(outputs: Arrays, probe: Samples) -> dict[str, float]:
    """The net's error, beside that of the best constant for each colour."""
    known = np.isfinite(probe["outcome"])
    if "value" not in outputs or not known.any():
        return {}
    outcome, colour = probe["outcome"][known], probe["colour"][known]
    return {
        "held_out_mse": float(np.mean((outputs["value"][known] - outcome) ** 2)),
        "held_out_mse_of_constant": constant_mse(outcome, colour),
    }


def showcase(games: GameSet) -> list[Game]:
    """The opening and the middle of one game."""
    return [games.game(0, int(games.lengths[0] * share)) for share in (0.1, 0.4)]
