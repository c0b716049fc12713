import numpy as np
import pytest
import safetensors.numpy
import torch

from kosumi import agents, configs
from kosumi._native import Game, instructions
from kosumi.envs.many import symmetries
from kosumi.nets import architecture, load_module, tensor_file
from kosumi.nets.architecture import tensor_shapes
from kosumi.nets.backends.torch_net import Net
from kosumi.nets.backends.torch_network import TorchNetwork
from kosumi.nets.find import SHIPPED
from kosumi.nets.network import BOTH, Ensemble
from kosumi.nets.prepare import disagreement, prepare, sample_planes
from kosumi.nets.spec import NetSpec
from kosumi.nets.weights import Weights

SHAPES = [
    {"trunk": "plain", "stem": 5, "heads": "alphago"},
    {"trunk": "plain", "batch_norm": True, "heads": "zero", "passes": True, "planes": "zero"},
    {"batch_norm": True, "heads": "zero", "passes": True, "planes": "alphago12"},
    {"pooling": True, "passes": True, "territory": True},
    {"planes": "full", "heads": "score", "pooling": True, "territory": True},
]


def small(size=5, **changes):
    """A net whose every tensor, the normalisation's statistics included, is off its default."""
    torch.manual_seed(0)
    spec = NetSpec(
        **{"board_size": size, "filters": 16, "depth": 2, "planes": "alphago", "pooling": False}
        | {"policy": True, "value": True}
        | changes
    )
    net = Net(spec)
    net(torch.tensor(sample_planes(spec)))
    for parameter in net.parameters():
        parameter.data += 0.02 * torch.randn_like(parameter)
    return net.weights()


@pytest.mark.parametrize("filters", [16, 20])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_fastest_network_agrees_with_torch(shape, filters):
    weights = small(filters=filters, **shape)
    planes, blend = sample_planes(weights.spec), 0.3 * weights.spec.territory
    assert tensor_shapes(weights.spec) == {name: t.shape for name, t in weights.tensors.items()}
    fastest, reference = (prepare(weights, BOTH, blend, backend) for backend in ("auto", "fp32"))
    assert (fastest.backend == "winograd") == (bool(instructions()) and "stem" not in shape)
    for ours, theirs in zip(fastest(planes), reference(planes), strict=True):
        assert (ours is None) == (theirs is None)
        if theirs is not None:
            assert np.abs(ours - theirs).mean() < 0.05 * theirs.std()


def test_a_new_block_needs_only_its_description(monkeypatch):
    def gated(spec, x, index):  # no fast backend has such a layer
        gate = x.mean().dense(f"layers.{index}.gate", spec.filters).tanh()
        return x + x.conv(f"layers.{index}.mix", spec.filters, 3, False).relu() * gate

    monkeypatch.setattr(architecture, "_residual_block", gated)
    weights = small(filters=32, depth=3, lookahead=11)  # a spec that nothing has described yet
    planes = sample_planes(weights.spec)
    assert tensor_shapes(weights.spec)["layers.2.gate.weight"] == (32, 32)
    exact = TorchNetwork(weights, BOTH, gpu=False)
    assert max(disagreement(prepare(weights, BOTH), exact, planes)) < 0.05


def test_the_papers_nets_have_the_papers_parameters():
    net = configs.load("paper-2016").net

    def parameters(**heads):
        return sum(np.prod(shape) for shape in tensor_shapes(NetSpec.of(net, 19, **heads)).values())

    hidden = 11 * (3 * 3 * 192 * 192 + 192)
    assert parameters(policy=True) == 5 * 5 * 48 * 192 + 192 + hidden + 192 + 361
    assert parameters(value=True) == 5 * 5 * 49 * 192 + 192 + hidden + 193 + 362 * 256 + 257


