"""A network's weights as an ONNX model, in fp32 or with an int8 trunk.

The model is written out directly, which takes milliseconds and needs no torch, so an actor
can do it for every new version of the weights.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from onnx import TensorProto, helper, numpy_helper

from kosumi._native import plane_count
from kosumi.nets._architecture import describe, for_play
from kosumi.nets._graph import Node, needed
from kosumi.nets._weights import Weights
from kosumi.nets.backends._layers import Layer, row_of, trunk_layers, weights_of

Ranges = dict[str, tuple[float, float]]
"""The least and greatest value of each of the trunk's activations."""

_MICROSOFT = "com.microsoft"
_ALIKE = {"add": "Add", "multiply": "Mul", "relu": "Relu", "tanh": "Tanh"}


class _Model:
    """Builds the fp32 model. The trunk's layers are channels-first. Everything else is
    (n, area, width), or (n, 1, width) for a board's row."""

    def __init__(self, weights: Weights, outputs: Sequence[Node]) -> None:
        self.spec, self.tensors = weights.spec, weights.tensors
        self.nodes: list[Any] = []
        self.constants: list[Any] = []
        self.activations: list[str] = []
        self._results: dict[Node, str] = {}
        self._trunk: dict[Node, str] = {}
        for layer in trunk_layers(outputs):
            self._trunk[layer.result] = self._layer(layer)

    def op(self, kind: str, *inputs: Any, out: str | None = None, **attributes: Any) -> str:
        """Inputs are the names of earlier results, or arrays."""
        names = []
        for item in inputs:
            if not isinstance(item, str):
                self.constants.append(
                    numpy_helper.from_array(np.asarray(item), f"c{len(self.constants)}")
                )
            names.append(item if isinstance(item, str) else self.constants[-1].name)
        out = out or f"t{len(self.nodes)}"
        self.nodes.append(helper.make_node(kind, names, [out], **attributes))
        return out

    def _layer(self, layer: Layer) -> str:
        name, source = layer.conv.name, layer.conv.inputs[0]
        kernel, bias = weights_of(layer.conv, self.tensors)
        if source.op == "planes":  # they arrive whole, so one that is not read gets zeros
            unread = plane_count(self.spec.planes) - source.width
            kernel = np.pad(kernel, ((0, 0), (0, unread), (0, 0), (0, 0)))
        terms = [self._trunk[layer.skip]] if layer.skip else []
        if layer.shift:
            terms.append(self.shift(self.result(layer.shift), layer.shift.width, f"{name}.shift"))
        x = self._trunk.get(source) or self.start()
        x = self.conv(x, kernel, bias, name, relu=not terms)
        for number, term in enumerate(terms, 1):
            x = self.add(x, term, f"{name}.sum{number}", relu=number == len(terms))
        return x

    def activation(self, x: str, name: str, relu: bool) -> str:
        self.activations.append(name)
        return self.op("Relu" if relu else "Identity", x, out=name)

    def start(self) -> str:
        channels_first = self.op("Transpose", "planes", perm=[0, 3, 1, 2])
        return self.op("Cast", channels_first, to=TensorProto.FLOAT)

    def conv(self, x: str, kernel: NDArray[Any], bias: NDArray[Any], name: str, relu: bool) -> str:
        pads = [kernel.shape[2] // 2] * 4
        return self.activation(self.op("Conv", x, kernel, bias, pads=pads), name, relu)

    def add(self, x: str, y: str, name: str, relu: bool) -> str:
        return self.activation(self.op("Add", x, y), name, relu)

    def shift(self, row: str, width: int, name: str) -> str:
        return self.activation(self.op("Reshape", row, [-1, width, 1, 1]), name, False)

    def finish(self, x: str) -> str:
        """From the trunk's form to floats (n, size, size, width)."""
        return self.op("Transpose", x, perm=[0, 2, 3, 1])

    def mean(self, source: Node) -> str:
        if source in self._trunk:
            pooled = self.op("GlobalAveragePool", self._trunk[source])
            return self.op("Reshape", pooled, [-1, 1, source.width])
        return self.mean_by_product(source)

    def mean_by_product(self, source: Node) -> str:
        """ONNX Runtime's product is faster than its reduction."""
        weights = np.full((1, self.spec.area), 1 / self.spec.area, np.float32)
        return self.op("MatMul", weights, self.result(source))

    def result(self, wanted: Node) -> str:
        if wanted in self._trunk and wanted not in self._results:
            shape = [-1, self.spec.area, wanted.width]
            self._results[wanted] = self.op("Reshape", self.finish(self._trunk[wanted]), shape)
        for node in needed([wanted], [*self._results, *self._trunk]):
            self._results[node] = self._compute(node)
        return self._results[wanted]

    def _input(self, first: int, end: int, points: int) -> str:
        shape = [-1, self.spec.area, plane_count(self.spec.planes)]
        part = self.op(
            "Slice", self.op("Reshape", "planes", shape), [0, first], [points, end], [1, 2]
        )
        return self.op("Cast", part, to=TensorProto.FLOAT)

    def _compute(self, node: Node) -> str:
        size, area = self.spec.board_size, self.spec.area
        if node.op == "mean":
            return self.mean(node.inputs[0])
        inputs = [self.result(source) for source in node.inputs]
        match node.op:
            case "planes":
                return self._input(0, node.width, area)
            case "fact":
                return self._input(plane := int(node.numbers[0]), plane + 1, 1)
            case "constant" | "parameter":
                return self.op("Identity", row_of(node, self.tensors).reshape(1, 1, -1))
            case "conv" if node.kernel > 1:
                x = self.op("Reshape", inputs[0], [-1, size, size, node.inputs[0].width])
                x = self.op("Transpose", x, perm=[0, 3, 1, 2])
                x = self.op("Conv", x, *weights_of(node, self.tensors), pads=[node.kernel // 2] * 4)
                return self.op("Reshape", _Model.finish(self, x), [-1, area, node.width])
            case "conv" | "dense":
                kernel, bias = weights_of(node, self.tensors)
                rows = self.op("Reshape", inputs[0], [-1, node.inputs[0].width])
                x = self.op("Gemm", rows, kernel[:, :, 0, 0].T, *([bias] if bias.any() else []))
                return self.op("Reshape", x, [-1, area if node.spatial else 1, node.width])
            case "flatten":
                return self.op("Reshape", inputs[0], [-1, 1, node.width])
            case "concat":
                # A constant is one row for all boards, until it has to stand beside the others.
                boards = self.op("Concat", self.op("Shape", "planes", end=1), [1, 1], axis=0)
                return self.op("Concat", *(self.op("Expand", x, boards) for x in inputs), axis=2)
        return self.op(_ALIKE[node.op], *inputs)

    def serialised(self, outputs: Sequence[str]) -> bytes:
        size = self.spec.board_size
        shape: list[Any] = ["n", size, size, plane_count(self.spec.planes)]
        graph = helper.make_graph(
            self.nodes,
            "kosumi",
            [helper.make_tensor_value_info("planes", TensorProto.UINT8, shape)],
            [helper.make_tensor_value_info(name, TensorProto.FLOAT, None) for name in outputs],
            self.constants,
        )
        opsets = [helper.make_opsetid("", 17), helper.make_opsetid(_MICROSOFT, 1)]
        return helper.make_model(graph, opset_imports=opsets, ir_version=8).SerializeToString()


class _Int8Model(_Model):
    """The trunk is channels-last bytes. A range that starts at 0 does the work of a ReLU."""

    def __init__(
        self, weights: Weights, outputs: Sequence[Node], ranges: Ranges, weight_bits: int
    ) -> None:
        self._ranges = {**ranges, "planes": (0.0, 255.0)}
        self._top = 2 ** (weight_bits - 1) - 1
        super().__init__(weights, outputs)

    def coding(self, name: str) -> tuple[np.float32, np.uint8]:
        """The scale and zero point of an activation."""
        low, high = self._ranges[name]
        scale = max((max(high, 0) - min(low, 0)) / 255, 1e-6)
        return np.float32(scale), np.uint8(round(-min(low, 0) / scale))

    def start(self) -> str:
        return "planes"

    def conv(self, x: str, kernel: NDArray[Any], bias: NDArray[Any], name: str, relu: bool) -> str:
        scales = np.maximum(np.abs(kernel).max(axis=(1, 2, 3)) / self._top, 1e-6)
        whole = np.rint(kernel / scales[:, None, None, None]).astype(np.int8)
        offsets = np.rint(bias / (scales * self.coding(x)[0])).clip(-(2**30), 2**30)
        return self.op(
            "QLinearConv",
            *(x, *self.coding(x)),
            *(whole, scales.astype(np.float32), np.zeros(len(scales), np.int8)),
            *(*self.coding(name), offsets.astype(np.int32)),
            out=name,
            domain=_MICROSOFT,
            channels_last=1,
            pads=[kernel.shape[2] // 2] * 4,
        )

    def add(self, x: str, y: str, name: str, relu: bool) -> str:
        inputs = (x, *self.coding(x), y, *self.coding(y), *self.coding(name))
        return self.op("QLinearAdd", *inputs, out=name, domain=_MICROSOFT)

    def shift(self, row: str, width: int, name: str) -> str:
        shaped = self.op("Reshape", row, [-1, 1, 1, width])
        return self.op("QuantizeLinear", shaped, *self.coding(name), out=name)

    def finish(self, x: str) -> str:
        return self.op("DequantizeLinear", x, *self.coding(x))

    def mean(self, source: Node) -> str:
        if source not in self._trunk:
            return self.mean_by_product(source)
        x, area = self._trunk[source], self.spec.area  # after a ReLU, so its zero point is 0
        rows = self.op("Reshape", x, [-1, area, source.width])
        sums = self.op("MatMulInteger", np.ones((1, area), np.uint8), rows)
        floats = self.op("Cast", sums, to=TensorProto.FLOAT)
        return self.op("Mul", floats, np.float32(self.coding(x)[0] / area))


def inference_model(
    weights: Weights,
    outputs: Sequence[str],
    score_weight: float = 0,
    ranges: Ranges | None = None,
    weight_bits: int = 8,
) -> bytes:
    """A model from `planes` to what `for_play` gives. With `ranges` its trunk is int8."""
    named = for_play(weights.spec, tuple(outputs), score_weight)
    nodes = list(named.values())
    model = _Int8Model(weights, nodes, ranges, weight_bits) if ranges else _Model(weights, nodes)
    for name, node in named.items():
        model.op("Flatten", model.result(node), out=name)
    return model.serialised(list(named))


def activations_model(weights: Weights) -> bytes:
    """An fp32 model whose outputs are the activations that `Ranges` describes."""
    model = _Model(weights, list(describe(weights.spec).values()))
    return model.serialised(model.activations)
