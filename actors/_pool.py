"""A changing set of actors that play jobs: each job is answered exactly once, whoever dies.

A job that is `expendable` may be what kills its actor, and keeps its own watch on the time. If
the actor is lost during one, the answer is None.
"""

import logging
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import ray

from kosumi.actors._capacity import actor_count
from kosumi.actors._evaluator import Evaluator
from kosumi.actors._player import Done, Job, Player
from kosumi.configs._train import Resources
from kosumi.support._errors import KosumiError
from kosumi.support._ray_session import ONE_THREAD

_QUEUE_DEPTH = 2  # one job in play and one waiting, so that an actor never waits for the driver
_CHECK_SECONDS = 1.0
_CLOSING_SECONDS = 5.0
_WAITING_NOTICE_SECONDS = 60.0
_MAX_DEATHS_IN_A_ROW = 10

log = logging.getLogger("kosumi")


@dataclass(eq=False)
class _Seat:
    actor: Any
    started: bool = False
    jobs: deque[Job] = field(default_factory=deque)
    since: float = field(default_factory=time.monotonic)
    """When the first of `jobs` could begin."""

    @property
    def at_risk(self) -> bool:
        """Whether its last job may take any time, so that none should wait behind it."""
        return bool(self.jobs) and getattr(self.jobs[-1], "expendable", False)

    @property
    def in_doubt(self) -> bool:
        """Whether it is playing such a job now."""
        return self.at_risk and len(self.jobs) == 1