@pytest.mark.parametrize("size", [9, 19])
@pytest.mark.parametrize("name", ["sl", "rl", "value", "zero", "best", "anchor"])
def test_every_shipped_net_answers_alike_as_an_agent_and_as_a_module(name, size):
    (game := Game(size)).play(2 * size + 3)
    agent, module = agents.load(f"policy:net={name}", size), load_module(name, board_size=size)
    with torch.no_grad():
        outputs = module(torch.tensor(game.planes(module.spec.planes)[None]))
    np.testing.assert_allclose(agent.logits([game]), outputs["logits"], atol=0.15)
    np.testing.assert_allclose(agent.values([game]), outputs["value"], atol=0.02)


def test_the_shipped_nets_are_within_their_limit_of_size():
    assert 0 < sum(path.stat().st_size for path in SHIPPED.glob("*/*.safetensors")) <= 15_000_000


def test_the_shipped_nets_are_in_half_precision_but_for_the_anchors():
    files = {path: safetensors.numpy.load_file(path) for path in SHIPPED.glob("*/*.safetensors")}
    full = {path.stem for path, net in files.items() if "f" in {t.dtype.char for t in net.values()}}
    assert full == {"anchor"}


def test_the_ensemble_gives_the_same_answer_for_a_turned_board():
    weights = small(passes=True, territory=True)
    ensemble, planes = (
        Ensemble(prepare(weights, BOTH, backend="fp32")),
        sample_planes(weights.spec)[:3],
    )
    forward, backward = symmetries(5)
    logits, values, _, owners = ensemble(planes)
    for turn in range(8):
        turned = planes.reshape(3, 25, -1)[:, backward[turn, :25]].reshape(planes.shape)
        turned_logits, turned_values, _, turned_owners = ensemble(turned)
        np.testing.assert_allclose(turned_owners[:, forward[turn, :25]], owners, atol=1e-4)
        np.testing.assert_allclose(turned_logits[:, forward[turn]], logits, atol=1e-4)
        np.testing.assert_allclose(turned_values, values, atol=1e-5)


def test_a_value_net_takes_the_policys_trunk_and_copies_share_nothing():
    policy = small(value=False)
    value = Net(policy.spec.model_copy(update={"policy": False, "value": True}))
    value.start_from(policy.tensors)
    taken = value.weights()
    value.stem.conv.weight.data.zero_()
    stem = taken.tensors["stem.conv.weight"]
    np.testing.assert_equal(stem[:, :48], policy.tensors["stem.conv.weight"])
    assert not stem[:, 48].any()


def test_weights_that_cannot_be_used_say_why(tmp_path):
    weights, path = small(), tmp_path / "my nets, v2" / "net.safetensors"

    def refusal(size=5):
        with pytest.raises(ValueError) as caught:
            agents.load(f"policy:net={path},temperature=0", size)
        return str(caught.value)

    assert "no such file" in refusal()
    weights.save(path)
    np.testing.assert_equal(Weights.load(path).tensors, weights.tensors)
    assert "is for the 5×5 board, not 9×9" in refusal(9)
    whole = path.read_bytes()
    for spoiled, reason in [
        (whole[:-100], "cut off"),
        (whole[:-1] + bytes([whole[-1] ^ 1]), "wrong checksum"),
        (b"", "cut off"),
        (whole.replace(b'"version":"2"', b'"version":"3"'), "newer"),
        (safetensors.numpy.save(weights.tensors), "not a Kosumi weights file"),
        (
            tensor_file.pack("weights", weights.tensors, net=small(depth=3).spec.model_dump()),
            "do not fit",
        ),
    ]:
        path.write_bytes(spoiled)
        assert reason in refusal()
    small(policy=False).save(path)
    assert "no policy head" in refusal()


def test_a_file_in_half_precision_loads_in_full(tmp_path):
    weights = small()
    halves = {name: tensor.astype(np.float16) for name, tensor in weights.tensors.items()}
    Weights(weights.spec, halves).save(tmp_path / "net.safetensors")
    loaded = Weights.load(tmp_path / "net.safetensors").tensors
    assert {tensor.dtype for tensor in loaded.values()} == {np.dtype(np.float32)}
    np.testing.assert_equal(loaded, halves)
