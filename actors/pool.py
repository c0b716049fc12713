"""A changing set of actors that play tasks: each task is answered exactly once, whoever dies.

A task that is `expendable` may be what kills its actor, and keeps its own watch on the time. If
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

from kosumi.actors.capacity import actor_count, actors_placement, gpus_per_evaluator
from kosumi.actors.evaluator import Evaluator
from kosumi.actors.worker import Done, Task, Worker
from kosumi.configs.run import Resources
from kosumi.support.errors import KosumiError
from kosumi.support.ray_session import ONE_THREAD

HANG_SECONDS = 45.0
"""An actor is replaced when a task takes this long, and five times as long as any before."""
_PATIENT_SECONDS = 1800.0
_QUEUE_DEPTH = 2  # one task in play and one waiting, so that an actor never waits for the driver
_CHECK_SECONDS = 1.0
_CLOSING_SECONDS = 5.0
_WAITING_NOTICE_SECONDS = 60.0
_MAX_DEATHS_IN_A_ROW = 10

log = logging.getLogger("kosumi")


@dataclass(eq=False)
class _Member:
    actor: Any
    started: bool = False
    tasks: deque[Task] = field(default_factory=deque)
    since: float = field(default_factory=time.monotonic)
    """When the first of `tasks` could begin."""

    @property
    def at_risk(self) -> bool:
        """Whether its last task may take any time, so that none should wait behind it."""
        return bool(self.tasks) and getattr(self.tasks[-1], "expendable", False)

    @property
    def in_doubt(self) -> bool:
        """Whether it is playing such a task now."""
        return self.at_risk and len(self.tasks) == 1


class ActorPool:
    def __init__(
        self,
        resources: Resources,
        worker: type[Worker] = Worker,
        cpus: float = 1,
        evaluator: type[Evaluator] = Evaluator,
        patient: bool = False,
    ) -> None:
        """Each actor reserves `cpus`. A `patient` pool is for tasks that may each take minutes."""
        self._resources = resources
        self._class = ray.remote(worker).options(
            num_cpus=cpus,
            runtime_env={"env_vars": ONE_THREAD},
            scheduling_strategy=actors_placement(),
        )
        self._gpus = gpus_per_evaluator(resources)
        self._evaluator = ray.remote(evaluator).options(
            num_cpus=0, num_gpus=self._gpus, max_restarts=-1, max_task_retries=3
        )
        self._evaluators: list[Any] = []
        self._hired = 0
        self._members: list[_Member] = []
        self._calls: dict[Any, tuple[_Member, Task | None]] = {}
        self._first: deque[Task] = deque()
        self._lost: list[Done] = []
        self._patience = _PATIENT_SECONDS if patient else HANG_SECONDS
        self._checked = -float("inf")
        self._heard = time.monotonic()
        self._deaths_in_a_row = 0
        self._warned: set[str] = set()
        self.replaced = 0

    @property
    def working(self) -> int:
        return sum(member.started for member in self._members)

    @property
    def wanted(self) -> int:
        return actor_count(self._resources)

    def gauges(self) -> dict[str, float]:
        """The evaluators' figure is since this was last asked."""
        figures: dict[str, float] = {"actors": self.working}
        with suppress(ray.exceptions.RayError, ZeroDivisionError):  # starting, or with no work yet
            done = ray.get([each.work_done.remote() for each in self._evaluators], timeout=0.5)
            figures["evaluator_batch"] = sum(rows for _, rows in done) / sum(n for n, _ in done)
        return figures

    def submit(self, task: Task) -> None:
        """Play this before any of the regular tasks."""
        self._first.append(task)

    def poll(self, next_task: Callable[[], Task | None], timeout: float) -> list[Done]:
        """Hand out tasks while `next_task` has any, and return those that have been played."""
        if time.monotonic() - self._checked > _CHECK_SECONDS:
            self._check()
        self._hand_out(next_task)
        calls = list(self._calls)
        if timeout and calls:
            ray.wait(calls, timeout=timeout)
        elif timeout:
            time.sleep(timeout)
        ready = ray.wait(calls, num_returns=len(calls), timeout=0)[0] if calls else []
        finished = [done for call in ready if (done := self._collect(call))]
        self._hand_out(next_task)
        lost, self._lost = self._lost, []
        return finished + lost

    def close(self) -> None:
        closing = [s.actor.close.remote() for s in self._members if s.started and not s.tasks]
        try:
            ray.wait(closing, num_returns=len(closing) or 1, timeout=_CLOSING_SECONDS)
        finally:
            for member in self._members:
                ray.kill(member.actor)
            if self._evaluators and self._calls:  # or Ray would say that it retries their requests
                ray.wait(list(self._calls), num_returns=len(self._calls), timeout=_CLOSING_SECONDS)
            for evaluator in self._evaluators:
                ray.kill(evaluator)
            self._members, self._calls, self._evaluators = [], {}, []

    def _hand_out(self, next_task: Callable[[], Task | None]) -> None:
        for depth in range(_QUEUE_DEPTH):
            for member in self._members:
                if not member.started or len(member.tasks) > depth or member.at_risk:
                    continue
                task = self._first.popleft() if self._first else next_task()
                if task is None:
                    return
                if not member.tasks:
                    member.since = time.monotonic()
                member.tasks.append(task)
                self._calls[member.actor.run.remote(task)] = (member, task)

    def _collect(self, call: Any) -> Done | None:
        if call not in self._calls:  # its actor was given up a moment ago
            return None
        member, task = self._calls.pop(call)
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
            self._deaths_in_a_row += not member.in_doubt
            if self._deaths_in_a_row > _MAX_DEATHS_IN_A_ROW + len(self._members):
                raise KosumiError(f"actors keep dying: {str(error).splitlines()[-1]}") from None
            self._give_up(member, "died")
            return None
        member.started, timed = True, not member.in_doubt
        member.since = self._heard = time.monotonic()
        if task is None:
            return None
        member.tasks = deque(other for other in member.tasks if other is not task)
        done = Done(task, *answer)
        if done.warning and done.warning not in self._warned:
            self._warned.add(done.warning)
            log.warning("for the actors, %s", done.warning)
        self._patience = max(self._patience, 5 * done.busy * timed)
        self._deaths_in_a_row = 0
        return done

    def _give_up(self, member: _Member, fate: str) -> None:
        if member.in_doubt:
            self._lost.append(
                Done(member.tasks.pop(), None, "", time.monotonic() - member.since, 0)
            )
        else:
            log.warning("an actor %s: replacing it, and playing its games again", fate)
        ray.kill(member.actor)
        self._first.extend(member.tasks)
        self._members.remove(member)
        self._calls = {call: use for call, use in self._calls.items() if use[0] is not member}
        self.replaced += 1
        self._checked = -float("inf")

    def _check(self) -> None:
        """Replace hung actors, and grow with the cluster."""
        now = self._checked = time.monotonic()
        timed = [member for member in self._members if member.tasks and not member.in_doubt]
        late = [member for member in timed if now - member.since > self._patience]
        if late:  # the driver may only have been too busy to look
            answered = ray.wait(list(self._calls), num_returns=len(self._calls), timeout=0)[0]
            alive = {self._calls[call][0] for call in answered}
            if hung := [member for member in late if member not in alive]:
                self._patience *= 1.5  # in case the tasks are just that slow
                for member in hung:
                    self._give_up(member, "hung")
        for _ in range(self.wanted - len(self._members)):
            member = _Member(self._class.remote(self._resources, self._next_evaluator()))
            self._members.append(member)
            self._calls[member.actor.ready.remote()] = (member, None)
        if not self.working and now - self._heard > _WAITING_NOTICE_SECONDS:
            log.warning("no actor has started yet: Ray has %s free", ray.available_resources())
            self._heard = now

    def _next_evaluator(self) -> Any:
        if not (count := self._resources.evaluators):
            return None
        if len(self._evaluators) < count:
            self._evaluators.append(self._evaluator.remote(self._gpus > 0, self._resources.int8))
        self._hired += 1
        return self._evaluators[(self._hired - 1) % count]
