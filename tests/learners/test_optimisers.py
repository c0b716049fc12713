"""How far a step moves each layer, and the gauge of units that no step can reach."""

import numpy as np
import pytest

from kosumi.configs._net import NetConfig
from kosumi.configs._stages import Optimising
from kosumi.configs._train import Resources
from kosumi.learners._trainer import Trainer, first_weights
from kosumi.nets._spec import NetSpec

PLANES = {"planes": np.random.default_rng(0).integers(2, size=(16, 5, 5, 49), dtype=np.uint8)}


def loss(outputs, batch):
    return {"loss": -outputs["logits"].log_softmax(1)[:, 0].mean()}


def new_weights(**shape):
    return first_weights(NetSpec.of(NetConfig(filters=8, depth=2, **shape), 5, policy=True), 0)


def step(weights, **keys):
    """The figures of one step, and how far each tensor went."""
    config = Optimising(schedule="stepped", weight_decay=0, **keys)
    trainer = Trainer(loss, {"net": weights}, config, Resources(threads_per_learner=1))
    batch = {"planes": np.ascontiguousarray(PLANES["planes"][..., : weights.spec.inputs])}
    trainer.step(batch, 0, 0)
    figures, after = trainer.figures(), trainer.weights()["net"].tensors
    return figures, {name: np.linalg.norm(after[name] - t) for name, t in weights.tensors.items()}


def test_block_rates_scale_the_steps_of_each_blocks_two_layers_and_no_others():
    weights = new_weights(pooling=True)
    (_, plain), (_, scaled) = (step(weights, block_rates=rates) for rates in ([1, 1], [2, 0.25]))
    ratios = {name: scaled[name] / plain[name] for name in plain if plain[name]}
    changed = {name: ratio for name, ratio in ratios.items() if ratio != 1}
    wanted = {f"layers.{block}.first.conv.weight": 2 for block in (0, 1)}
    wanted |= {f"layers.{block}.second.conv.weight": 0.25 for block in (0, 1)}
    assert changed == pytest.approx(wanted | {"layers.1.pool.weight": 2}, rel=1e-3)


@pytest.mark.parametrize("shape", [{"trunk": "plain"}, {"batch_norm": True}])
def test_block_rates_leave_alone_a_trunk_that_has_no_need_of_them(shape):
    weights = new_weights(**shape)
    assert step(weights, block_rates=[1, 1])[1] == step(weights)[1]


def test_dead_units_is_the_share_that_never_fire():
    weights = new_weights()
    for block in (0, 1):
        weights.tensors[f"layers.{block}.first.conv.bias"][:] = 5
    assert step(weights)[0]["dead_units"] == 0
    weights.tensors["layers.1.first.conv.bias"][:4] = -100
    assert step(weights)[0]["dead_units"] == 4 / 16
