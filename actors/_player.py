"""The one kind of actor, for training and tournaments. What it plays is up to each job."""

import time
from collections import Counter, OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from kosumi.actors._evaluator import SharedNetwork, Wanted
from kosumi.configs._train import Resources
from kosumi.nets._network import Network, Planes
from kosumi.nets._prepare import Plan, calibrate, make_plan, sample_planes
from kosumi.nets._spec import NetSpec
from kosumi.nets._weights import Weights
from kosumi.nets.backends import _winograd
from kosumi.nets.backends._torch_network import TorchNetwork

_KEPT_NETWORKS = 24
# Weights drift slowly, so most versions reuse the last one's int8 ranges.
_BUILDS_PER_CALIBRATION = 8
_BUILDS_PER_CHECK = 32
_CALIBRATION_POINTS = 6000
_EVALUATOR_SECONDS = 60
_SLACK = 2.5  # self-play is noisy by design, and gains more from speed than from precision


@dataclass(frozen=True)
class Version:
    """Weights as they were at one step, waiting in Ray's object store."""

    name: str
    step: int
    source: Any
    """An object reference; or the weights themselves, for a player in this process."""

    def weights(self) -> Weights:
        if isinstance(self.source, Weights):
            return self.source
        import ray

        return ray.get(self.source)


class Job(Protocol):
    def play(self, player: "Player") -> Any: ...


@dataclass(frozen=True)
class Done:
    job: Any
    result: Any
    host: str
    busy: float
    idle: float
    """Seconds that the actor waited before this job."""
    cpu: float = 0.0
    """The actor's CPU-seconds since its last job ended."""
    warning: str | None = None
    """Why it did not use a GPU that it was meant to. Nobody sees an actor's own log."""


class Player:
    def __init__(self, resources: Resources, evaluator: Any = None) -> None:
        self._resources, self._evaluator = resources, evaluator
        self._networks: OrderedDict[tuple[Any, ...], Network] = OrderedDict()
        self._planes: dict[NetSpec, Planes] = {}
        self._plans: dict[NetSpec, Plan] = {}
        self._builds: Counter[NetSpec] = Counter()
        self._free_since: float | None = None
        self._cpu = 0.0
        self._warning: str | None = None
        self.ongoing: dict[Any, Any] = {}
        """Games that a job left unfinished, under a key that the next job of its kind knows."""

    def ready(self) -> None:
        """Answers once the actor has started."""
        self._check_evaluator()

    def _check_evaluator(self) -> None:
        """An actor's own core is better than one that all of them share."""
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
        """End what the jobs have left running, such as engines."""
        for thing in self.ongoing.values():
            getattr(thing, "close", lambda: None)()

    def run(self, job: Job) -> tuple[Any, str, float, float, float, str | None]:
        """The fields of `Done` after the first."""
        import ray  # late, as a player in this process needs none

        start = time.monotonic()
        idle = start - (self._free_since or start)
        result = job.play(self)
        self._free_since = time.monotonic()
        before, self._cpu = self._cpu, time.process_time()
        host = ray.util.get_node_ip_address()
        return result, host, self._free_since - start, idle, self._cpu - before, self._warning

    def network(
        self, version: Version, outputs: Sequence[str], score_weight: float = 0, later: bool = False
    ) -> Network:
        """With `later`, an evaluator may answer with a later version of the same name."""
        key = (version.name, version.step, tuple(outputs), score_weight, later)
        network = self._networks.pop(key, None)
        self._networks[key] = network or self.build(
            version, outputs, score_weight, young=False, later=later
        )
        if len(self._networks) > _KEPT_NETWORKS:
            self._networks.popitem(last=False)
        return self._networks[key]

    def build(
        self,
        version: Version,
        outputs: Sequence[str],
        score_weight: float = 0,
        young: bool = True,
        size: int | None = None,
        later: bool = False,
    ) -> Network:
        """As `network`, but not kept, and perhaps for a board of another `size`. A `young` net may
        have started from random weights."""
        weights = version.weights()
        weights = weights.on(size := size or weights.spec.board_size)
        score_weight *= weights.spec.territory
        reduced, threads = self._resources.int8, self._resources.threads_per_actor
        self._check_evaluator()
        if self._evaluator and not isinstance(version.source, Weights):
            follows = (version.name, version.step) if later else None
            wanted = Wanted(version.source, tuple(outputs), score_weight, size, follows)
            return SharedNetwork(self._evaluator, weights.spec, wanted)
        if self._resources.gpus_per_actor and not self._warning:
            from kosumi.nets.backends._device import why_no_gpu

            network = TorchNetwork(weights, outputs, score_weight, True, reduced)
            self._warning = why_no_gpu()
            if not self._warning:
                return network
        if weights.spec.factory:
            return TorchNetwork(weights, outputs, score_weight, gpu=False)
        if reduced and threads == 1 and _winograd.suits(weights.spec):
            return _winograd.WinogradNetwork(weights, outputs, score_weight)
        plan = self._plan(weights, outputs, young) if reduced else Plan()
        return plan.build(weights, outputs, score_weight, threads)

    def _plan(self, weights: Weights, outputs: Sequence[str], young: bool) -> Plan:
        spec = weights.spec
        if spec not in self._planes:
            self._planes[spec] = sample_planes(spec)
        planes, builds = self._planes[spec], self._builds[spec]
        # A young net changes fast, and may fail a check that it soon passes.
        young = young and builds < 16
        if builds % _BUILDS_PER_CHECK == 0 or (young and builds in (2, 8)):
            self._plans[spec] = make_plan(weights, outputs, planes, _SLACK)
        elif (builds % _BUILDS_PER_CALIBRATION == 0 or young) and self._plans[spec].ranges:
            ranges = calibrate(weights, planes[: _CALIBRATION_POINTS // spec.area])
            self._plans[spec] = Plan(ranges, self._plans[spec].weight_bits)
        self._builds[spec] += 1
        return self._plans[spec]
