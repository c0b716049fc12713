"""What the loop offers a stage, and the parts that the stage is made of."""

import math
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import numpy as np

from kosumi.actors.actor import Job, Report
from kosumi.actors.games_in_play import GamesInPlay
from kosumi.actors.worker import Done, Task, Versions
from kosumi.learners.run.budget import Clock
from kosumi.learners.run.curves import Curves
from kosumi.learners.run.run import Run
from kosumi.learners.run.versions import VersionStore
from kosumi.learners.strength.record import Work
from kosumi.nets.spec import NetSpec

if TYPE_CHECKING:  # actors import the stages, and need no torch
    from kosumi.learners.learner_group import Learners

WAIT_SECONDS = 0.1


class Context:
    """A stage's `context`. All of it is on the driver."""

    learners: "Learners"
    """For the nets' `weights()`, and to `predict(planes)`."""
    spec: NetSpec
    """What the stage's nets read and predict, between them."""
    from_nothing = False
    """Whether they start with random weights."""

    def __init__(
        self, run: Run, name: str, clock: Clock, stored: Mapping[str, Any], pool: Any, plays: bool
    ) -> None:
        self.run, self.name, self.clock, self.pool, self.plays = run, name, clock, pool, plays
        self.stored = stored
        """The state in the last checkpoint."""
        self.repeatable = run.config.repeatable
        # The time is part of the seed so that a resumed stage never replays games it has.
        self.random = self.random_for(clock.step, round(stored.get("seconds", 0) * 1000))
        self.curves = Curves(run.folder.curves(name), name, stored)
        self.versions = VersionStore(run, self._about, on_ray=plays)
        self.games_by_host: dict[str, int] = dict(stored.get("games_by_host", {}))
        self.positions: int = stored.get("positions", 0)
        self.games_awaited: int | None = None
        """Before the first step, for the progress line."""
        self.after_step: list[Callable[[], None]] = []
        self.after_job: list[Callable[[Job, Report | None, float], None]] = []
        """Also given the job's seconds. There is no report if its opponent ended the actor."""
        self.before_end: list[Callable[[], None]] = []
        self.closing = ExitStack()
        """Closed with the stage, however that ends."""
        self.kept: dict[str, Callable[[], Any]] = {}
        self.next_task: Callable[[], Task | None] = lambda: None
        # An evaluator answers for many games about as soon as for one.
        self.in_play = GamesInPlay(
            None if run.config.resources.evaluators else clock.budget.minutes
        )
        self.memo: dict[Any, Any] = {}
        """For what is slow to make and always the same. It outlasts a second `setup`."""
        self._then: dict[int, tuple[Callable[[Done], None], Work]] = {}
        self._latest: Versions = ()
        self._actors: int | None = None
        if self.repeatable and plays:
            self._actors = self.keep("actors", lambda: self._actors) or pool.wanted

    @property
    def actors(self) -> int:
        """Those at work; or in a repeatable run, those that the stage began with."""
        return self._actors or self.pool.working

    @property
    def horizon(self) -> float:
        """The steps for which games that no checkpoint holds can still serve."""
        every = self.run.config.checkpoint_steps
        return self.clock.steps_to_checkpoint(every) if self.repeatable else math.inf

    @property
    def games(self) -> int:
        """That its actors have finished."""
        return sum(self.games_by_host.values())

    def _about(self) -> dict[str, Any]:
        about = {"stage": self.name, "step": self.clock.step, "positions": self.positions}
        return about if self.repeatable else about | {"seconds": round(self.clock.seconds)}

    def random_for(self, *purpose: object) -> np.random.Generator:
        """The same for the same seed, stage and purpose, whatever else has been drawn."""
        return np.random.default_rng([self.run.config.seed, *repr((self.name, purpose)).encode()])

    def reseed(self, *purpose: object) -> None:
        self.random.bit_generator.state = self.random_for(*purpose).bit_generator.state

    def seed(self) -> int:
        return int(self.random.integers(1 << 62))

    def keep(self, name: str, save: Callable[[], Any]) -> Any:
        """Checkpoints will hold what `save` returns, as JSON. Returns what the last one held."""
        self.kept[name] = save
        return self.stored.get(name)

    def latest(self, every: int) -> Versions:
        """The stage's nets, renewed once they are so many steps old."""
        if not self._latest or self.clock.step - self._latest[0].step >= every:
            self._latest = self.versions.publish(self.learners.weights())
        return self._latest

    def go_back_to(self, stored: Mapping[str, Any]) -> None:
        """Know no more than a process would that had just read this checkpoint."""
        self.stored, self._latest = stored, ()
        for held in (self.kept, self.after_step, self.after_job, self.before_end):
            held.clear()

    def expect(self, task: Task, then: Callable[[Done], None], work: Work = "training") -> Task:
        self._then[id(task)] = then, work
        return task

    def submit(self, task: Task, then: Callable[[Done], None], work: Work = "training") -> None:
        """Have a task played before any of the stage's jobs."""
        self.pool.submit(self.expect(task, then, work))

    def collect(self, timeout: float, jobs: bool = True) -> None:
        """Take in what has been played, and hand out more of the stage's `jobs`."""
        for done in self.pool.poll(self.next_task if jobs else lambda: None, timeout):
            self.curves.spend("actor", done.busy, done.idle)
            then, work = self._then.pop(id(done.task))
            self.run.strength.charge(done.cpu, work)
            then(done)

    def wait_while(self, condition: Callable[[], object], jobs: bool = False) -> None:
        """Or until the run is stopped."""
        while condition() and not self.run.stop.is_set():
            self.collect(WAIT_SECONDS, jobs)
