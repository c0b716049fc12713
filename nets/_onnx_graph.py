"""A network's weights as an ONNX model, in fp32 or with an int8 trunk.

The graph is written out directly, which takes milliseconds and needs no torch, so an actor
can do it for every new version of the weights. Tests hold it equal to `_torch_net`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from onnx import TensorProto, helper, numpy_helper

from kosumi._native import plane_count
from kosumi.nets._weights import Weights

Ranges = dict[str, tuple[float, float]]
"""The least and greatest value of each of the trunk's activations."""

_MICROSOFT = "com.microsoft"
_NORM_EPSILON = 1e-5


class _Graph:
    """Builds the fp32 model. The trunk is channels-first, and the heads are (n, area, filters)."""

    def __init__(self, weights: Weights) -> None:
        self.spec, self.tensors = weights.spec, weights.tensors
        self.nodes: list[Any] = []
        self.constants: list[Any] = []
        self.activations: list[str] = []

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

    def folded(self, name: str) -> tuple[NDArray[Any], NDArray[Any]]:
        """A convolution's kernel and bias, with its batch normalisation multiplied in."""
        kernel = self.tensors[f"{name}.conv.weight"]
        if name == "stem":  # the planes arrive whole, so one that is not read gets zeros
            unread = plane_count(self.spec.planes) - kernel.shape[1]
            kernel = np.pad(kernel, ((0, 0), (0, unread), (0, 0), (0, 0)))
        if f"{name}.conv.bias" in self.tensors:
            return kernel, self.tensors[f"{name}.conv.bias"]
        gain, shift, mean, variance = (
            self.tensors[f"{name}.norm.{part}"]
            for part in ("weight", "bias", "running_mean", "running_var")
        )
        scale = gain / np.sqrt(variance + _NORM_EPSILON)
        return kernel * scale[:, None, None, None], shift - mean * scale

    def activation(self, x: str, name: str, relu: bool) -> str:
        self.activations.append(name)
        return self.op("Relu" if relu else "Identity", x, out=name)

    def start(self) -> str:
        return self.op(
            "Cast", self.op("Transpose", "planes", perm=[0, 3, 1, 2]), to=TensorProto.FLOAT
        )

    def conv(self, x: str, name: str, relu: bool) -> str:
        kernel, bias = self.folded(name)
        pads = [kernel.shape[2] // 2] * 4
        return self.activation(self.op("Conv", x, kernel, bias, pads=pads), name, relu)

    def add(self, x: str, y: str, name: str) -> str:
        return self.activation(self.op("Add", x, y), name, relu=True)

    def pooled_bias(self, x: str, name: str) -> str:
        bias = self.dense(self.op("Flatten", self.op("GlobalAveragePool", x)), name)
        return self.activation(self.op("Reshape", bias, [-1, self.spec.filters, 1, 1]), name, False)

    def finish(self, x: str) -> str:
        return self.op("Transpose", x, perm=[0, 2, 3, 1])

    def dense(self, x: str, name: str) -> str:
        x = self.op("MatMul", x, self.tensors[f"{name}.weight"].T)
        bias = self.tensors.get(f"{name}.bias")
        return x if bias is None else self.op("Add", x, bias)

    def features(self, x: str, name: str) -> str:
        kernel, bias = self.folded(name)
        return self.op("Relu", self.op("Add", self.op("MatMul", x, kernel[:, :, 0, 0].T), bias))

    def mean(self, x: str) -> str:
        """Over the points. ONNX Runtime's product is faster than its reduction."""
        weights = np.full((1, self.spec.area), 1 / self.spec.area, np.float32)
        return self.op("Flatten", self.op("MatMul", weights, x))

    def trunk(self) -> str:
        x = self.conv(self.start(), "stem", relu=True)
        for index in range(self.spec.depth):
            name = f"layers.{index}"
            if self.spec.trunk == "plain":
                x = self.conv(x, name, relu=True)
                continue
            hidden = self.conv(x, f"{name}.first", relu=not self.spec.pools(index))
            if self.spec.pools(index):
                hidden = self.add(hidden, self.pooled_bias(x, f"{name}.pool"), f"{name}.biased")
            x = self.add(self.conv(hidden, f"{name}.second", relu=False), x, name)
        return self.op("Reshape", self.finish(x), [-1, self.spec.area, self.spec.filters])

    def logits(self, x: str) -> str:
        if self.spec.heads == "zero":
            return self.dense(
                self.op("Flatten", self.features(x, "policy.features")), "policy.dense"
            )
        points = self.op("Flatten", self.dense(x, "policy.points"))
        points = self.op("Add", points, self.tensors["policy.bias"])
        if not self.spec.passes:
            return points
        return self.op("Concat", points, self.dense(self.mean(x), "policy.passing"), axis=1)

    def values(self, x: str, score_weight: float) -> str:
        features = self.features(x, "value.features")
        flat = self.mean(features) if self.spec.heads == "pooled" else self.op("Flatten", features)
        hidden = self.op("Relu", self.dense(flat, "value.hidden"))
        value = self.op("Tanh", self.dense(hidden, "value.win"))
        if score_weight:
            score = self.op("Tanh", self.dense(hidden, "value.score"))
            mixture = np.array([[1 - score_weight], [score_weight]], np.float32)
            value = self.op("MatMul", self.op("Concat", value, score, axis=1), mixture)
        return self.op("Reshape", value, [-1])

    def model(self, outputs: Sequence[str]) -> bytes:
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


class _Int8Graph(_Graph):
    """The trunk is channels-last bytes. A range that starts at 0 does the work of a ReLU."""

    def __init__(self, weights: Weights, ranges: Ranges, weight_bits: int) -> None:
        super().__init__(weights)
        self._ranges = {**ranges, "planes": (0.0, 255.0)}
        self._top = 2 ** (weight_bits - 1) - 1

    def coding(self, name: str) -> tuple[np.float32, np.uint8]:
        """The scale and zero point of an activation."""
        low, high = self._ranges[name]
        scale = max((max(high, 0) - min(low, 0)) / 255, 1e-6)
        return np.float32(scale), np.uint8(round(-min(low, 0) / scale))

    def start(self) -> str:
        return "planes"

    def conv(self, x: str, name: str, relu: bool) -> str:
        kernel, bias = self.folded(name)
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

    def add(self, x: str, y: str, name: str) -> str:
        inputs = (x, *self.coding(x), y, *self.coding(y), *self.coding(name))
        return self.op("QLinearAdd", *inputs, out=name, domain=_MICROSOFT)

    def pooled_bias(self, x: str, name: str) -> str:
        points = self.op("Reshape", self.finish(x), [-1, self.spec.area, self.spec.filters])
        bias = self.op(
            "Reshape", self.dense(self.mean(points), name), [-1, 1, 1, self.spec.filters]
        )
        return self.op("QuantizeLinear", bias, *self.coding(name), out=name)

    def finish(self, x: str) -> str:
        return self.op("DequantizeLinear", x, *self.coding(x))


def inference_model(
    weights: Weights,
    outputs: Sequence[str],
    score_weight: float = 0,
    ranges: Ranges | None = None,
    weight_bits: int = 8,
) -> bytes:
    """A model from `planes` to `outputs`, which are `logits`, `values` or both. With `ranges`
    its trunk is int8."""
    graph = _Graph(weights) if ranges is None else _Int8Graph(weights, ranges, weight_bits)
    x = graph.trunk()
    for name in outputs:
        result = graph.logits(x) if name == "logits" else graph.values(x, score_weight)
        graph.op("Identity", result, out=name)
    return graph.model(outputs)


def activations_model(weights: Weights) -> bytes:
    """An fp32 model whose outputs are the activations that `Ranges` describes."""
    graph = _Graph(weights)
    graph.trunk()
    return graph.model(graph.activations)
