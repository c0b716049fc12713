"""Measuring a stage's net on games that it was not trained on, and drawing its policy."""

import math

import numpy as np

from kosumi.envs.drawing import board_image
from kosumi.envs.training.gameset import GameSet
from kosumi.envs.training.samples import Samples, constant_mse
from kosumi.learners.context import Context
from kosumi.learners.parts.record_batches import RecordBatches
from kosumi.nets.spec import NetSpec


def probe_size(size: int) -> int:
    """As many positions as take about a second on one core."""
    return 300_000 // size**2


def probe(
    games: GameSet, spec: NetSpec, komi: float, share: float = 1, most: int | None = None
) -> Samples | None:
    """The same positions every time: a `share` of the usual number, or None if there are none."""
    records, count = RecordBatches(games, spec, komi), math.ceil(share * probe_size(games.size))
    chosen = np.random.default_rng(0).permutation(records.places)[: min(count, most or count)]
    return records.batch(chosen, None) if len(chosen) else None


def plot_errors(
    context: Context, probe: Samples | None, name: str = "{}", moves: bool = False
) -> None:
    """The value's error, beside that of the best constant for each colour, and perhaps how many
    `moves` it predicts. Each curve's name takes the place of `{}`."""
    if probe is None:
        return
    outputs, known, figures = (
        context.learners.predict(probe["planes"]),
        np.isfinite(probe["outcome"]),
        {},
    )
    if moves:
        logits = np.where(probe["mask"], outputs["logits"], -np.inf)[:, :-1]
        figures["accuracy"] = np.mean(logits.argmax(1) == probe["action"])
    if "value" in outputs and known.any():
        figures["mse"] = np.mean((outputs["value"] - probe["outcome"])[known] ** 2)
        figures["mse_of_constant"] = constant_mse(probe["outcome"][known], probe["colour"][known])
    context.curves.add({name.format(f"held_out_{key}"): x for key, x in figures.items()})


def draw_policy(context: Context, games: GameSet | None) -> None:
    """The opening and the middle of the first game, each with the policy's heat map."""
    if not games or games.kind:
        return
    shown = [games.game(0, int(games.lengths[0] * share)) for share in (0.1, 0.4)]
    outputs = context.learners.predict(
        np.stack([game.planes(context.spec.planes) for game in shown])
    )
    pictures = [
        board_image(game, np.exp(logits[:-1] - logits.max()) * game.mask()[:-1])
        for game, logits in zip(shown, outputs["logits"], strict=True)
    ]
    context.curves.picture("policy", np.concatenate(pictures, axis=1), context.clock.step)
