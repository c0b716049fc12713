"""The trunk of a graph as whole layers, which is how our convolutions compute it."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kosumi.nets.graph import Node, needed
from kosumi.nets.tensor_file import Arrays

_NORM_EPSILON = 1e-5


@dataclass(frozen=True)
class Layer:
    """`result` is relu(conv + shift + skip)."""

    conv: Node
    shift: Node | None
    """A row for each board."""
    skip: Node | None
    """An earlier layer's result."""
    result: Node


def trunk_layers(outputs: Iterable[Node]) -> list[Layer]:
    """The longest chain of layers from the planes on, whose last result is all that the rest of
    the graph reads. Whatever follows is computed one operation at a time."""
    nodes = needed(outputs := list(outputs))
    readers: dict[Node, list[Node]] = defaultdict(list)
    for node in nodes:
        for source in node.inputs:
            readers[source].append(node)
    layers: list[Layer] = []
    x = next(node for node in nodes if node.op == "planes")
    while convs := [node for node in readers[x] if node.op == "conv" and node.kernel > 1]:
        if not (layer := _layer_from(convs[0], readers, [layer.result for layer in layers])):
            break
        layers.append(layer)
        x = layer.result
    while layers and any(node.op == "planes" for node in needed(outputs, [layers[-1].result])):
        layers.pop()
    return layers


def _layer_from(conv: Node, readers: dict[Node, list[Node]], earlier: list[Node]) -> Layer | None:
    added: dict[bool, Node] = {}  # by whether it is spatial
    x = conv
    while len(readers[x]) == 1:
        before, x = x, readers[x][0]
        if x.op == "relu":
            return Layer(conv, added.get(False), added.get(True), x)
        other = x.inputs[x.inputs[0] is before] if x.op == "add" else None
        if other is None or other.spatial in added or (other.spatial and other not in earlier):
            break
        added[other.spatial] = other
    return None


def weights_of(node: Node, tensors: Arrays) -> tuple[NDArray[Any], NDArray[Any]]:
    """The kernel (outputs, inputs, rows, columns) and the bias of a convolution or a dense layer,
    with any batch normalisation multiplied in."""
    name = f"{node.name}.conv" if node.op == "conv" else node.name
    kernel = tensors[f"{name}.weight"].reshape(node.width, -1, node.kernel, node.kernel)
    if not node.norm:
        return kernel, tensors[f"{name}.bias"] if node.bias else np.zeros(node.width, np.float32)
    gain, shift, mean, variance = (
        tensors[f"{node.name}.norm.{part}"]
        for part in ("weight", "bias", "running_mean", "running_var")
    )
    scale = gain / np.sqrt(variance + _NORM_EPSILON)
    return kernel * scale[:, None, None, None], shift - mean * scale


def row_of(node: Node, tensors: Arrays) -> NDArray[np.float32]:
    """The values of a constant or a parameter."""
    return tensors[node.name] if node.op == "parameter" else np.array(node.numbers, np.float32)
