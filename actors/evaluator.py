"""One process that runs the nets for many actors, so that a GPU gets large batches."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from cachetools import LRUCache
from numpy.typing import NDArray

from kosumi.nets.backends.torch_network import TorchNetwork
from kosumi.nets.network import Answers, Network, Planes
from kosumi.nets.packing import pack
from kosumi.nets.spec import NetSpec
from kosumi.nets.weights import Weights

_KEPT_NETWORKS = 48

Answerer = Callable[[NDArray[np.uint8]], Answers]


@dataclass(frozen=True)
class Wanted:
    """A network. Each request names its own, so an evaluator that restarts has lost nothing."""

    weights: Any
    """A reference in Ray's object store."""
    outputs: tuple[str, ...]
    score_weight: float
    size: int
    follows: tuple[str, int] | None = None
    """The weights' name and step, if later ones of that name will do as well. Then all the actors'
    requests for the learner's net make one batch."""


@dataclass
class _Queue:
    planes: list[NDArray[np.uint8]] = field(default_factory=list)
    futures: list["asyncio.Future[Answers]"] = field(default_factory=list)


class Evaluator:
    """A Ray actor. What arrives for one network while the device is busy makes its next batch."""

    def __init__(self, gpu: bool, reduced: bool = True) -> None:
        self._gpu, self._reduced = gpu, reduced
        self._latest: dict[Any, Wanted] = {}
        self._networks: LRUCache[Wanted, Answerer] = LRUCache(_KEPT_NETWORKS)
        self._queues: dict[Wanted, _Queue] = {}
        self._device = asyncio.Lock()
        self._batches = self._rows = 0

    def build(self, weights: Weights, wanted: Wanted) -> Answerer:
        asked = (wanted.outputs, wanted.score_weight)
        return TorchNetwork(weights.on(wanted.size), *asked, self._gpu, self._reduced).answer

    async def failure(self) -> str | None:
        """Why it does not use the GPU that it was given."""
        if not self._gpu:
            return None
        from kosumi.nets.backends.devices import why_no_gpu

        async with self._device:
            return why_no_gpu()

    def _newest(self, wanted: Wanted) -> Wanted:
        if wanted.follows is None:
            return wanted
        kind = replace(wanted, weights=wanted.follows[0], follows=None)
        known = self._latest.get(kind, wanted)
        self._latest[kind] = max(known, wanted, key=lambda each: each.follows or ())
        return self._latest[kind]

    async def work_done(self) -> tuple[int, int]:
        """The batches and their rows, since this was last asked."""
        done, self._batches, self._rows = (self._batches, self._rows), 0, 0
        return done

    async def answer(self, wanted: Wanted, planes: NDArray[np.uint8]) -> Answers:
        """The planes may be packed. It leaves out the owners, which no actor's search reads."""
        queue = self._queues.setdefault(wanted := self._newest(wanted), _Queue())
        queue.planes.append(planes)
        queue.futures.append(future := asyncio.get_running_loop().create_future())
        if len(queue.futures) == 1:
            try:
                await self._serve(wanted, queue)
            except Exception as error:
                for waiting in queue.futures:
                    waiting.set_exception(error)
        return await future

    async def _serve(self, wanted: Wanted, queue: _Queue) -> None:
        async with self._device:
            del self._queues[wanted]
            network = self._networks.get(wanted)
            network = network or await asyncio.to_thread(self.build, await wanted.weights, wanted)
            self._networks[wanted] = network
            answers = await asyncio.to_thread(network, np.concatenate(queue.planes))
        start = 0
        for planes, future in zip(queue.planes, queue.futures, strict=True):
            rows = slice(start, start := start + len(planes))
            future.set_result(Answers(*(None if x is None else x[rows] for x in answers[:3])))
        self._batches, self._rows = self._batches + 1, self._rows + start


class SharedNetwork(Network):
    """An actor's end of it."""

    backend = "shared"

    def __init__(self, evaluator: Any, spec: NetSpec, wanted: Wanted) -> None:
        self._evaluator, self.spec, self._wanted = evaluator, spec, wanted

    def __call__(self, planes: Planes) -> Answers:
        import ray

        sent = pack(planes) if self.spec.reads_bits else planes
        answers = ray.get(self._evaluator.answer.remote(self._wanted, sent))
        return Answers(*(None if x is None else x.copy() for x in answers))  # Ray's are read-only
