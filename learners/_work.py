"""What every stage has in common: a budget, curves, checkpoints, and the loop that runs it."""

import logging
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from kosumi.configs._stages import Budget
from kosumi.learners.run._curves import Curves
from kosumi.learners.run._folder import config_text
from kosumi.learners.run._run import Run
from kosumi.nets._tensor_file import Arrays
from kosumi.support._errors import KosumiError
from kosumi.support._progress import Report, progress

_CURVE_SECONDS = 3
_CURVE_SHARE = 0.2  # of a stage, at most, between two points of any curve
_TRIAL_STEPS = 50  # so few only try the machinery, and then any point is worth seeing
_EVALUATION_SHARE = 0.03  # of a stage's time, at most
_WHOLE = ("strength", "games")  # beside the progress bar

log = logging.getLogger("kosumi")


class Stopped(KosumiError):
    """The run was asked to stop, and has written its checkpoint."""


class LearnerLost(KosumiError):
    """A remote learner died. The stage can start again from its checkpoint."""


class Work:
    """Subclasses give `advance`, and say what a checkpoint holds."""

    headline: tuple[str, ...]
    """The curves shown beside the progress bar."""

    def __init__(self, run: Run, name: str, state: dict[str, Any]) -> None:
        """`state` is what `save` gave at the last checkpoint, and empty at the start."""
        self.run, self.name, self.budget = run, name, run.budgets[name]
        self.step: int = state.get("step", 0)
        self.seconds: float = state.get("seconds", 0.0)
        self.cut: float = state.get("cut", 0.0)
        """Seconds of its budget that it gives up, so that the run ends on time."""
        # The time is part of the seed so that a resumed stage never replays games it has.
        seed = [run.config.seed, self.step, round(self.seconds * 1000), *self.name.encode()]
        self.random = np.random.default_rng(seed)
        self.seconds *= self.step > 0  # with no step taken, it has its time again
        self.curves = Curves(run.folder.curves(self.name), self.name, self.step)
        self.curves.resume(state)
        self.counts: Counter[str] = Counter()
        """Things done since the curves were last written, which they show per second."""

    def setup(self, arrays: Arrays, state: dict[str, Any]) -> None:
        """Build everything, from a checkpoint unless both arguments are empty."""
        raise NotImplementedError

    def advance(self) -> None:
        """Do a short piece of work, and count any gradient step in `self.step`."""
        raise NotImplementedError

    def evaluate(self) -> None:
        """Add the held-out curves and pictures."""

    def gauges(self) -> dict[str, float]:
        """Figures read each time that the curves are written."""
        return {}

    def save(self) -> tuple[Arrays, dict[str, Any]]:
        """Write the stage's weights, and return the arrays and JSON state of a checkpoint."""
        raise NotImplementedError

    def finish(self) -> None:
        """Called once the budget is spent, before the last checkpoint. It may return early if
        the run is stopped, and is then called again when the run carries on."""

    def close(self) -> None:
        self.curves.close()

    def status(self) -> list[str]:
        """For the progress bar."""
        latest = self.curves.latest
        figures = [(name, latest[name]) for name in self.headline if name in latest]
        shown = [f"{name} {round(x) if name in _WHOLE else f'{x:.3f}'}" for name, x in figures]
        return [f"step {self.step}", *shown]

    @property
    def elapsed(self) -> float:
        """The share of its budget that is spent, even if it has yet to take a step."""
        return share_spent(self.budget, self.step, self.seconds, self.cut)

    @property
    def done(self) -> float:
        return self.elapsed if self.step else 0


def share_spent(budget: Budget, step: int, seconds: float, cut: float) -> float:
    by_steps = step / budget.steps if budget.steps else 0
    by_clock = seconds / max(60 * budget.minutes - cut, 1e-9) if budget.minutes else 0
    return min(1.0, max(by_steps, by_clock))


