"""The loop that runs any stage: jobs out, games in, a batch, a step. Beside that it keeps the
budget, the curves, the checkpoints and the matches that measure the stage."""

import json
import logging
import time
from contextlib import ExitStack, closing
from typing import Any

from kosumi.actors.capacity import learner_cpus
from kosumi.actors.local_pool import LocalPool
from kosumi.actors.pool import ActorPool
from kosumi.actors.worker import Done, Task
from kosumi.learners.context import WAIT_SECONDS, Context
from kosumi.learners.learner_group import Learners, Optimiser
from kosumi.learners.lockstep import Lockstep
from kosumi.learners.run.budget import Clock
from kosumi.learners.run.folder import config_text
from kosumi.learners.run.monitor import Monitor
from kosumi.learners.run.recovery import has_its_weights, restore_weights
from kosumi.learners.run.run import Run, Stopped
from kosumi.learners.stage_code import PlayTask, StageCode
from kosumi.learners.strength.judge import Judge
from kosumi.nets.backends.torch_net import completed
from kosumi.nets.tensor_file import Arrays
from kosumi.nets.weights import Weights
from kosumi.support.cores import own_cores
from kosumi.support.errors import KosumiError

_GRACE_SECONDS = 20
_MOST_JUDGING_THREADS = 4

log = logging.getLogger("kosumi")


def run_stage(run: Run, code: StageCode) -> dict[str, float]:
    """From its last checkpoint to the end of its budget. Returns the last point of each curve."""
    arrays, stored = run.folder.load_checkpoint(code.name) or ({}, {})
    clock, resources = Clock(code.config, stored), run.config.resources
    finished = stored.get("finished") and clock.done >= 1
    if finished and has_its_weights(run, code.name, arrays):
        log.info("%s: finished already, after %d steps", code.name, clock.step)
        return stored["figures"]
    if stored and not finished:
        log.info("%s: carrying on from step %d", code.name, clock.step)
    threads = min(resources.threads_per_learner or own_cores(), _MOST_JUDGING_THREADS)
    plays = code.plays and not finished
    patient = run.config.repeatable
    pool = ActorPool(resources, patient=patient) if plays else LocalPool(resources, threads)
    with ExitStack() as held:
        held.enter_context(closing(pool))
        context = Context(run, code.name, clock, stored | {"arrays": arrays}, pool, plays)
        held.enter_context(closing(context.curves))
        held.enter_context(context.closing)
        loop = Loop(code, context, arrays)
        if not finished:
            context.curves.text("config", config_text(run.config), clock.step)
            loop.train()
    return context.curves.latest


