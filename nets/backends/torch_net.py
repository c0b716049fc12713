"""A network's graph as a torch module, for training and for GPUs."""

from collections import Counter
from functools import cache, lru_cache
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from kosumi.nets.architecture import describe
from kosumi.nets.backends.module import NetModule
from kosumi.nets.backends.users_net import OwnNet, has_value
from kosumi.nets.backends.winograd import suits
from kosumi.nets.backends.winograd_pass import run_pass
from kosumi.nets.find import find_weights
from kosumi.nets.graph import Node, needed
from kosumi.nets.spec import NetSpec
from kosumi.nets.tensor_file import Arrays
from kosumi.nets.weights import Weights, padded

_SCALARS = ("value", "score", "lead", "margin")


class Conv(nn.Module):
    def __init__(self, node: Node) -> None:
        super().__init__()
        inputs, kernel = node.inputs[0].width, node.kernel
        self.conv = nn.Conv2d(inputs, node.width, kernel, padding=kernel // 2, bias=node.bias)
        self.norm = nn.BatchNorm2d(node.width) if node.norm else nn.Identity()
        nn.init.normal_(self.conv.weight, std=node.gain * (2 / (inputs * kernel**2)) ** 0.5)
        if node.start == "positive":
            self.conv.weight.data.abs_().div_(inputs**0.5)
        if node.start == "first_half":
            self.conv.weight.data.mul_(2**0.5)[:, inputs // 2 :] = 0
        if self.conv.bias is not None:
            nn.init.zeros_(self.conv.bias)

    def forward(self, x: Tensor) -> Tensor:
        x = self.conv.forward(x)  # a module's call costs as much as a small layer's ReLU
        return x if self.conv.bias is not None else self.norm(x)


def _trainable(node: Node) -> nn.Module | nn.Parameter:
    if node.op != "dense":
        return Conv(node) if node.op == "conv" else nn.Parameter(torch.zeros(node.width))
    layer = nn.Linear(node.inputs[0].width, node.width, node.bias)
    for parameter in layer.parameters() if node.start == "zero" else ():
        nn.init.zeros_(parameter)
    for link in node.links:
        layer.weight.data[link] = 1
    return layer


class _Step(NamedTuple):
    node: Node
    spent: list[Node]
    """The boards that nothing reads afterwards. Freeing them keeps the next ones in the cache."""
    in_place: bool
    """Whether it may write over its first input, which not even a gradient needs."""


@lru_cache(maxsize=256)
def _schedule(wanted: tuple[Node, ...]) -> list[_Step]:
    nodes = needed(wanted)
    reads = [(x, node) for node in nodes for x in node.inputs if x.spatial and x not in wanted]
    last_readers, counts = dict(reads), Counter(x for x, _ in reads)
    spare = {x for x in nodes if counts[x] == 1 and x.op in ("conv", "add")}
    return [
        _Step(
            node,
            [x for x, reader in last_readers.items() if reader is node],
            node.op in ("add", "relu") and node.inputs[0] in spare,
        )
        for node in nodes
    ]


@cache
def _constant(numbers: tuple[float, ...], device: torch.device) -> Tensor:
    """Kept, since a copy to a GPU waits for all that it has in hand."""
    with torch.inference_mode(False):
        return torch.tensor(numbers, device=device)


def _points(board: Tensor) -> Tensor:
    return board.permute(0, 2, 3, 1).flatten(1, 2)


class Net(NetModule):
    """Maps planes (n, size, size, planes) to the outputs that `describe` lists. `later` is
    (n, lookahead, area), and is given in training only."""

    def __init__(self, spec: NetSpec) -> None:
        super().__init__(spec)
        self._parts: dict[str, tuple[nn.Module, str]] = {}
        for node in needed(describe(spec).values()):
            if node.name:
                *path, leaf = node.name.split(".")
                holder: nn.Module = self
                for name in path:
                    if not hasattr(holder, name):
                        holder.add_module(name, nn.Module())
                    holder = getattr(holder, name)
                setattr(holder, leaf, _trainable(node))
                self._parts[node.name] = holder, leaf
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def _part(self, node: Node) -> Any:
        return getattr(*self._parts[node.name])

    def _compute(self, node: Node, in_place: bool, planes: Tensor, *inputs: Tensor) -> Tensor:
        """Boards are (n, width, size, size), and rows (n, width) in full precision."""
        match node.op:
            case "planes":
                device = planes.device.type
                reduced = torch.is_autocast_enabled(device)
                kind = torch.get_autocast_dtype(device) if reduced else torch.float32
                return planes[..., : node.width].to(kind).permute(0, 3, 1, 2)
            case "fact":
                return planes[:, 0, 0, int(node.numbers[0]), None].float()
            case "constant":
                return _constant(node.numbers, planes.device).expand(len(planes), -1)
            case "parameter":
                return self._part(node).expand(len(planes), -1)
            case "conv":
                return self._part(node).forward(inputs[0])
            case "dense" if node.spatial:
                return self._part(node)(inputs[0].permute(0, 2, 3, 1)).permute(0, 3, 1, 2)
            case "dense":
                return self._part(node)(inputs[0]).float()
            case "mean":
                return _points(inputs[0]).mean(1, dtype=torch.float32)
            case "flatten":
                return _points(inputs[0]).flatten(1).float()
            case "concat":
                return torch.cat(inputs, 1)
            case "add" | "multiply":
                a, b = inputs
                b = b[:, :, None, None].to(a.dtype) if b.ndim < a.ndim else b
                return a * b if node.op == "multiply" else a.add_(b) if in_place else a + b
            case "relu":
                return inputs[0].relu_() if in_place else inputs[0].relu()
        return inputs[0].tanh()

    def _evaluate(self, wanted: tuple[Node, ...], planes: Tensor) -> list[Tensor]:
        known: dict[Node, Tensor] = {}
        for node, spent, in_place in _schedule(wanted):
            known[node] = self._compute(
                node, in_place, planes, *map(known.__getitem__, node.inputs)
            )
            for source in spent:
                del known[source]
        return [_points(known[node]) if node.spatial else known[node] for node in wanted]

    def forward(self, planes: Tensor) -> dict[str, Tensor]:
        size = planes.shape[1]
        spec = self.spec if size == self.spec.board_size else self.spec.on(size)
        nodes = {
            name: node for name, node in describe(spec).items() if name != "later" or self.training
        }
        fast = self.winograd and planes.device.type == "cpu" and planes.dtype == torch.uint8
        if fast and suits(spec) and not spec.batch_norm:
            results = run_pass(tuple(nodes.values()), planes, dict(self.named_parameters()))
        else:
            results = self._evaluate(tuple(nodes.values()), planes)
        outputs = dict(zip(nodes, results, strict=True))
        if "later" in outputs:
            outputs["later"] = outputs["later"].mT.float()
        return {name: x[:, 0] if name in _SCALARS else x for name, x in outputs.items()}

    def start_from(self, tensors: Arrays) -> None:
        """A plane that the other net did not read starts with no effect."""
        for name, own in self.state_dict().items():
            theirs = tensors.get(name)
            if name == "stem.conv.weight" and theirs is not None:
                theirs = padded(theirs, own.shape)
            if theirs is not None and theirs.shape == own.shape:
                own.copy_(torch.tensor(theirs))


def new_net(spec: NetSpec) -> NetModule:
    return OwnNet(spec) if spec.factory else Net(spec)


def net_of(weights: Weights, winograd: bool = False) -> NetModule:
    net = new_net(weights.spec)
    net.winograd = winograd
    net.take(weights)
    return net


def completed(start: Weights, seed: int) -> Weights:
    """With random tensors wherever it has none that fit."""
    if (spec := start.spec).factory:  # it has those heads that it has
        spec = spec.having(territory=False, lookahead=0, value=spec.value and has_value(spec))
    torch.manual_seed(seed)
    (net := new_net(spec)).start_from(start.tensors)
    return net.weights()


def load_module(
    net: str = "best", run: str | None = None, board_size: int = 9, factory: str | None = None
) -> nn.Module:
    """A trained net as a torch module, in evaluation mode. The arguments are those of an agent.

    It maps planes (n, size, size, planes), of the kind `module.spec.planes`, to a dict of
    `logits`, `value` and whatever else the net predicts.
    """
    return net_of(Weights.load(find_weights(net, run, board_size), board_size, factory)).eval()