def run_stage(kind: Callable[[Run, str, dict[str, Any]], Work], run: Run, name: str) -> None:
    """Run a stage from its last checkpoint to the end of its budget."""
    arrays, state = run.folder.load_checkpoint(name) or ({}, {})
    used = (state.get(key, 0) for key in ("step", "seconds", "cut"))
    if state.get("finished") and share_spent(run.budgets[name], *used) >= 1:
        log.info("%s: finished already, after %d steps", name, state["step"])
        run.figures[name] = state["figures"]
        return
    if state:
        log.info("%s: carrying on from step %d", name, state["step"])
    stage = kind(run, name, state)
    try:
        stage.curves.text("config", config_text(run.config), stage.step)
        stage.setup(arrays, state)
        if not stage.step:
            stage.cut = run.timetable.cut(name, run.budgets)
        before = stage.seconds + stage.cut * (stage.step > 0)
        with progress(name) as report:
            _Loop(stage, report).run()
        run.timetable.allow(stage.seconds + stage.cut - before)
        run.figures[name] = stage.curves.latest
    finally:
        stage.close()


class _Loop:
    def __init__(self, stage: Work, report: Report) -> None:
        self._stage, self._report = stage, report
        self._written = self._saved = time.monotonic()
        self._written_step = stage.step
        self._next_evaluation, self._evaluated = 0.0, stage.done

    def run(self) -> None:
        stage = self._stage
        origin = time.monotonic() - stage.seconds
        while stage.done < 1:
            self._stop_if_asked()
            stage.advance()
            now = time.monotonic()
            stage.seconds = now - origin
            if stage.done >= 1:
                break
            overdue = stage.done - self._evaluated >= _CURVE_SHARE
            if overdue or now - self._written > _CURVE_SECONDS:
                self._write(evaluate=overdue or now > self._next_evaluation)
            if now - self._saved > stage.run.config.checkpoint_seconds:
                self._checkpoint(finished=False)
        self._report(0.99, stage.seconds, f"step {stage.step}  measuring the result")
        stage.curves.add(self._rates(time.monotonic()))
        stage.finish()
        self._stop_if_asked()
        stage.counts.clear()
        self._write(evaluate=True)
        if stage.budget.steps and stage.step < _TRIAL_STEPS:
            stage.curves.release()
        self._checkpoint(finished=True)

    def _stop_if_asked(self) -> None:
        if (stage := self._stage).run.stop.is_set():
            self._checkpoint(finished=False)
            raise Stopped(f"stopped at {stage.name} step {stage.step}, with a checkpoint")

    def _rates(self, now: float) -> dict[str, float]:
        counts = self._stage.counts
        return {f"{name}_per_second": n / (now - self._written) for name, n in counts.items()}

    def _write(self, evaluate: bool) -> None:
        stage, start = self._stage, time.monotonic()
        if stage.step > self._written_step or stage.done >= 1:
            stage.curves.add(self._rates(start))
            stage.curves.add(stage.gauges())
            stage.counts.clear()
            if evaluate:
                stage.evaluate()
                cost = time.monotonic() - start
                self._next_evaluation = start + max(10, cost / _EVALUATION_SHARE)
                self._evaluated = stage.done
            stage.curves.write(stage.step)
            self._written, self._written_step = start, stage.step
        shown = stage.elapsed if stage.step else min(stage.elapsed, 0.99)
        self._report(shown, stage.seconds, "  ".join(stage.status()))

    def _checkpoint(self, finished: bool) -> None:
        stage = self._stage
        if stage.step > self._written_step:  # so that the curves reach it
            self._write(evaluate=False)
        stage.curves.write(stage.step)
        try:
            arrays, state = stage.save()
            state |= {"step": stage.step, "seconds": stage.seconds, "finished": finished}
            state |= stage.curves.state() | {"cut": stage.cut}
            stage.run.strength.save()
            stage.run.folder.save_checkpoint(stage.name, arrays, state)
        except OSError as error:
            raise KosumiError(
                f"cannot write a checkpoint in {stage.run.folder}: {error.strerror}. The "
                "one before it is whole, and the same command carries on from there"
            ) from None
        self._saved = time.monotonic()