class ActorPool:
    def __init__(
        self,
        resources: Resources,
        player: type[Player] = Player,
        cpus: float | None = None,
        evaluator: type[Evaluator] = Evaluator,
    ) -> None:
        """An actor reserves `cpus`, or else one for each of its threads."""
        self._resources = resources
        self._class = ray.remote(player).options(
            num_cpus=cpus or resources.threads_per_actor,
            num_gpus=resources.gpus_per_actor,
            runtime_env={"env_vars": ONE_THREAD},
            scheduling_strategy="SPREAD",
        )
        self._evaluator = ray.remote(evaluator).options(
            num_cpus=0, num_gpus=resources.gpus_per_evaluator, max_restarts=-1, max_task_retries=3
        )
        self._evaluators: list[Any] = []
        self._hired = 0
        self._seats: list[_Seat] = []
        self._calls: dict[Any, tuple[_Seat, Job | None]] = {}
        self._first: deque[Job] = deque()
        self._lost: list[Done] = []
        self._patience = resources.hang_seconds
        self._checked = -float("inf")
        self._heard = time.monotonic()
        self._deaths_in_a_row = 0
        self._warned: set[str] = set()
        self.replaced = 0

    @property
    def working(self) -> int:
        return sum(seat.started for seat in self._seats)

    def gauges(self) -> dict[str, float]:
        """The evaluators' figure is since this was last asked."""
        figures: dict[str, float] = {"actors": self.working}
        with suppress(ray.exceptions.RayError, ZeroDivisionError):  # starting, or with no work yet
            done = ray.get([each.work_done.remote() for each in self._evaluators], timeout=0.5)
            figures["evaluator_batch"] = sum(rows for _, rows in done) / sum(n for n, _ in done)
        return figures

    def submit(self, job: Job) -> None:
        """Play this before any of the regular jobs."""
        self._first.append(job)

    def poll(self, next_job: Callable[[], Job | None], timeout: float) -> list[Done]:
        """Hand out jobs while `next_job` has any, and return those that have been played."""
        if time.monotonic() - self._checked > _CHECK_SECONDS:
            self._check()
        self._hand_out(next_job)
        calls = list(self._calls)
        if timeout and calls:
            ray.wait(calls, timeout=timeout)
        elif timeout:
            time.sleep(timeout)
        ready = ray.wait(calls, num_returns=len(calls), timeout=0)[0] if calls else []
        finished = [done for call in ready if (done := self._collect(call))]
        self._hand_out(next_job)
        lost, self._lost = self._lost, []
        return finished + lost

    def close(self) -> None:
        closing = [s.actor.close.remote() for s in self._seats if s.started and not s.jobs]
        try:
            ray.wait(closing, num_returns=len(closing) or 1, timeout=_CLOSING_SECONDS)
        finally:
            for seat in self._seats:
                ray.kill(seat.actor)
            if self._evaluators and self._calls:  # or Ray would say that it retries their requests
                ray.wait(list(self._calls), num_returns=len(self._calls), timeout=_CLOSING_SECONDS)
            for evaluator in self._evaluators:
                ray.kill(evaluator)
            self._seats, self._calls, self._evaluators = [], {}, []

    def _hand_out(self, next_job: Callable[[], Job | None]) -> None:
        for depth in range(_QUEUE_DEPTH):
            for seat in self._seats:
                if not seat.started or len(seat.jobs) > depth or seat.at_risk:
                    continue
                job = self._first.popleft() if self._first else next_job()
                if job is None:
                    return
                if not seat.jobs:
                    seat.since = time.monotonic()
                seat.jobs.append(job)
                self._calls[seat.actor.run.remote(job)] = (seat, job)

    def _collect(self, call: Any) -> Done | None:
        if call not in self._calls:  # its actor was given up a moment ago
            return None
        seat, job = self._calls.pop(call)
        try:
            answer = ray.get(call)
        except ray.exceptions.RayError as error:
            cause = getattr(error, "cause", None)
            if isinstance(cause, KosumiError):
                raise cause from None
            if isinstance(error, ray.exceptions.RayTaskError) and not isinstance(
                cause, ray.exceptions.RayError
            ):
                raise
            self._deaths_in_a_row += not seat.in_doubt
            if self._deaths_in_a_row > _MAX_DEATHS_IN_A_ROW + len(self._seats):
                raise KosumiError(f"actors keep dying: {str(error).splitlines()[-1]}") from None
            self._give_up(seat, "died")
            return None
        seat.started, timed = True, not seat.in_doubt
        seat.since = self._heard = time.monotonic()
        if job is None:
            return None
        seat.jobs = deque(other for other in seat.jobs if other is not job)
        done = Done(job, *answer)
        if done.warning and done.warning not in self._warned:
            self._warned.add(done.warning)
            log.warning("for the actors, %s", done.warning)
        self._patience = max(self._patience, 5 * done.busy * timed)
        self._deaths_in_a_row = 0
        return done

    def _give_up(self, seat: _Seat, fate: str) -> None:
        if seat.in_doubt:
            self._lost.append(Done(seat.jobs.pop(), None, "", time.monotonic() - seat.since, 0))
        else:
            log.warning("an actor %s: replacing it, and playing its games again", fate)
        ray.kill(seat.actor)
        self._first.extend(seat.jobs)
        self._seats.remove(seat)
        self._calls = {call: use for call, use in self._calls.items() if use[0] is not seat}
        self.replaced += 1
        self._checked = -float("inf")

    def _check(self) -> None:
        """Replace hung actors, and grow with the cluster."""
        now = self._checked = time.monotonic()
        timed = [seat for seat in self._seats if seat.jobs and not seat.in_doubt]
        late = [seat for seat in timed if now - seat.since > self._patience]
        if late:  # the driver may only have been too busy to look
            answered = ray.wait(list(self._calls), num_returns=len(self._calls), timeout=0)[0]
            alive = {self._calls[call][0] for call in answered}
            if hung := [seat for seat in late if seat not in alive]:
                self._patience *= 1.5  # in case the jobs are just that slow
                for seat in hung:
                    self._give_up(seat, "hung")
        for _ in range(actor_count(self._resources) - len(self._seats)):
            seat = _Seat(self._class.remote(self._resources, self._next_evaluator()))
            self._seats.append(seat)
            self._calls[seat.actor.ready.remote()] = (seat, None)
        if not self.working and now - self._heard > _WAITING_NOTICE_SECONDS:
            log.warning("no actor has started yet: Ray has %s free", ray.available_resources())
            self._heard = now

    def _next_evaluator(self) -> Any:
        if not (count := self._resources.evaluators):
            return None
        if len(self._evaluators) < count:
            gpu = self._resources.gpus_per_evaluator > 0
            self._evaluators.append(self._evaluator.remote(gpu, self._resources.int8))
        self._hired += 1
        return self._evaluators[(self._hired - 1) % count]
