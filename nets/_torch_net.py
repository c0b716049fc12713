"""The networks of both papers, in torch. `_onnx_graph` mirrors them for inference."""

import numpy as np
import torch
from torch import Tensor, nn

from kosumi.configs._errors import KosumiError
from kosumi.nets._spec import PAPER_UNITS, POOLED_FILTERS, POOLED_UNITS, NetSpec
from kosumi.nets._weights import Weights
from kosumi.nets._winograd import trunk_suits
from kosumi.nets._winograd_trunk import run_trunk


class Conv(nn.Module):
    """A convolution that keeps the board's size, with batch normalisation if asked."""

    def __init__(self, inputs: int, outputs: int, kernel: int, norm: bool, gain: float = 1) -> None:
        super().__init__()
        self.conv = nn.Conv2d(inputs, outputs, kernel, padding=kernel // 2, bias=not norm)
        self.norm = nn.BatchNorm2d(outputs) if norm else nn.Identity()
        nn.init.normal_(self.conv.weight, std=gain * (2 / (inputs * kernel**2)) ** 0.5)
        if self.conv.bias is not None:
            nn.init.zeros_(self.conv.bias)

    def forward(self, x: Tensor) -> Tensor:
        return self.norm(self.conv(x))

    def tensors(self, pool: nn.Linear | None = None) -> tuple[Tensor, Tensor, Tensor | None]:
        """As `run_trunk` takes a layer."""
        assert self.conv.bias is not None
        if pool is None:
            return self.conv.weight, self.conv.bias, None
        return self.conv.weight, self.conv.bias + pool.bias, pool.weight


class Block(nn.Module):
    def __init__(self, spec: NetSpec, index: int) -> None:
        super().__init__()
        width = spec.filters
        self.first = Conv(width, width, 3, spec.batch_norm)
        self.pool = nn.Linear(width, width) if spec.pools(index) else None
        for parameter in self.pool.parameters() if self.pool else ():
            nn.init.zeros_(parameter)
        # A small branch keeps a deep trunk stable without normalisation.
        self.second = Conv(width, width, 3, spec.batch_norm, gain=0.5 / spec.depth**0.5)

    def forward(self, x: Tensor) -> Tensor:
        hidden = self.first(x)
        if self.pool is not None:
            hidden += self.pool(_points(x).mean(1))[:, :, None, None]
        return self.second(hidden.relu_()).add_(x).relu_()


class PolicyHead(nn.Module):
    """A 1×1 convolution with a bias for each point; or AlphaGo Zero's dense layer."""

    def __init__(self, spec: NetSpec) -> None:
        super().__init__()
        self.spec = spec
        if spec.heads == "zero":
            self.features = Conv(spec.filters, 2, 1, spec.batch_norm)
            self.dense = nn.Linear(2 * spec.area, spec.area + spec.passes)
            return
        self.points = nn.Linear(spec.filters, 1, bias=False)
        self.bias = nn.Parameter(torch.zeros(spec.area))
        if spec.passes:
            self.passing = nn.Linear(spec.filters, 1)

    def forward(self, x: Tensor) -> Tensor:
        if self.spec.heads == "zero":
            return self.dense(_points(self.features(x).relu()).flatten(1)).float()
        logits = self.points(_points(x)).squeeze(2).float() + self.bias
        if self.spec.passes:
            logits = torch.cat([logits, self.passing(_points(x).mean(1)).float()], 1)
        return logits


class ValueHead(nn.Module):
    """One 1×1 filter into 256 units, as in both papers; or 32 filters pooled over the board."""

    def __init__(self, spec: NetSpec) -> None:
        super().__init__()
        self.pooled = spec.heads == "pooled"
        filters, units = (POOLED_FILTERS, POOLED_UNITS) if self.pooled else (1, PAPER_UNITS)
        self.features = Conv(spec.filters, filters, 1, spec.batch_norm and spec.heads != "alphago")
        if not self.pooled and self.features.conv.bias is not None:
            # The trunk's outputs are all positive, so a lone filter could start out dead.
            self.features.conv.weight.data.abs_().div_(spec.filters**0.5)
        self.hidden = nn.Linear(filters if self.pooled else spec.area, units)
        self.win = nn.Linear(units, 1)
        self.score = nn.Linear(units, 1) if spec.territory else None
        self.owners = nn.Linear(spec.filters, 1) if spec.territory else None

    def forward(self, x: Tensor) -> dict[str, Tensor]:
        features = _points(self.features(x).relu())
        hidden = self.hidden(features.mean(1) if self.pooled else features.flatten(1)).relu()
        outputs = {"value": self.win(hidden).squeeze(1).float().tanh()}
        if self.score is not None and self.owners is not None:
            outputs["score"] = self.score(hidden).squeeze(1).float().tanh()
            outputs["owners"] = self.owners(_points(x)).squeeze(2).float()
        return outputs


class Net(nn.Module):
    """Maps planes (n, size, size, planes) to those outputs that its spec has:

    `logits` (n, area, or area + 1 with the pass); `value` (n,) in -1..1; `score` (n,), which is
    tanh(lead / size); `owners` (n, area), logits; and in training `later`
    (n, lookahead, area), logits. All are for the player to move.
    """

    def __init__(self, spec: NetSpec) -> None:
        super().__init__()
        self.spec = spec
        self.winograd = False
        """Whether the trunk may trade a little precision for speed on a CPU."""
        self.stem = Conv(spec.inputs, spec.filters, spec.stem, spec.batch_norm)
        self.layers = nn.ModuleList(
            Block(spec, index)
            if spec.trunk == "residual"
            else Conv(spec.filters, spec.filters, 3, spec.batch_norm)
            for index in range(spec.depth)
        )
        self.policy = PolicyHead(spec) if spec.policy else None
        self.value = ValueHead(spec) if spec.value else None
        looks_ahead = spec.policy and spec.lookahead
        self.later = nn.Linear(spec.filters, spec.lookahead) if looks_ahead else None
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def trunk(self, planes: Tensor) -> Tensor:
        device = planes.device.type
        reduced = torch.is_autocast_enabled(device)
        fast = self.winograd and device == "cpu" and planes.dtype == torch.uint8
        if fast and trunk_suits(self.spec):
            layers = [self.stem.tensors()]
            for block in self.layers:
                assert isinstance(block, Block)
                layers += [block.first.tensors(block.pool), block.second.tensors()]
            return run_trunk(planes, layers).permute(0, 3, 1, 2)
        x = planes[..., : self.spec.inputs].to(
            torch.get_autocast_dtype(device) if reduced else torch.float32
        )
        x = self.stem(x.permute(0, 3, 1, 2)).relu_()
        for layer in self.layers:
            x = layer(x) if self.spec.trunk == "residual" else layer(x).relu_()
        return x

    def forward(self, planes: Tensor) -> dict[str, Tensor]:
        x = self.trunk(planes)
        outputs = self.value(x) if self.value is not None else {}
        if self.policy is not None:
            outputs["logits"] = self.policy(x)
        if self.later is not None and self.training:
            outputs["later"] = self.later(_points(x)).float().mT
        return outputs

    @classmethod
    def of(cls, weights: Weights, winograd: bool = False) -> "Net":
        net = cls(weights.spec)
        net.winograd = winograd
        net.load_state_dict({name: torch.tensor(t) for name, t in weights.tensors.items()})
        return net

    def weights(self) -> Weights:
        """A copy that shares nothing with this net."""
        state = self.state_dict()
        return Weights(
            self.spec, {k: np.array(t.cpu().numpy(), order="C") for k, t in state.items()}
        )

    def start_from(self, weights: Weights) -> None:
        """Take the trunk of another net, and whichever of its heads fit."""
        state = self.state_dict()
        for name, own in state.items():
            theirs = weights.tensors.get(name)
            if name == "stem.conv.weight" and weights.spec.planes == self.spec.planes:
                # With or without the colour plane, which starts with no effect.
                padded = np.pad(weights.tensors[name], ((0, 0), (0, 1), (0, 0), (0, 0)))
                theirs = padded[:, : self.spec.inputs]
            if theirs is not None and theirs.shape == own.shape:
                own.copy_(torch.tensor(theirs))
            elif name.startswith(("stem", "layers")):
                raise KosumiError("cannot start from weights whose trunk differs from `net`")


def _points(x: Tensor) -> Tensor:
    """(n, filters, size, size) as (n, area, filters), which is how it lies in memory."""
    return x.permute(0, 2, 3, 1).flatten(1, 2)
