"""Running a search's simulations: the loop between the native tree and the networks."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from kosumi._native import Batch, Game, Search
from kosumi.nets.network import Answers, Network, Planes

_IDLE_SECONDS = 0.0002


@dataclass(frozen=True)
class Nets:
    """A search's networks. A net that answers both queues is `policy`, with no `value`."""

    policy: Network | None
    value: Network | None

    def plane_kinds(self) -> tuple[str, str]:
        policy, value = (net.spec.planes if net else "alphago" for net in (self.policy, self.value))
        return policy, value

    def answer(self, policy_planes: Planes, value_planes: Planes) -> tuple[Any, Any, Any]:
        """Logits, values and margins, as `Batch.deliver` takes them."""
        answers = self.policy(policy_planes) if self.policy and len(policy_planes) else Answers()
        valued = self.value(value_planes) if self.value and len(value_planes) else answers
        return answers.logits, valued.values, valued.margins

    def serve(self, batch: Batch) -> int:
        """Answer what it has gathered. Returns how many positions the policy net was asked."""
        batch.deliver(*self.answer(*(planes := batch.planes())))
        return len(planes[0])

    def finish_all(self, searches: Sequence[Search], batch: Batch) -> None:
        """Run many searches to their ends, with a leaf of each in every batch."""
        while not all(search.finished for search in searches):
            batch.gather_each(searches)
            self.serve(batch)


class Simulator:
    """Searches on this machine. Each thread gathers a batch, asks the nets and delivers, and
    while it waits for them the others go on."""

    def __init__(self, nets: Nets, threads: int, batch: int) -> None:
        self._nets, self._threads, self._batch = nets, threads, batch
        self._pool = ThreadPoolExecutor(threads - 1, "search") if threads > 1 else None
        self._batches: list[Batch] = []

    def seed(self, seed: int) -> None:
        kinds = self._nets.plane_kinds()
        self._batches = [Batch(*kinds, seed=seed + index) for index in range(self._threads)]

    def run(self, search: Search, game: Game, enough: Callable[[], bool]) -> None:
        """Until the search is finished or full, or `enough`, which this thread asks after each
        of its batches. No simulation is underway afterwards."""
        ended: list[bool] = []
        helpers = [
            self._pool.submit(self._work, batch, search, lambda: bool(ended))
            for batch in self._batches[1:]
            if self._pool
        ]
        try:
            self._work(self._batches[0], search, lambda: enough() or any(h.done() for h in helpers))
        finally:
            ended.append(True)
            for helper in helpers:
                helper.result()

    def _work(self, batch: Batch, search: Search, enough: Callable[[], bool]) -> None:
        try:
            while not search.finished and not search.full:
                # A young tree has few lines worth a look, and a wide batch would force more.
                started = batch.gather(search, min(self._batch, 1 + search.simulations // 8))
                if not (self._nets.serve(batch) or started) and self._pool:
                    time.sleep(_IDLE_SECONDS)
                if enough():
                    return
        finally:
            batch.cancel()

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown()
