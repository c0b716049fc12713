"""The language in which a network is described: a few operations, which every backend has.

A node stands for a row of `width` numbers for each board or, if it is `spatial`, for each point.
"""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal

Op = Literal[
    "planes", "fact", "constant", "parameter", "conv", "dense",
    "mean", "flatten", "concat", "add", "multiply", "relu", "tanh",
]  # fmt: skip
Start = Literal["usual", "zero", "positive", "first_half"]
Shapes = dict[str, tuple[int, ...]]

_NORM_PARTS = ("weight", "bias", "running_mean", "running_var")
_serials = itertools.count()


@dataclass(frozen=True, eq=False)
class Node:
    op: Op
    inputs: tuple["Node", ...]
    width: int
    spatial: bool
    name: str = ""
    """Of its tensors, if it has any."""
    numbers: tuple[float, ...] = ()
    """A constant's values, or the plane of a fact."""
    kernel: int = 1
    norm: bool = False
    bias: bool = True
    start: Start = "usual"
    gain: float = 1
    """Multiplies a convolution's first weights."""
    links: tuple[tuple[int, int], ...] = ()
    """(output, input) of a dense layer's weights that start at 1."""
    serial: int = field(default_factory=lambda: next(_serials))

    def __add__(self, other: "Node | float") -> "Node":
        return self._with("add", other)

    def __mul__(self, other: "Node | float") -> "Node":
        return self._with("multiply", other)

    def _with(self, op: Op, other: "Node | float") -> "Node":
        """A board's row applies to each of its points."""
        other = other if isinstance(other, Node) else constant([other] * self.width)
        assert other.width == self.width
        first, second = (other, self) if other.spatial > self.spatial else (self, other)
        return Node(op, (first, second), self.width, first.spatial)

    def relu(self) -> "Node":
        return Node("relu", (self,), self.width, self.spatial)

    def tanh(self) -> "Node":
        return Node("tanh", (self,), self.width, self.spatial)

    def mean(self) -> "Node":
        """Over the points."""
        return Node("mean", (self,), self.width, False)

    def flatten(self, area: int) -> "Node":
        """The points' rows, end to end."""
        return Node("flatten", (self,), area * self.width, False)

    def conv(
        self,
        name: str,
        width: int,
        kernel: int,
        norm: bool,
        gain: float = 1,
        start: Start = "usual",
    ) -> "Node":
        """It keeps the board's size. With `norm`, batch normalisation replaces its bias."""
        return Node("conv", (self,), width, True, name, (), kernel, norm, not norm, start, gain)

    def dense(self, name: str, width: int, bias: bool = True, start: Start = "usual") -> "Node":
        """On a spatial node, the same for each point."""
        return Node("dense", (self,), width, self.spatial, name, bias=bias, start=start)

    def shapes(self) -> Shapes:
        """Its tensors in a weights file."""
        name, width = self.name, self.width
        if self.op not in ("conv", "dense"):
            return {name: (width,)} if self.op == "parameter" else {}
        layer, kernel = (f"{name}.conv", (self.kernel,) * 2) if self.op == "conv" else (name, ())
        shapes: Shapes = {f"{layer}.weight": (width, self.inputs[0].width, *kernel)}
        if self.bias:
            shapes[f"{layer}.bias"] = (width,)
        if self.norm:
            shapes |= {f"{name}.norm.{part}": (width,) for part in _NORM_PARTS}
            shapes[f"{name}.norm.num_batches_tracked"] = ()
        return shapes


def planes(count: int) -> Node:
    """The first `count` planes of the input."""
    return Node("planes", (), count, True)


def fact(plane: int) -> Node:
    """The number in a plane that is the same at every point."""
    return Node("fact", (), 1, False, numbers=(plane,))


def constant(values: Sequence[float]) -> Node:
    return Node("constant", (), len(values), False, numbers=tuple(values))


def parameter(name: str, width: int) -> Node:
    """A row that is learned, and starts at zero."""
    return Node("parameter", (), width, False, name)


def concat(*rows: Node) -> Node:
    return Node("concat", rows, sum(row.width for row in rows), False)


def needed(outputs: Iterable[Node], known: Iterable[Node] = ()) -> list[Node]:
    """The nodes to compute, in the order in which they were described, given the `known` ones."""
    found, waiting, given = set(), list(outputs), set(known)
    while waiting:
        if (node := waiting.pop()) not in found and node not in given:
            found.add(node)
            waiting += node.inputs
    return sorted(found, key=lambda node: node.serial)
