"""Inference through torch: on a GPU, or where our kernels do not serve. It imports torch late."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kosumi.nets.network import Answers, Network, Planes
from kosumi.nets.packing import pack
from kosumi.nets.weights import Weights


class TorchNetwork(Network):
    def __init__(
        self,
        weights: Weights,
        outputs: Sequence[str],
        score_weight: float = 0,
        gpu: bool = True,
        reduced: bool = True,
    ) -> None:
        """If `reduced`, a GPU runs our own nets in 16 bits."""
        from kosumi.nets.backends.devices import CPU, best_device, on_trial
        from kosumi.nets.backends.runner import Runner

        def start(device: Any) -> None:
            self._runner = Runner.shared(weights, tuple(outputs), score_weight, device, reduced)
            self._state = self._runner.state_of(weights)
            self.backend, self.on_gpu = f"torch {device}", device != CPU
            if self.on_gpu:
                size = self.spec.board_size
                answers = self(np.zeros((2, size, size, self.spec.plane_count), np.uint8))
                if not all(x is None or np.isfinite(x).all() for x in answers):
                    raise ArithmeticError("its answers are not numbers")

        self.spec = weights.spec
        on_trial(best_device() if gpu else CPU, start)

    def __call__(self, planes: Planes) -> Answers:
        return self.answer(pack(planes) if self.on_gpu and self.spec.reads_bits else planes)

    def answer(self, rows: NDArray[np.uint8]) -> Answers:
        """For planes, packed or not."""
        return self._runner.answer(self._state, rows)