class Loop:
    def __init__(self, code: StageCode, context: Context, arrays: Arrays) -> None:
        self._code, self._context = code, context
        self._clock, self._run = context.clock, context.run
        self._make_stage()
        self._learners = self._start_learners(arrays)
        self._waiting_since = 0.0
        if self._clock.step and code.plays and not self._run.own(f"{context.name}-000000"):
            context.versions.keep(self._first_nets(), step=0)
        self._judge = Judge(context, code.kind.sampled_curve) if self._learners else None
        self._set_up_stage()
        if arrays and not has_its_weights(self._run, context.name, arrays):
            log.warning("%s: writing its weights again, from its checkpoint", context.name)
            if self._learners:
                restore_weights(context, self._call("playing_nets"))
            else:
                self._call("save_without_net")

    def _call(self, method: str, *arguments: Any) -> Any:
        with self._code.blamed(method):
            return getattr(self.stage, method)(*arguments)

    def _make_stage(self) -> None:
        with self._code.blamed("__init__"):
            stage = self.stage = self._code.kind()
        stage.config, stage.context = self._code.config, self._context
        stage.state = dict(self._context.stored.get("own", {}))

    def _set_up_stage(self) -> None:
        context, self._lockstep = self._context, None
        if context.repeatable:
            context.reseed("setup")
        self._call("setup")
        if context.repeatable and context.plays:
            self._lockstep = Lockstep(context, self._next_task, self._receive)
        else:
            context.next_task = lambda: (
                (t := self._next_task()) and context.expect(t, self._receive)
            )

    def _first_nets(self) -> dict[str, Weights]:
        starts = self._call("first_nets", self._run.start_of(self._context.name))
        seed = self._run.config.seed
        self._context.from_nothing = not any(net.tensors for net in starts.values())
        return {name: completed(net, seed + n) for n, (name, net) in enumerate(starts.items())}

    def _start_learners(self, arrays: Arrays) -> Learners | None:
        run, context, config = self._run, self._context, self._code.config
        if not hasattr(config, "warm_start"):
            return None
        starts = run.checkpointed_nets(arrays, context.stored) or self._first_nets()
        context.keep("nets", lambda: [(name, w.spec.model_dump()) for name, w in starts.items()])
        nets = {name: net if net.tensors else completed(net, 0) for name, net in starts.items()}
        first, last = (list(nets.values())[at].spec for at in (0, -1))
        context.spec = first.having(value=last.value, territory=last.territory)
        optimiser = Optimiser(
            run.config.optimizer, config.weight_decay, *self._call("rate_factors")
        )
        learners = Learners(self._code.loss, nets, optimiser, run.config.resources, context.plays)
        context.learners = context.closing.enter_context(closing(learners))
        learners.restore(arrays)
        return learners

    def train(self) -> None:
        context, clock, run = self._context, self._clock, self._run
        if self._judge:
            self._judge.begin()
        if not clock.step:
            clock.cut = run.timetable.cut(context.name, run.stages)
        before = clock.seconds + clock.cut * (clock.step > 0)
        saved, origin = time.monotonic(), time.monotonic() - clock.seconds
        with Monitor(context, self.stage.headline, self._call) as monitor:
            with run.strength.counting("training"):
                while clock.done < 1:
                    self._stop_if_asked(monitor)
                    next_checkpoint = clock.step + context.horizon
                    self._advance()
                    clock.seconds = time.monotonic() - origin
                    monitor.follow()
                    if clock.done >= 1:
                        break
                    if self._lockstep:
                        if clock.step == next_checkpoint:
                            self._start_afresh(self._lockstep, monitor)
                    elif time.monotonic() - saved > run.config.checkpoint_seconds:
                        monitor.catch_up()
                        self._checkpoint(finished=False)
                        saved = time.monotonic()
                monitor.pause("measuring the result")
                for finish in context.before_end:
                    finish()
            if self._judge and not run.stop.is_set():
                self._judge.close(self._call("playing_nets"))
            self._stop_if_asked(monitor)
            monitor.finish()
        self._checkpoint(finished=True)
        run.timetable.allow(clock.seconds + clock.cut - before)

    def _start_afresh(self, lockstep: Lockstep, monitor: Monitor) -> None:
        """Write a checkpoint with no job in play, and go on from it with a new stage. So a resumed
        run does just what this one does, whatever a stage keeps in memory."""
        lockstep.take_in_all()
        self._stop_if_asked(monitor)
        monitor.catch_up()
        arrays, state = self._checkpoint(finished=False)
        self._context.go_back_to(json.loads(json.dumps(state)) | {"arrays": arrays})
        if self._learners:
            self._learners.restore(arrays)
        self._make_stage()
        self._set_up_stage()

    def _advance(self) -> None:
        """Take a step, or wait a moment for games."""
        context, lockstep, start = self._context, self._lockstep, time.monotonic()
        if context.repeatable:
            context.reseed("step", self._clock.step, lockstep and lockstep.taken)
        if lockstep:
            lockstep.hand_out()
        batch = self._call("batch")
        fed = time.monotonic()
        if lockstep and batch is None:
            lockstep.take_in()
        elif context.plays:
            context.collect(WAIT_SECONDS if batch is None else 0)
        idle = (time.monotonic() if batch is None else fed) - start
        if batch is None and context.plays:
            self._limit_the_wait()
        else:
            self._learn(batch)
        context.curves.spend("learner", time.monotonic() - start - idle, idle)
        if self._judge:
            self._judge.follow()

    def _learn(self, batch: Any) -> None:
        context, start = self._context, time.monotonic()
        if self._learners:
            with self._code.blamed("batch"):
                arrays = self._code.checked(batch)
            seed = context.seed() if context.repeatable else None
            self._learners.step(arrays, self._call("learning_rate"), seed)
            context.positions += len(arrays["planes"])
            context.curves.counts["learner_positions"] += len(arrays["planes"])
        else:
            self._call("learn_without_net", batch)
        remote_cpus = learner_cpus(self._run.config.resources)
        self._run.strength.charge(remote_cpus * (time.monotonic() - start))
        self._clock.step += 1
        for follow in context.after_step:
            follow()

    def _next_task(self) -> Task | None:
        if not (job := self._call("wants_games") and self._call("next_job")):
            return None
        context = self._context
        return PlayTask(
            self._code, job, self._run.first_position, context.seed(), context.repeatable
        )

    def _receive(self, done: Done) -> None:
        context, job = self._context, done.task.job
        played, report = done.result or (None, None)
        if report:
            games = report.counts["games"]
            context.games_by_host[done.host] = context.games_by_host.get(done.host, 0) + games
            context.curves.counts.update(report.counts)
            for name, figure, weight in report.figures:
                context.curves.add({name: figure}, weight)
            if not done.task.expendable:
                context.in_play.observe(
                    job.size or self._run.size, report.progress or games, done.busy
                )
        for follow in context.after_job:
            follow(job, report, done.busy)
        if report:
            self._call("receive", played)

    def _limit_the_wait(self) -> None:
        context, clock, minutes = self._context, self._clock, self._clock.budget.minutes
        if clock.step or not context.pool.working:  # its nodes may be on their way
            self._waiting_since = clock.seconds
        if minutes and clock.seconds - self._waiting_since > 60 * minutes + _GRACE_SECONDS:
            raise KosumiError(
                f"{context.name} took no step in its {minutes:.3g} minutes, as only "
                f"{context.games} games ended. Give it more minutes, or cheaper "
                "games: a smaller net or board, or fewer simulations"
            )

    def _stop_if_asked(self, monitor: Monitor) -> None:
        if self._run.stop.is_set():
            where = f"{self._context.name} step {self._clock.step}"
            if self._lockstep and self._clock.done < 1:
                back = self._context.stored.get("step", 0)
                raise Stopped(f"stopped at {where}; a repeatable run carries on from step {back}")
            monitor.catch_up()
            self._checkpoint(finished=False)
            raise Stopped(f"stopped at {where}, with a checkpoint")

    def _checkpoint(self, finished: bool) -> tuple[Arrays, dict[str, Any]]:
        context, clock, folder = self._context, self._clock, self._run.folder
        context.curves.write(clock.step)
        with self._code.blamed("state"):
            own = json.loads(json.dumps(self.stage.state))
        try:
            state = {name: old for name, old in context.stored.items() if name != "arrays"}
            state |= {name: save() for name, save in context.kept.items()} | {"own": own}
            state |= {"step": clock.step, "seconds": clock.seconds, "cut": clock.cut}
            state |= {"positions": context.positions, "games_by_host": context.games_by_host}
            if self._learners:
                context.versions.write(self._call("playing_nets"))
            arrays = self._learners.state() if self._learners else self.stage.save_without_net()
            self._run.strength.games[context.name] = context.games
            self._run.strength.save()
            state |= context.curves.state() | {"finished": finished}
            folder.save_checkpoint(context.name, arrays, state)
        except OSError as error:
            raise KosumiError(
                f"cannot write a checkpoint in {folder}: {error.strerror}. The "
                "one before it is whole, and the same command carries on from there"
            ) from None
        return arrays, state
