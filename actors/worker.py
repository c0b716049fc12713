"""The process that plays, for training and tournaments alike. What it plays is up to each task."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from cachetools import LRUCache

from kosumi.actors.evaluator import SharedNetwork, Wanted
from kosumi.configs.run import Resources
from kosumi.nets.network import Network
from kosumi.nets.prepare import prepare
from kosumi.nets.weights import Weights

_KEPT_NETWORKS = 24
_EVALUATOR_SECONDS = 60


@dataclass(frozen=True)
class Version:
    """A net's weights as they were at one step, waiting in Ray's object store."""

    name: str
    step: int
    source: Any
    """An object reference; or the weights themselves, for a worker in this process."""

    def weights(self) -> Weights:
        if isinstance(self.source, Weights):
            return self.source
        import ray

        return ray.get(self.source)


Versions = tuple[Version, ...]
"""Of one net with both heads, or of a policy net and a value net."""


class Task(Protocol):
    def play(self, worker: "Worker") -> Any: ...


@dataclass(frozen=True)
class Done:
    task: Any
    result: Any
    host: str
    busy: float
    idle: float
    """Seconds that the worker waited before this task."""
    cpu: float = 0.0
    """The worker's CPU-seconds since its last task ended, or since its first began."""
    warning: str | None = None
    """Why it did not use a GPU that it was meant to. Nobody sees a worker's own log."""


class Worker:
    def __init__(self, resources: Resources, evaluator: Any = None) -> None:
        self._resources, self._evaluator = resources, evaluator
        self._networks: LRUCache[tuple[Any, ...], tuple[Any, Any]] = LRUCache(_KEPT_NETWORKS)
        self._free_since: float | None = None
        self._cpu = 0.0
        self._warning: str | None = None
        self.memory: dict[Any, Any] = {}
        """What a task leaves for the next of its kind, such as unfinished games."""

    def ready(self) -> None:
        """Gives up an evaluator that has no GPU: its own core is better than one that all share."""
        if not self._evaluator:
            return
        import ray

        try:
            self._warning = ray.get(self._evaluator.failure.remote(), timeout=_EVALUATOR_SECONDS)
        except ray.exceptions.GetTimeoutError:
            self._warning = "the evaluator gets no GPU from Ray, so the CPU is used"
        if self._warning:
            self._evaluator = None

    def close(self) -> None:
        """End what the tasks have left running, such as engines."""
        for thing in self.memory.values():
            getattr(thing, "close", lambda: None)()

    def run(self, task: Task) -> tuple[Any, str, float, float, float, str | None]:
        """The fields of `Done` after the first."""
        import ray  # late, as a worker in this process needs none

        start, self._cpu = time.monotonic(), self._cpu or time.process_time()
        idle = start - (self._free_since or start)
        result = task.play(self)
        self._free_since = time.monotonic()
        before, self._cpu = self._cpu, time.process_time()
        host = ray.util.get_node_ip_address()
        return result, host, self._free_since - start, idle, self._cpu - before, self._warning

    def network(
        self,
        version: Version,
        outputs: Sequence[str],
        score_weight: float = 0,
        size: int | None = None,
        latest: bool = False,
    ) -> Network:
        """If it is the `latest` of its name, a later one replaces it, here or in an evaluator."""
        key = (version.name, None if latest else version.step, tuple(outputs), score_weight, size)
        step, network = self._networks.get(key, (None, None))
        if step != version.step:
            weights = version.weights()
            weights = weights.on(size or weights.spec.board_size)
            self.ready()
            if self._evaluator and not isinstance(version.source, Weights):
                asked = (tuple(outputs), score_weight * weights.spec.territory)
                follows = (version.name, version.step) if latest else None
                wanted = Wanted(version.source, *asked, weights.spec.board_size, follows)
                network = SharedNetwork(self._evaluator, weights.spec, wanted)
            else:
                reduced = self._resources.int8
                network = prepare(weights, outputs, score_weight, "auto" if reduced else "fp32")
            self._networks[key] = version.step, network
        return network
