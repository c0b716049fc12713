"""Inference through torch: on a GPU, or for a user's own net. It imports torch only when used."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from kosumi._native import plane_count
from kosumi.nets._network import Answers, Network, Planes
from kosumi.nets._weights import Weights


class TorchNetwork(Network):
    def __init__(
        self, weights: Weights, outputs: Sequence[str], score_weight: float = 0, gpu: bool = True
    ) -> None:
        from kosumi.nets.backends._device import CPU, best_device, on_trial
        from kosumi.nets.backends._torch import net_of

        def start(device: Any) -> None:
            self._device, self._net = device, net_of(weights).to(device).eval()
            self.backend = f"torch {device.type}"
            if device != CPU:
                size = self.spec.board_size
                self(np.zeros((2, size, size, plane_count(self.spec.planes)), np.uint8))

        self.spec, self._outputs, self._score_weight = weights.spec, outputs, score_weight
        on_trial(best_device() if gpu else CPU, start)

    def __call__(self, planes: Planes) -> Answers:
        import torch

        with torch.inference_mode():
            results = self._net(torch.tensor(planes, device=self._device))
            if self._score_weight:
                results["value"] = results["value"].lerp(results["score"], self._score_weight)
        wanted = {"logits": "logits"} if "logits" in self._outputs else {}
        if "values" in self._outputs:
            wanted |= {"values": "value", "margins": "margin", "owners": "owners"}
        return Answers(**{k: results[n].cpu().numpy() for k, n in wanted.items() if n in results})
