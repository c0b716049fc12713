"""Running a `Stage`: its steps, its actors' games, and the matches that measure it."""

import time
from typing import Any

from kosumi.actors._capacity import learner_cpus
from kosumi.actors._trials import Trial
from kosumi.learners._feeder import Feeder, Recipe
from kosumi.learners._stage import Stage
from kosumi.learners._trainer import Trainer
from kosumi.learners._workshop import Workshop
from kosumi.learners.run._run import Run
from kosumi.learners.strength._judge import Judge
from kosumi.nets._packing import pack
from kosumi.nets._tensor_file import Arrays
from kosumi.support._cores import own_cores
from kosumi.support._errors import KosumiError

_WAIT_SECONDS = 0.1
_GRACE_SECONDS = 20
_MOST_BATCH_THREADS = 8


class StageWork(Workshop):
    def __init__(self, kind: type[Stage], run: Run, name: str, state: dict[str, Any]) -> None:
        super().__init__(run, name, state, kind._uses_actors)
        self.headline, self.stage = kind._headline, kind()
        self.stage._attach(self, state)
        self._feeder, self._waiting_since = Feeder(self.stage._order, 0), 0.0
        self._seconds = dict.fromkeys(("actor", "actor_idle", "learner", "learner_idle"), 0.0)

    def setup(self, arrays: Arrays, state: dict[str, Any]) -> None:
        stage, resources = self.stage, self.run.config.resources
        nets = stage._first_nets()
        self.trainer = Trainer(
            stage._loss(), nets, stage.config, resources, beside_actors=self.uses_actors
        )
        self.trainer.restore(arrays)
        self._judge = Judge(self, stage)
        stage.setup()
        self._judge.begin()
        threads = self._batch_threads() * stage._orders_ahead
        self._feeder = Feeder(self._order, threads, stage._steps_in_an_order)

    @property
    def _learns_elsewhere(self) -> bool:
        """Than on the driver's CPUs."""
        return bool(self.run.config.resources.learners) or self.trainer.on_gpu

    def _order(self, ahead: int) -> Recipe | None:
        """Our own stages' planes travel packed, if they have far to go."""
        recipe = self.stage._order(ahead)
        if recipe and self._learns_elsewhere and self.stage._orders_ahead:
            return lambda: [batch | {"planes": pack(batch["planes"])} for batch in recipe()]
        return recipe

    def _batch_threads(self) -> int:
        resources = self.run.config.resources
        if resources.batch_threads is not None:
            return resources.batch_threads
        if self._learns_elsewhere:
            return min(own_cores(), _MOST_BATCH_THREADS)
        return int(self.trainer.threads > 1)  # or the learner's other threads would wait for it

    def collect(self, regular_jobs: bool, timeout: float) -> None:
        for done in self.pool.poll(self.stage._next_job if regular_jobs else lambda: None, timeout):
            self._seconds["actor"] += done.busy + done.idle
            self._seconds["actor_idle"] += done.idle
            self.run.strength.charge(done.cpu)
            (self._judge.receive if isinstance(done.job, Trial) else self.stage._receive)(done)

    def advance(self) -> None:
        start, batch = time.monotonic(), self._feeder.next()
        fed = time.monotonic()
        if self.uses_actors:
            self.collect(True, _WAIT_SECONDS if batch is None else 0)
        self._seconds["learner_idle"] += (time.monotonic() if batch is None else fed) - start
        if batch is not None:
            self._learn(batch)
        elif not self.step:
            self._limit_the_wait()
        self._seconds["learner"] += time.monotonic() - start
        # A lone learner's threads wait for each other, so a game beside them would slow them all.
        while not self.uses_actors and self._judge.busy and not self.run.stop.is_set():
            self.collect(regular_jobs=False, timeout=_WAIT_SECONDS)

    def _limit_the_wait(self) -> None:
        if not self.pool.working:  # its nodes may be on their way
            self._waiting_since = self.seconds
        waited, minutes = self.seconds - self._waiting_since, self.budget.minutes
        if minutes and waited > 60 * minutes + _GRACE_SECONDS:
            raise KosumiError(
                f"{self.name} took no step in its {minutes:.3g} minutes, as only "
                f"{self.games_by_host.total()} games ended. Give it more minutes, or cheaper "
                "games: a smaller net or board, or fewer simulations"
            )

    def _learn(self, batch: Arrays) -> None:
        start, resources = time.monotonic(), self.run.config.resources
        self.trainer.step(batch, self.step, self.done, self.stage._rate)
        self.run.strength.charge(learner_cpus(resources) * (time.monotonic() - start))
        self.step += 1
        self.positions += len(batch["planes"])
        self.counts["learner_positions"] += len(batch["planes"])
        self._judge.follow()
        self.stage._stepped()

    def evaluate(self) -> None:
        self.stage._evaluate()

    def gauges(self) -> dict[str, float]:
        seconds, self._seconds = self._seconds, dict.fromkeys(self._seconds, 0.0)
        idle = {
            f"{who}_idle": seconds[f"{who}_idle"] / seconds[who]
            for who in ("actor", "learner")
            if seconds[who]
        }
        playing = self.pool.gauges() | {"games": self.games_by_host.total()}
        if not self.uses_actors:
            idle, playing = {"learner_idle": idle.get("learner_idle", 0)}, {}
        return self.trainer.figures() | idle | playing | self.stage._gauges()

    def finish(self) -> None:
        self.curves.add(self.trainer.figures())
        self.stage._finish()
        self._judge.close()

    def save(self) -> tuple[Arrays, dict[str, Any]]:
        for name, weights in self.stage._playing_weights().items():
            self.store(name, weights)
        state = {"positions": self.positions, "games_by_host": self.games_by_host}
        return self.trainer.state(), state | self.stage._saved()

    def close(self) -> None:
        self._feeder.close()
        super().close()
