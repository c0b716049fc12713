"""Inference through our own Winograd convolutions, on the CPUs and nets that suit them."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from kosumi._native import Op, Program, instructions, plane_count
from kosumi.nets._architecture import describe, for_play
from kosumi.nets._graph import Node, needed
from kosumi.nets._network import Answers, Network, Planes
from kosumi.nets._spec import NetSpec
from kosumi.nets._weights import Weights
from kosumi.nets.backends._layers import row_of, trunk_layers, weights_of

LANES = 16
_MOST_FILTERS = 256
_NOTHING = np.zeros(0, np.float32)


@lru_cache(maxsize=256)
def suits(spec: NetSpec) -> bool:
    """Whether the trunk's layers hold all the wide convolutions, and we have kernels for them."""
    if spec.factory:
        return False
    outputs = describe(spec).values()
    wide = [node for node in needed(outputs) if node.op == "conv" and node.kernel > 1]
    fit = (c.kernel == 3 and c.width % LANES == 0 and c.width <= _MOST_FILTERS for c in wide)
    return bool(instructions()) and all(fit) and len(trunk_layers(outputs)) == len(wide)


class _Steps:
    """A graph as the steps of a native `Program`."""

    def __init__(self, weights: Weights, outputs: Sequence[Node]) -> None:
        self.steps: list[Any] = []
        self.places: dict[Node, int] = {}
        self._tensors = weights.tensors
        for layer in trunk_layers(outputs):
            sources = [layer.conv.inputs[0], layer.shift, layer.skip]
            self._compute([source for source in sources if source])
            kernel, bias = weights_of(layer.conv, self._tensors)
            padded = np.pad(kernel, ((0, 0), (0, -kernel.shape[1] % LANES), (0, 0), (0, 0)))
            self._add(Op.conv, layer.result, sources, padded.transpose(1, 2, 3, 0), bias)
        self._compute(outputs)

    def _add(
        self,
        op: Op,
        node: Node,
        sources: Sequence[Node | None] = (),
        weights: np.ndarray = _NOTHING,
        bias: np.ndarray = _NOTHING,
        plane: int = 0,
    ) -> None:
        inputs = [self.places[source] if source else -1 for source in sources]
        width = node.width + (-node.width % LANES if op is Op.planes else 0)
        self.places[node] = len(self.steps)
        self.steps.append((op, width, node.spatial, inputs, weights.ravel(), bias, plane))

    def _compute(self, wanted: Sequence[Node]) -> None:
        for node in needed(wanted, self.places):
            if node.op in ("conv", "dense"):
                kernel, bias = weights_of(node, self._tensors)
                self._add(Op.dense, node, node.inputs, kernel[:, :, 0, 0].T, bias)
            elif node.op in ("constant", "parameter"):
                self._add(Op.constant, node, weights=row_of(node, self._tensors))
            elif node.op in ("planes", "fact"):
                self._add(
                    Op[node.op], node, plane=int(node.numbers[0] if node.numbers else node.width)
                )
            else:
                self._add(Op[node.op], node, node.inputs)


class WinogradNetwork(Network):
    backend = "winograd"

    def __init__(self, weights: Weights, outputs: Sequence[str], score_weight: float = 0) -> None:
        self.spec = spec = weights.spec
        nodes = for_play(spec, tuple(outputs), score_weight)
        steps = _Steps(weights, list(nodes.values()))
        places = [steps.places[node] for node in nodes.values()]
        self._names = list(nodes)
        self._program = Program(spec.board_size, plane_count(spec.planes), steps.steps, places)

    def __call__(self, planes: Planes) -> Answers:
        return Answers.of(self._names, self._program(planes))
