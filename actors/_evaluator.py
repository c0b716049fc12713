"""One process that runs the nets for many actors, so that a GPU gets large batches."""

import asyncio
from collections import OrderedDict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kosumi.nets._network import Answers, Network, Planes
from kosumi.nets._spec import NetSpec
from kosumi.nets._weights import Weights
from kosumi.nets.backends._torch_network import TorchNetwork

_KEPT_NETWORKS = 48
_MOST_POINTS = 1_500_000  # in one batch: 4,000 boards of 19×19


@dataclass(frozen=True)
class Wanted:
    """A network. Each request names its own, so an evaluator that restarts has lost nothing."""

    weights: Any
    """A reference in Ray's object store."""
    outputs: tuple[str, ...]
    score_weight: float
    size: int


@dataclass
class _Queue:
    planes: list[Planes] = field(default_factory=list)
    futures: list["asyncio.Future[Answers]"] = field(default_factory=list)


class Evaluator:
    """A Ray actor. What arrives for one network while the device is busy makes its next batch."""

    def __init__(self, gpu: bool) -> None:
        self._gpu = gpu
        self._networks: OrderedDict[Wanted, Network] = OrderedDict()
        self._queues: dict[Wanted, _Queue] = {}
        self._device = asyncio.Lock()
        self._batches = self._rows = 0

    def build(self, weights: Weights, wanted: Wanted) -> Network:
        return TorchNetwork(weights.on(wanted.size), wanted.outputs, wanted.score_weight, self._gpu)

    async def work_done(self) -> tuple[int, int]:
        """The batches and their rows, since this was last asked."""
        done, self._batches, self._rows = (self._batches, self._rows), 0, 0
        return done

    async def answer(self, wanted: Wanted, planes: Planes) -> Answers:
        queue = self._queues.setdefault(wanted, _Queue())
        queue.planes.append(planes)
        queue.futures.append(future := asyncio.get_running_loop().create_future())
        if len(queue.futures) == 1:
            try:
                await self._serve(wanted, queue)
            except Exception as error:
                for waiting in queue.futures:
                    waiting.set_exception(error)
        elif sum(map(len, queue.planes)) * planes.shape[1] ** 2 > _MOST_POINTS:
            del self._queues[wanted]
        return await future

    async def _serve(self, wanted: Wanted, queue: _Queue) -> None:
        async with self._device:
            if self._queues.get(wanted) is queue:
                del self._queues[wanted]
            network = self._networks.pop(wanted, None)
            network = network or await asyncio.to_thread(self.build, await wanted.weights, wanted)
            self._networks[wanted] = network
            if len(self._networks) > _KEPT_NETWORKS:
                self._networks.popitem(last=False)
            answers = await asyncio.to_thread(network, np.concatenate(queue.planes))
        start = 0
        for planes, future in zip(queue.planes, queue.futures, strict=True):
            rows = slice(start, start := start + len(planes))
            future.set_result(Answers(*(None if x is None else x[rows] for x in answers)))
        self._batches, self._rows = self._batches + 1, self._rows + start


class SharedNetwork(Network):
    """An actor's end of it."""

    backend = "shared"

    def __init__(self, evaluator: Any, spec: NetSpec, wanted: Wanted) -> None:
        self._evaluator, self.spec, self._wanted = evaluator, spec, wanted

    def __call__(self, planes: Planes) -> Answers:
        import ray

        answers = ray.get(self._evaluator.answer.remote(self._wanted, planes))
        return Answers(*(None if x is None else x.copy() for x in answers))  # Ray's are read-only
