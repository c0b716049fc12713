"""One torch module that answers for every version of a net.

A GPU is kept waiting by Python and by new batch shapes. So there a batch is padded to one of a few
sizes, each of which CUDA records once as a graph, and other weights are copied into the module.
"""

import threading
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, ClassVar
from weakref import WeakValueDictionary

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from kosumi.nets.backends.devices import CPU, half_precision, unpack
from kosumi.nets.backends.torch_net import net_of
from kosumi.nets.network import Answers
from kosumi.nets.packing import padded_rows
from kosumi.nets.weights import Weights

_MOST_POINTS = 400_000  # in one batch: 1,100 boards of 19×19

_turn = threading.Lock()  # for the GPU: two graphs cannot be recorded at once

Results = dict[str, Tensor]


class Runner:
    _living: ClassVar[WeakValueDictionary[Any, "Runner"]] = WeakValueDictionary()

    def __init__(
        self,
        weights: Weights,
        outputs: tuple[str, ...],
        score_weight: float,
        device: torch.device,
        reduced: bool,
    ) -> None:
        self._net, self._device = net_of(weights).to(device).eval(), device
        self._score_weight = score_weight
        self._names = {"logits": "logits"} if "logits" in outputs else {}
        if "values" in outputs:
            self._names |= {"values": "value", "margins": "margin", "owners": "owners"}
        self._ours = not weights.spec.factory  # a user's may hold any Python, and any numbers
        self._reduced = reduced and self._ours and device != CPU
        self._loaded: list[Tensor] = []
        self._recorded: dict[tuple[int, ...], tuple[Tensor, Callable[[], Results]]] = {}
        self._memory: Any = None  # which its graphs share

    @classmethod
    def shared(
        cls,
        weights: Weights,
        outputs: tuple[str, ...],
        score_weight: float,
        device: torch.device,
        reduced: bool,
    ) -> "Runner":
        """On a GPU, the one that like nets use already."""
        settings = (outputs, score_weight, device, reduced)
        if device == CPU:
            return cls(weights, *settings)
        runner = cls._living.get(key := (weights.spec, *settings)) or cls(weights, *settings)
        return cls._living.setdefault(key, runner)

    def state_of(self, weights: Weights) -> list[Tensor]:
        """Those weights on the device, for `answer`. On a CPU the module has them already."""
        own = self._net.state_dict() if self._device != CPU else {}
        return [torch.empty_like(t).copy_(torch.tensor(weights.tensors[k])) for k, t in own.items()]

    def _forward(self, rows: Tensor) -> Results:
        planes = unpack(rows, self._net.spec.plane_count) if rows.ndim == 2 else rows
        with half_precision(self._device, self._reduced):
            results = self._net(planes)
        if self._score_weight:
            results["value"] = results["value"].lerp(results["score"], self._score_weight)
        return {field: results[name] for field, name in self._names.items() if name in results}

    def _record(self, shape: tuple[int, ...]) -> tuple[Tensor, Callable[[], Results]]:
        """A place for a batch, and what answers it."""
        rows = torch.zeros(shape, dtype=torch.uint8, device=self._device)
        if self._device.type != "cuda" or not self._ours:
            return rows, lambda: self._forward(rows)
        self._memory = self._memory or torch.cuda.graph_pool_handle()
        self._forward(rows)  # what is done only once cannot be recorded
        graph = torch.cuda.CUDAGraph()
        with torch.cuda.graph(graph, self._memory, capture_error_mode="thread_local"):
            results = self._forward(rows)

        def replay() -> Results:
            graph.replay()
            return results

        return rows, replay

    def _on_device(self, rows: NDArray[np.uint8]) -> Results:
        if self._device == CPU:
            return self._forward(torch.tensor(rows))
        shape = (padded_rows(max(1, len(rows))), *rows.shape[1:])
        if shape not in self._recorded:
            self._recorded[shape] = self._record(shape)
        place, run = self._recorded[shape]
        padded = np.zeros(shape, np.uint8)
        padded[: len(rows)] = rows
        place.copy_(torch.from_numpy(padded))
        return {field: x.cpu()[: len(rows)].clone() for field, x in run().items()}

    def answer(self, state: list[Tensor], rows: NDArray[np.uint8]) -> Answers:
        most = _MOST_POINTS // self._net.spec.area
        with _turn if state else nullcontext(), torch.inference_mode():
            if state and state is not self._loaded:
                torch._foreach_copy_(list(self._net.state_dict().values()), state)
                self._loaded = state
            parts = [self._on_device(rows[at : at + most]) for at in range(0, len(rows) or 1, most)]
        return Answers(**{k: np.concatenate([part[k].numpy() for part in parts]) for k in parts[0]})
