"""A residual trunk's forward and backward passes, through our own Winograd convolutions."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from kosumi._native import convolve, filter_gradients, widen_planes
from kosumi.nets._winograd import LANES


def _array(tensor: Tensor) -> np.ndarray:
    return tensor.detach().contiguous().numpy()


def _convolve(x: Tensor, kernel: Tensor, **extras: Tensor | None) -> tuple[Tensor, Tensor]:
    """The output, and its sum over each board. `kernel` is (inputs, 3, 3, outputs)."""
    out = x.new_empty(*x.shape[:3], kernel.shape[3])
    sums = torch.empty(len(x), kernel.shape[3])
    given = {name: _array(extra) for name, extra in extras.items() if extra is not None}
    convolve(_array(x), _array(kernel), _array(out), _array(sums), torch.get_num_threads(), **given)
    return out, sums


def _weight_gradient(x: Tensor, out_gradient: Tensor) -> Tensor:
    parts = filter_gradients(_array(x), _array(out_gradient), torch.get_num_threads())
    return torch.from_numpy(parts.sum(0) if len(parts) > 1 else parts[0]).permute(0, 3, 1, 2)


class _Trunk(torch.autograd.Function):
    """Layer 0 is the stem. An odd layer may pool its input, and an even one adds its block's
    input. Each has three parameters: weights, bias, and the pool's weights or None."""

    @staticmethod
    def forward(ctx: Any, x: Tensor, *parameters: Tensor) -> Tensor:
        inputs, means = [x], [torch.empty(0)]
        for layer in range(len(parameters) // 3):
            weight, bias, pool = parameters[3 * layer : 3 * layer + 3]
            shift = None if pool is None else means[layer] @ pool.T
            skip = inputs[layer - 1] if layer and layer % 2 == 0 else None
            x, sums = _convolve(x, weight.permute(1, 2, 3, 0), bias=bias, shift=shift, skip=skip)
            inputs.append(x)
            means.append(sums / x.shape[1] ** 2)
        ctx.means = means
        ctx.save_for_backward(*inputs, *parameters)
        return x

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        saved, count = ctx.saved_tensors, len(ctx.means)
        inputs, parameters = saved[:count], saved[count:]
        # From here on, `gradient` is of a layer's sum before its ReLU.
        gradient = torch.ops.aten.threshold_backward(gradient, inputs[-1], 0).contiguous()
        sums = gradient.sum((1, 2))
        above = gradient
        results: list[Tensor | None] = []
        for layer in reversed(range(count - 1)):
            x, (weight, _, pool) = inputs[layer], parameters[3 * layer : 3 * layer + 3]
            of_pool = None if pool is None else sums.T @ ctx.means[layer]
            results[:0] = [_weight_gradient(x, gradient), sums.sum(0), of_pool]
            if layer:
                shift = None if pool is None else sums @ pool / x.shape[1] ** 2
                skip, above = above if layer % 2 else None, gradient
                kernel = weight.permute(0, 2, 3, 1).flip(1, 2)
                gradient, sums = _convolve(gradient, kernel, shift=shift, skip=skip, gate=x)
        return None, *results


def run_trunk(planes: Tensor, layers: list[tuple[Tensor, Tensor, Tensor | None]]) -> Tensor:
    """From uint8 planes to the trunk's output (n, size, size, filters)."""
    (stem, *parameters) = (parameter for layer in layers for parameter in layer)
    assert stem is not None
    used = stem.shape[1]
    x = torch.empty(*planes.shape[:3], used + -used % LANES)
    widen_planes(_array(planes), used, _array(x))
    with torch.autocast("cpu", enabled=False):
        return _Trunk.apply(x, functional.pad(stem, (0, 0, 0, 0, 0, -used % LANES)), *parameters)
