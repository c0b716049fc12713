"""Inference through torch: on a GPU, or for a user's own net. It imports torch only when used."""

from collections.abc import Sequence

from kosumi.nets._network import Answers, Network, Planes
from kosumi.nets._weights import Weights


class TorchNetwork(Network):
    def __init__(
        self, weights: Weights, outputs: Sequence[str], score_weight: float = 0, gpu: bool = True
    ) -> None:
        import torch

        from kosumi.nets.backends._device import best_device
        from kosumi.nets.backends._torch import net_of

        self._device = best_device() if gpu else torch.device("cpu")
        self._net = net_of(weights).to(self._device).eval()
        self._outputs, self._score_weight = outputs, score_weight
        self.spec, self.backend = weights.spec, f"torch {self._device.type}"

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
