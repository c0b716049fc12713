"""A whole net's forward and backward passes in native code, as one operation of torch's."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from kosumi._native import Pass
from kosumi.nets.backends.winograd import Steps
from kosumi.nets.graph import Node

_steps = lru_cache(maxsize=256)(Steps)


class _Net(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any, steps: Steps, planes: Tensor, names: list[str], *parameters: Tensor
    ) -> tuple[Tensor, ...]:
        filled = steps.filled(
            dict(zip(names, (p.numpy(force=True) for p in parameters), strict=True))
        )
        size, count = planes.shape[2:]
        ctx.native = Pass(size, count, filled, steps.outputs, torch.get_num_threads())
        ctx.nodes, ctx.names = steps.nodes, names
        ctx.ends = np.cumsum([len(array) for step in filled for array in step[4:6]])
        return tuple(map(torch.from_numpy, ctx.native.forward(planes.contiguous().numpy())))

    @staticmethod
    def backward(ctx: Any, *of_outputs: Tensor) -> tuple[Tensor | None, ...]:
        flat = ctx.native.backward([gradient.contiguous().numpy() for gradient in of_outputs])
        del ctx.native  # its memory serves the next pass
        starts, found = [0, *ctx.ends.tolist()], {}
        for index, node in enumerate(ctx.nodes):
            if not node.name:
                continue
            first, middle, end = starts[2 * index : 2 * index + 3]
            weights, shapes = flat[first:middle], node.shapes()
            if node.op == "conv":  # the stem has more inputs than it uses
                weights = weights.reshape(node.width, node.kernel, node.kernel, -1)
                weights = weights[..., : node.inputs[0].width].transpose(0, 3, 1, 2)
            for (name, shape), array in zip(
                shapes.items(), (weights, flat[middle:end]), strict=False
            ):
                found[name] = array.reshape(shape)
        return (
            None,
            None,
            None,
            *(torch.from_numpy(found[n]) if n in found else None for n in ctx.names),
        )


def run_pass(
    wanted: tuple[Node, ...], planes: Tensor, parameters: Mapping[str, Tensor]
) -> list[Tensor]:
    """From uint8 planes, each node's rows (n, width), or if it is spatial (n, area, width)."""
    results = _Net.apply(_steps(wanted), planes, list(parameters), *parameters.values())
    pairs = zip(wanted, results, strict=True)
    return [x.unflatten(1, (-1, node.width)) if node.spatial else x for node, x in pairs]
