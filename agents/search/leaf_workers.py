"""The paper's distributed search: this process holds the tree, and Ray workers evaluate leaves."""

import logging
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kosumi._native import Batch, Game, Search, observe_lines, roll_out_lines
from kosumi.agents.search.plan import SearchPlan
from kosumi.agents.search.simulations import Nets
from kosumi.nets.patterns import build_patterns, read_patterns
from kosumi.nets.tensor_file import Arrays
from kosumi.support.ray_session import ONE_THREAD, ray_session

_DEPTH = 3  # batches on their way to each worker, which is what hides the link's delay
_LEAST_BATCH = 24  # a call through Ray costs about as much as three evaluations
_WAIT_SECONDS = 0.02
_HANG_SECONDS = 20.0
_START_SECONDS = 60.0

log = logging.getLogger("kosumi")


class LeafWorker:
    def __init__(self, plan: SearchPlan, patterns: Arrays | None, nets: Nets | None = None) -> None:
        self._nets = nets or plan.nets()
        self._patterns = build_patterns(patterns) if patterns else None

    def ready(self) -> None:
        """Answers once the worker has started."""

    def evaluate(self, root: Game, lines: list[bytes], seed: int) -> tuple[Any, ...]:
        """What `Batch.deliver` takes, for a batch's `lines`."""
        policy, value, rollout = (np.frombuffer(queue, np.int16) for queue in lines)
        policy_kind, value_kind = self._nets.plane_kinds()
        planes = observe_lines(root, policy, policy_kind), observe_lines(root, value, value_kind)
        results = roll_out_lines(root, rollout, self._patterns, seed) if self._patterns else None
        return *self._nets.answer(*planes), results


@dataclass(eq=False)
class _Link:
    actor: Any
    starting: Any
    """The call that says when it is ready, and None from then on."""
    underway: int = 0


class RemoteSimulator:
    """A worker that dies or hangs is replaced. While there is none, this process evaluates."""

    def __init__(self, plan: SearchPlan, nets: Nets, patterns: Path | None) -> None:
        self._held = ExitStack()
        self._held.enter_context(ray_session(plan.options.address))
        import ray

        self._ray, self._nets = ray, nets
        self._count = max(plan.options.batch, _LEAST_BATCH)
        self._arguments = plan, read_patterns(patterns) if patterns else None
        self._stand_in: LeafWorker | None = None
        # They reserve no CPU: in a tournament the match's own actor has reserved theirs.
        self._class = ray.remote(LeafWorker).options(
            num_cpus=0, runtime_env={"env_vars": ONE_THREAD}, scheduling_strategy="SPREAD"
        )
        self.links = [self._hire() for _ in range(plan.options.workers)]
        ray.wait(
            [link.starting for link in self.links],
            num_returns=len(self.links),
            timeout=_START_SECONDS,
        )

    def _hire(self) -> _Link:
        actor = self._class.remote(*self._arguments)
        return _Link(actor, actor.ready.remote())

    def _replace(self, link: _Link) -> None:
        if link in self.links:
            log.warning("a search worker was lost: starting another")
            self._ray.kill(link.actor)
            self.links[self.links.index(link)] = self._hire()

    def _ready_links(self) -> list[_Link]:
        for link in self.links:
            if link.starting is not None and self._ray.wait([link.starting], timeout=0)[0]:
                link.starting = None
        return [link for link in self.links if link.starting is None]

    def seed(self, seed: int) -> None:
        self._random = np.random.default_rng(seed)

    def _gather(self, search: Search) -> tuple[Batch, list[bytes], int]:
        seed = int(self._random.integers(1 << 62))
        batch = Batch(*self._nets.plane_kinds(), remote=True, seed=seed)
        batch.gather(search, min(self._count, 1 + search.simulations // 8))
        return batch, [queue.tobytes() for queue in batch.lines()], seed

    def run(self, search: Search, game: Game, enough: Callable[[], bool]) -> None:
        calls: dict[Any, tuple[_Link, Batch, float]] = {}
        try:
            while not search.finished and not search.full:
                links = self._ready_links()
                if not links and not calls:
                    self._stand_in = self._stand_in or LeafWorker(*self._arguments, self._nets)
                    batch, lines, seed = self._gather(search)
                    batch.deliver(*self._stand_in.evaluate(game, lines, seed))
                for link in sorted(links, key=lambda link: link.underway):
                    while link.underway < _DEPTH:
                        batch, lines, seed = self._gather(search)
                        if not any(lines):
                            batch.deliver()
                            break
                        link.underway += 1
                        call = link.actor.evaluate.remote(game, lines, seed)
                        calls[call] = link, batch, time.monotonic()
                self._receive(calls)
                if enough():
                    return
        finally:
            for link, batch, _ in calls.values():
                link.underway -= 1
                batch.cancel()

    def _receive(self, calls: dict[Any, tuple[_Link, Batch, float]]) -> None:
        if not calls:
            return
        answered = self._ray.wait(list(calls), timeout=_WAIT_SECONDS)[0]
        link, _, sent = next(iter(calls.values()))
        if not answered and time.monotonic() - sent > _HANG_SECONDS:
            self._replace(link)  # which makes its calls fail
        for call in answered:
            link, batch, _ = calls.pop(call)
            link.underway -= 1
            try:
                batch.deliver(*self._ray.get(call))
            except self._ray.exceptions.RayError:
                batch.cancel()
                self._replace(link)

    def close(self) -> None:
        with self._held:
            for link in self.links if self._ray.is_initialized() else []:
                self._ray.kill(link.actor)
            self.links = []
