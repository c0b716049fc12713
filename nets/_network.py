"""A network that is ready to answer: through ONNX Runtime on a CPU, or torch on a GPU.

`_winograd` has the third way.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kosumi.envs._samples import symmetries
from kosumi.nets._spec import NetSpec
from kosumi.nets._weights import Weights

Planes = NDArray[np.uint8]
Answers = tuple[Any, Any]
"""Logits (n, actions) and values (n,), as float32. One that was not asked for is None."""

POLICY, VALUE, BOTH = ("logits",), ("values",), ("logits", "values")


class Network:
    """Threads may call one at the same time."""

    spec: NetSpec
    backend: str

    def __call__(self, planes: Planes) -> Answers:
        raise NotImplementedError


def onnx_session(model: bytes, threads: int = 1) -> Any:
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    options.inter_op_num_threads = 1
    options.log_severity_level = 4
    options.enable_mem_pattern = False  # it would keep a plan for every batch size met
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])


class OnnxNetwork(Network):
    def __init__(self, spec: NetSpec, model: bytes, backend: str, threads: int = 1) -> None:
        self.spec, self.backend, self.model = spec, backend, model
        self._session = onnx_session(model, threads)
        self._outputs = [output.name for output in self._session.get_outputs()]

    def __call__(self, planes: Planes) -> Answers:
        results = self._session.run(self._outputs, {"planes": planes})
        named = dict(zip(self._outputs, results, strict=True))
        return named.get("logits"), named.get("values")


class TorchNetwork(Network):
    def __init__(
        self, weights: Weights, outputs: Sequence[str], score_weight: float = 0, gpu: bool = True
    ) -> None:
        import torch

        from kosumi.nets._device import best_device
        from kosumi.nets._torch_net import Net

        self._device = best_device() if gpu else torch.device("cpu")
        self._net = Net.of(weights).to(self._device).eval()
        self._outputs, self._score_weight = outputs, score_weight
        self.spec, self.backend = weights.spec, f"torch {self._device.type}"

    def __call__(self, planes: Planes) -> Answers:
        import torch

        with torch.inference_mode():
            results = self._net(torch.tensor(planes, device=self._device))
            if self._score_weight:
                results["value"] = results["value"].lerp(results["score"], self._score_weight)
        return (
            results["logits"].cpu().numpy() if "logits" in self._outputs else None,
            results["value"].cpu().numpy() if "values" in self._outputs else None,
        )


class Ensemble(Network):
    """The paper's explicit ensemble: probabilities and values, averaged over the 8 symmetries."""

    def __init__(self, network: Network) -> None:
        self._network, self.spec, self.backend = network, network.spec, network.backend

    def __call__(self, planes: Planes) -> Answers:
        count, area = len(planes), self.spec.area
        forward, backward = symmetries(self.spec.board_size)
        turned = planes.reshape(count, area, -1)[:, backward[:, :area]]
        logits, values = self._network(np.ascontiguousarray(turned).reshape(-1, *planes.shape[1:]))
        if logits is not None:
            logits = logits.reshape(count, 8, -1)
            upright = np.take_along_axis(logits, forward[None, :, : logits.shape[2]], axis=2)
            upright -= np.logaddexp.reduce(upright, axis=2, keepdims=True)
            logits = np.ascontiguousarray(np.logaddexp.reduce(upright, axis=1))
        return logits, None if values is None else values.reshape(count, 8).mean(1)
