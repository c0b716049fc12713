"""A trunk's forward and backward passes, through our own Winograd convolutions."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from kosumi._native import convolve, filter_gradients, new_boards, widen_planes
from kosumi.nets.backends._winograd import LANES


def _array(tensor: Tensor) -> np.ndarray:
    return tensor.contiguous().numpy(force=True)


def _boards_like(x: Tensor, channels: int) -> Tensor:
    return torch.from_numpy(new_boards(x.shape[0], x.shape[1], channels))


def _convolve(x: Tensor, kernel: Tensor, **extras: Tensor | None) -> tuple[Tensor, Tensor]:
    """The output, and its sum over each board. `kernel` is (inputs, 3, 3, outputs)."""
    out, sums = _boards_like(x, kernel.shape[3]), torch.empty(len(x), kernel.shape[3])
    given = {name: _array(extra) for name, extra in extras.items() if extra is not None}
    convolve(_array(x), _array(kernel), out.numpy(), sums.numpy(), torch.get_num_threads(), **given)
    return out, sums


def _weight_gradient(x: Tensor, out_gradient: Tensor) -> Tensor:
    parts = filter_gradients(_array(x), _array(out_gradient), torch.get_num_threads())
    return torch.from_numpy(parts.sum(0) if len(parts) > 1 else parts[0]).permute(0, 3, 1, 2)


class LayerTensors(NamedTuple):
    """relu(conv(x) + bias + pool · mean(x) + shift + skip), where x is the layer before."""

    weight: Tensor
    bias: Tensor
    pool: Tensor | None
    shift: Tensor | None
    """A row for each board."""
    skip: int | None
    """The layer whose input is added. No two layers add the same."""


class _Trunk(torch.autograd.Function):
    """`parameters` are the first four fields of each layer."""

    @staticmethod
    def forward(ctx: Any, x: Tensor, skips: list[int | None], *parameters: Tensor) -> Tensor:
        inputs, means = [x], [torch.empty(0)]
        for layer, source in enumerate(skips):
            weight, bias, pool, shift = parameters[4 * layer : 4 * layer + 4]
            if pool is not None:
                shift = means[layer] @ pool.T + (0 if shift is None else shift)
            skip = None if source is None else inputs[source]
            x, sums = _convolve(x, weight.permute(1, 2, 3, 0), bias=bias, shift=shift, skip=skip)
            inputs.append(x)
            means.append(sums / x.shape[1] ** 2)
        ctx.means, ctx.skips = means, skips
        ctx.save_for_backward(*inputs, *parameters)
        return x

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        saved, count = ctx.saved_tensors, len(ctx.means)
        inputs, parameters = saved[:count], saved[count:]
        # From here on, `gradient` is of a layer's sum before its ReLU.
        room = _boards_like(gradient, gradient.shape[3])
        gradient = torch.ops.aten.threshold_backward(gradient, inputs[-1], 0, grad_input=room)
        sums = gradient.sum((1, 2))
        skipped: dict[int | None, Tensor] = {}
        results: list[Tensor | None] = []
        for layer in reversed(range(count - 1)):
            x, (weight, _, pool, shift) = inputs[layer], parameters[4 * layer : 4 * layer + 4]
            of_pool = None if pool is None else sums.T @ ctx.means[layer]
            of_shift = None if shift is None else sums
            results[:0] = [_weight_gradient(x, gradient), sums.sum(0), of_pool, of_shift]
            if layer:
                skipped[ctx.skips[layer]] = gradient
                spread = None if pool is None else sums @ pool / x.shape[1] ** 2
                kernel, skip = weight.permute(0, 2, 3, 1).flip(1, 2), skipped.pop(layer, None)
                gradient, sums = _convolve(gradient, kernel, shift=spread, skip=skip, gate=x)
        return None, None, *results


def run_trunk(planes: Tensor, layers: list[LayerTensors]) -> Tensor:
    """From uint8 planes to the trunk's output (n, size, size, filters)."""
    parameters = [parameter for layer in layers for parameter in layer[:4]]
    used = layers[0].weight.shape[1]
    parameters[0] = functional.pad(layers[0].weight, (0, 0, 0, 0, 0, -used % LANES))
    x = _boards_like(planes, used + -used % LANES)
    widen_planes(_array(planes), used, _array(x))
    return _Trunk.apply(x, [layer.skip for layer in layers], *parameters)
