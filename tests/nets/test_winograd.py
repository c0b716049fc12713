"""Our own convolutions against torch's, in fp32."""

import numpy as np
import pytest
import torch

from kosumi._native import Op, Pass, Program, instructions, plane_count
from kosumi.nets.backends.torch_net import Net
from kosumi.nets.backends.torch_network import TorchNetwork
from kosumi.nets.backends.winograd import WinogradNetwork
from kosumi.nets.network import BOTH, POLICY, VALUE
from kosumi.nets.spec import NetSpec

pytestmark = pytest.mark.skipif(not instructions(), reason="needs AVX2 or NEON")

# Both tile sizes, whole and cut tiles, odd numbers of tiles, and several groups of boards.
SHAPES = [(2, 16, 1), (5, 16, 3), (7, 32, 19), (9, 48, 37), (13, 80, 5), (19, 64, 9)]
FULL = {"planes": "full", "heads": "score"}
KINDS = [{"lookahead": 2}, FULL, {"planes": "zero", "trunk": "plain", "heads": "zero"}]


def random_net(size, filters, boards, **extra):
    torch.manual_seed(size)
    heads = {"policy": True, "value": True, "passes": True, "territory": True}
    net = Net(
        NetSpec(board_size=size, filters=filters, depth=3, **{"planes": "alphago"} | heads | extra)
    )
    for parameter in net.parameters():
        if not parameter.any():
            torch.nn.init.normal_(parameter, std=0.1)
    planes = torch.rand(boards, size, size, plane_count(net.spec.planes)) < 0.2
    return net, planes.to(torch.uint8)


def error(ours, true):
    ours, true = torch.as_tensor(ours).detach(), torch.as_tensor(true).detach()
    return float((ours - true).norm() / true.norm())


def gradients(net, outputs):
    loss = sum((x / (1 + 50 * (k == "margin")) + 1).square().mean() for k, x in outputs.items())
    return torch.autograd.grad(loss, list(net.parameters()))


@pytest.fixture(params=[1, 2])
def threads(request):
    before = torch.get_num_threads()
    torch.set_num_threads(request.param)
    yield
    torch.set_num_threads(before)


@pytest.mark.parametrize(("shape", "kind"), list(zip(SHAPES, KINDS * 2, strict=True)))
def test_training_matches_torch(shape, kind, threads):
    net, planes = random_net(*shape, **kind)
    exact = net(planes)
    net.winograd = True
    fast = net(planes)
    assert 0 < error(fast["owners"], exact["owners"]) < 0.005
    assert {k: x.shape for k, x in fast.items()} == {k: x.shape for k, x in exact.items()}
    ours, true = (gradients(net, outputs) for outputs in (fast, exact))
    # A ReLU that rounding flips changes a gradient far more than it changes an output: most of all
    # in AlphaGo Zero's policy head, which has two filters.
    for (name, _), found, wanted in zip(net.named_parameters(), ours, true, strict=True):
        assert error(found, wanted) < (0.12 if name.startswith("policy.features") else 0.06), name


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", [*KINDS, {"batch_norm": True}])
def test_inference_matches_torch(shape, kind):
    net, planes = random_net(*shape, **kind)
    for outputs in (POLICY, VALUE, BOTH):
        ours = WinogradNetwork(net.weights(), outputs, 0.3)(planes.numpy())
        true = TorchNetwork(net.weights(), outputs, 0.3, gpu=False)(planes.numpy())
        assert [a is None for a in ours] == [a is None for a in true]
        for found, wanted in zip(ours, true, strict=True):
            if found is not None:
                assert found.dtype == np.float32
                np.testing.assert_allclose(found, wanted, atol=0.01 * max(abs(wanted).max(), 1))


def test_the_gradient_does_not_depend_on_the_threads(threads):
    net, planes = random_net(19, 32, 11, **FULL)
    net.winograd = True
    first = gradients(net, net(planes))
    torch.set_num_threads(3)
    assert all(map(torch.equal, first, gradients(net, net(planes))))


def test_a_board_gets_the_same_answer_in_any_batch():
    net, planes = random_net(9, 32, 40)
    network = WinogradNetwork(net.weights(), POLICY)
    together, alone = network(planes.numpy())[0], network(planes[35:36].numpy())[0]
    assert np.array_equal(together[35, :-1], alone[0, :-1])
    assert network(planes[:0].numpy())[0].shape == (0, 82)


def test_weights_that_are_not_numbers_reach_the_output():
    net, planes = random_net(9, 16, 2)
    net.get_parameter("layers.0.first.conv.weight").data[0, 0, 0, 0] = torch.nan
    net.winograd = True
    assert net(planes)["logits"].isnan().any()


def test_arrays_that_do_not_fit_are_refused():
    nothing = np.zeros(0, np.float32)
    planes = (Op.planes, 16, True, [], nothing, nothing, 4)
    for inputs, weights in (([1], 16), ([-1], 16), ([0], 15)):
        dense = (Op.dense, 1, True, inputs, np.zeros(weights, "f"), np.zeros(1, "f"), 0)
        with pytest.raises(ValueError, match="step 1 does not fit"):
            Program(9, 4, [planes, dense], [1])
    conv = (Op.conv, 16, True, [0, -1, -1], np.zeros(16 * 9 * 16, "f"), np.zeros(16, "f"), 0)
    with pytest.raises(ValueError, match="step 2 does not fit"):
        Program(9, 4, [planes, conv, conv], [2])
    with pytest.raises(ValueError, match="cannot be trained"):
        Pass(9, 4, [planes, conv], [0, 1], 1)
    one = Pass(9, 4, [planes, conv], [1], 1)
    with pytest.raises(ValueError, match="wrong shape"):
        one.forward(np.zeros((2, 9, 9, 5), np.uint8))
    (out,) = one.forward(np.zeros((2, 9, 9, 4), np.uint8))
    with pytest.raises(ValueError, match="wrong shape"):
        one.backward([out[:1]])


@pytest.mark.parametrize("size", range(2, 20))
def test_every_board_size_trains(size):
    test_training_matches_torch((size, 16, 3), FULL, 1)


def test_passes_that_overlap_keep_their_own_memory():
    net, planes = random_net(9, 16, 12)
    net.winograd = True
    halves = planes.split(6)
    alone = [gradients(net, net(half)) for half in halves]
    for wanted, outputs in zip(alone, [net(half) for half in halves], strict=True):
        assert all(map(torch.equal, wanted, gradients(net, outputs)))
