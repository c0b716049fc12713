"""Inference through our own Winograd convolutions, on the CPUs and nets that suit them."""

from collections.abc import Sequence

import numpy as np

from kosumi._native import Tower, has_winograd
from kosumi.configs._net import NetConfig
from kosumi.nets._network import Answers, Network, Planes
from kosumi.nets._spec import POOLED_FILTERS
from kosumi.nets._weights import Weights

LANES = 16
_MOST_FILTERS = 256


def trunk_suits(net: NetConfig) -> bool:
    simple = net.trunk == "residual" and net.stem == 3 and not net.batch_norm
    return simple and net.filters % LANES == 0 and net.filters <= _MOST_FILTERS and has_winograd()


def suits(net: NetConfig) -> bool:
    return trunk_suits(net) and net.heads == "pooled"


def _tower(weights: Weights, values: bool) -> Tower:
    spec, tensors = weights.spec, weights.tensors

    def layer(
        name: str, pool: str | None = None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        kernel = tensors[f"{name}.conv.weight"].transpose(1, 2, 3, 0)
        padded = np.zeros((len(kernel) + -len(kernel) % LANES, *kernel.shape[1:]), np.float32)
        padded[: len(kernel)] = kernel
        bias = tensors[f"{name}.conv.bias"]
        if pool is None:
            return padded, bias, None
        return padded, bias + tensors[f"{pool}.bias"], tensors[f"{pool}.weight"].T.copy()

    layers = [layer("stem")]
    for index in range(spec.depth):
        block = f"layers.{index}"
        layers.append(layer(f"{block}.first", f"{block}.pool" if spec.pools(index) else None))
        layers.append(layer(f"{block}.second"))
    # The policy's column, then after a gap the value's features.
    head = np.zeros((spec.filters + 1, LANES + POOLED_FILTERS * values), np.float32)
    if spec.policy:
        head[:-1, 0] = tensors["policy.points.weight"][0]
    if values:
        head[:-1, LANES:] = tensors["value.features.conv.weight"][:, :, 0, 0].T
        head[-1, LANES:] = tensors["value.features.conv.bias"]
    return Tower(spec.board_size, spec.inputs, layers, head[:-1], head[-1])


class WinogradNetwork(Network):
    backend = "winograd"

    def __init__(self, weights: Weights, outputs: Sequence[str], score_weight: float = 0) -> None:
        self.spec, self._tensors, self._outputs = weights.spec, weights.tensors, outputs
        self._tower = _tower(weights, "values" in outputs)
        self._score_weight = score_weight

    def _dense(self, name: str, x: np.ndarray) -> np.ndarray:
        return x @ self._tensors[f"{name}.weight"].T + self._tensors[f"{name}.bias"]

    def __call__(self, planes: Planes) -> Answers:
        points, means = self._tower(planes)
        logits = values = None
        if "logits" in self._outputs:
            logits = points + self._tensors["policy.bias"]
            if self.spec.passes:
                passing = self._dense("policy.passing", means[:, -self.spec.filters :])
                logits = np.concatenate([logits, passing], axis=1)
        if "values" in self._outputs:
            features = means[:, LANES : LANES + POOLED_FILTERS]
            hidden = np.maximum(self._dense("value.hidden", features), 0)
            values = np.tanh(self._dense("value.win", hidden)[:, 0])
            if self._score_weight:
                score = np.tanh(self._dense("value.score", hidden)[:, 0])
                values += self._score_weight * (score - values)
        return logits, values
