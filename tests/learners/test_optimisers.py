"""How far a step moves each layer, and the gauge of units that no step can reach."""

import numpy as np
import pytest
import torch

from kosumi.configs.run import Resources
from kosumi.learners.learner_group import Learners, Optimiser
from kosumi.learners.muon import _orthogonalise
from kosumi.nets.backends.torch_net import completed
from kosumi.nets.spec import NetSpec
from kosumi.nets.weights import Weights

PLANES = {"planes": np.random.default_rng(0).integers(2, size=(16, 5, 5, 49), dtype=np.uint8)}


def loss(outputs, batch):
    return {"loss": -outputs["logits"].log_softmax(1)[:, 0].mean()}


def new_weights(**shape):
    spec = NetSpec(board_size=5, planes="alphago", filters=8, depth=2, policy=True)
    return completed(Weights(spec.having(**{"pooling": False} | shape), {}), 0)


def step(weights, **keys):
    """The figures of one step, and how far each tensor went."""
    learners = Learners(loss, {"net": weights}, Optimiser(**keys), Resources(threads_per_learner=1))
    batch = {"planes": np.ascontiguousarray(PLANES["planes"][..., : weights.spec.inputs])}
    learners.step(batch, 3e-3)
    figures, after = learners.figures(), learners.weights()["net"].tensors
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


@pytest.mark.parametrize("shape", [(16, 144), (32, 32)])
def test_muon_takes_the_steps_of_the_plain_iteration(shape):
    torch.manual_seed(0)
    steps = torch.randn(3, *shape) * torch.logspace(0, -3, shape[0])[:, None]
    x = steps.double() / steps.norm(dim=(1, 2), keepdim=True)
    for _ in range(5):
        gram = x @ x.mT
        x = 3.4445 * x + (-4.7750 * gram + 2.0315 * gram @ gram) @ x
    assert torch.allclose(_orthogonalise(steps).double(), x, atol=0.01)
    assert not _orthogonalise(0 * steps).any()
