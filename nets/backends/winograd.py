"""Inference through our own Winograd convolutions, on the CPUs and nets that suit them."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from kosumi._native import Op, Program, instructions
from kosumi.nets.architecture import describe, for_play, tensor_shapes
from kosumi.nets.backends.layers import row_of, trunk_layers, weights_of
from kosumi.nets.graph import Node, needed
from kosumi.nets.network import Answers, Network, Planes
from kosumi.nets.spec import NetSpec
from kosumi.nets.tensor_file import Arrays
from kosumi.nets.weights import Weights, padded

LANES = 16
_MOST_FILTERS, _LARGEST_SIZE = 256, 19
_NOTHING: Any = np.zeros(0, np.float32)


@lru_cache(maxsize=256)
def suits(spec: NetSpec) -> bool:
    """Whether the trunk's layers hold all the wide convolutions, and we have kernels for them."""
    if spec.factory or spec.board_size > _LARGEST_SIZE or spec.inputs > _MOST_FILTERS:
        return False
    outputs = describe(spec).values()
    wide = [node for node in needed(outputs) if node.op == "conv" and node.kernel > 1]
    fit = (c.kernel == 3 and c.width % LANES == 0 and c.width <= _MOST_FILTERS for c in wide)
    return bool(instructions()) and all(fit) and len(trunk_layers(outputs)) == len(wide)


def widened(spec: NetSpec) -> NetSpec:
    """With as many filters as our kernels take. Those that are added have no weights."""
    return spec.having(filters=spec.filters + -spec.filters % LANES)


class Steps:
    """A graph as the steps of a native `Program` or `Pass`."""

    def __init__(self, outputs: Sequence[Node]) -> None:
        self.nodes: list[Node] = []
        """The node of each step. A whole layer goes by its convolution."""
        self._inputs: list[list[int]] = []
        self._places: dict[Node, int] = {}
        for layer in trunk_layers(outputs):
            sources = [layer.conv.inputs[0], layer.shift, layer.skip]
            self._compute([source for source in sources if source])
            self._add(layer.conv, layer.result, sources)
        self._compute(outputs)
        self.outputs = [self._places[node] for node in outputs]

    def _add(self, node: Node, result: Node, sources: Sequence[Node | None]) -> None:
        self._inputs.append([self._places[source] if source else -1 for source in sources])
        self._places[result] = len(self.nodes)
        self.nodes.append(node)

    def _compute(self, wanted: Sequence[Node]) -> None:
        for node in needed(wanted, self._places):
            self._add(node, node, node.inputs)

    def filled(self, tensors: Arrays) -> list[Any]:
        """With these weights."""
        steps = []
        for node, inputs in zip(self.nodes, self._inputs, strict=True):
            op, width, weights, bias, plane = node.op, node.width, _NOTHING, _NOTHING, 0
            if op in ("conv", "dense"):
                op = "conv" if node.kernel > 1 else "dense"
                weights, bias = weights_of(node, tensors)
                if op == "conv" and (missing := -weights.shape[1] % LANES):
                    weights = np.pad(weights, ((0, 0), (0, missing), (0, 0), (0, 0)))
                weights = weights.transpose(0, 2, 3, 1).ravel()
            elif op in ("constant", "parameter"):
                op, weights = "constant", row_of(node, tensors)
            elif op == "planes":
                plane, width = width, width + -width % LANES
            elif op == "fact":
                plane = int(node.numbers[0])
            steps.append((Op[op], width, node.spatial, inputs, weights, bias, plane))
        return steps


class WinogradNetwork(Network):
    backend = "winograd"

    def __init__(self, weights: Weights, outputs: Sequence[str], score_weight: float = 0) -> None:
        self.spec, spec, tensors = weights.spec, widened(weights.spec), weights.tensors
        if spec != weights.spec:
            tensors = {k: padded(tensors[k], shape) for k, shape in tensor_shapes(spec).items()}
        nodes = for_play(spec, tuple(outputs), score_weight)
        steps, self._names = Steps(list(nodes.values())), list(nodes)
        self._program = Program(
            spec.board_size, spec.plane_count, steps.filled(tensors), steps.outputs
        )

    def __call__(self, planes: Planes) -> Answers:
        return Answers.of(self._names, self._program(planes))
