"""The actors' jobs in a repeatable run, where nothing may depend on which of them ends first.

A job is handed out as soon as there is room, and plays whole games from its own seed. Its games
reach the stage in the order of the jobs, and only when the stage has no batch without them. So the
actors still work ahead of the learner, but the steps at which that shows are fixed.
"""

import math
from collections import deque
from collections.abc import Callable

from kosumi.actors.worker import Done, Task
from kosumi.learners.context import WAIT_SECONDS, Context

_JOBS_FOR_AN_ACTOR = 1.5  # more would make the games staler, and fewer would leave actors idle


class Lockstep:
    def __init__(
        self, context: Context, next_task: Callable[[], Task | None], then: Callable[[Done], None]
    ) -> None:
        self._context, self._next_task, self._then = context, next_task, then
        self._coming: deque[list[Done]] = deque()
        self.taken = 0
        """Jobs so far."""

    def hand_out(self) -> None:
        room = math.ceil(_JOBS_FOR_AN_ACTOR * self._context.actors)
        while len(self._coming) < room and (task := self._next_task()):
            self._coming.append(place := list[Done]())
            self._context.submit(task, place.append)

    def take_in(self) -> None:
        """The oldest job, however long that takes, unless the run is stopped."""
        if not self._coming:
            return self._context.collect(WAIT_SECONDS)
        self._context.wait_while(lambda: not self._coming[0])
        if self._coming[0]:
            self.taken += 1
            self._then(*self._coming.popleft())

    def take_in_all(self) -> None:
        while self._coming and not self._context.run.stop.is_set():
            self.take_in()
