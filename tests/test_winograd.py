"""Our own convolutions against torch's, in fp32."""

import numpy as np
import pytest
import torch

from kosumi._native import convolve, has_winograd
from kosumi.nets._network import BOTH, POLICY, VALUE, TorchNetwork
from kosumi.nets._spec import NetSpec
from kosumi.nets._torch_net import Net
from kosumi.nets._winograd import WinogradNetwork

pytestmark = pytest.mark.skipif(not has_winograd(), reason="needs AVX2")

# Both tile sizes, whole and cut tiles, odd numbers of tiles, and several groups of boards.
SHAPES = [(2, 16, 1), (5, 16, 3), (7, 32, 19), (9, 48, 37), (13, 80, 5), (19, 64, 9)]


def random_net(size, filters, boards, **extra):
    torch.manual_seed(size)
    heads = {"policy": True, "value": True, "passes": True, "territory": True}
    net = Net(NetSpec(board_size=size, filters=filters, depth=3, pooling=True, **heads | extra))
    for parameter in net.parameters():
        if not parameter.any():
            torch.nn.init.normal_(parameter, std=0.1)
    return net, (torch.rand(boards, size, size, 49) < 0.2).to(torch.uint8)


def error(ours, true):
    ours, true = torch.as_tensor(ours).detach(), torch.as_tensor(true).detach()
    return float((ours - true).norm() / true.norm())


@pytest.fixture(params=[1, 2])
def threads(request):
    before = torch.get_num_threads()
    torch.set_num_threads(request.param)
    yield
    torch.set_num_threads(before)


@pytest.mark.parametrize("shape", SHAPES)
def test_training_matches_torch(shape, threads):
    net, planes = random_net(*shape)
    exact = net.trunk(planes)
    net.winograd = True
    fast = net.trunk(planes)
    assert "_Trunk" in fast.grad_fn.next_functions[0][0].name()
    assert error(fast, exact) < 0.005
    trunk = [*net.stem.parameters(), *net.layers.parameters()]
    ours, true = (torch.autograd.grad(x.float().square().sum(), trunk) for x in (fast, exact))
    # A ReLU that rounding flips changes a gradient far more than it changes an output.
    assert max(map(error, ours, true)) < 0.06


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("outputs", [POLICY, VALUE, BOTH])
def test_inference_matches_torch(shape, outputs):
    net, planes = random_net(*shape, planes="zero" if shape[0] == 7 else "alphago")
    ours = WinogradNetwork(net.weights(), outputs, 0.3)(planes.numpy())
    true = TorchNetwork(net.weights(), outputs, 0.3, gpu=False)(planes.numpy())
    assert [a is None for a in ours] == [a is None for a in true]
    if ours[0] is not None:
        assert ours[0].dtype == np.float32 and error(ours[0], true[0]) < 0.005
    if ours[1] is not None:
        assert ours[1].dtype == np.float32 and np.abs(ours[1] - true[1]).max() < 0.005


def test_a_board_gets_the_same_answer_in_any_batch():
    net, planes = random_net(9, 32, 40)
    network = WinogradNetwork(net.weights(), POLICY)
    together, alone = network(planes.numpy())[0], network(planes[35:36].numpy())[0]
    assert np.array_equal(together[35, :-1], alone[0, :-1])
    assert network(planes[:0].numpy())[0].shape == (0, 82)


def test_weights_that_are_not_numbers_reach_the_output():
    net, planes = random_net(9, 16, 2)
    net.layers[0].first.conv.weight.data[0, 0, 0, 0] = torch.nan
    net.winograd = True
    assert net(planes)["logits"].isnan().any()


def test_arrays_that_do_not_fit_are_refused():
    x, sums = np.zeros((2, 9, 9, 16), np.float32), np.zeros((2, 16), np.float32)
    kernel = np.zeros((16, 3, 3, 16), np.float32)
    with pytest.raises(ValueError, match="wrong shape"):
        convolve(x, kernel, x[:1].copy(), sums, 1)
    with pytest.raises(ValueError, match="multiple of 16"):
        convolve(x[..., :8].copy(), kernel[:8], x.copy(), sums, 1)
