"""When a stage's curves are written, and its progress line."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any

from kosumi.learners.context import Context
from kosumi.support.progress import progress

_CURVE_SECONDS = 3
_CURVE_SHARE = 0.2  # of a stage, at most, between two points of any curve
_TRIAL_STEPS = 50  # so few only try the machinery, and then any point is worth seeing
_HELD_OUT_SHARE = 0.03  # of a stage's time, at most
_WHOLE = ("strength", "games")


class Monitor(ExitStack):
    def __init__(
        self, context: Context, headline: Sequence[str], call: Callable[[str], Any]
    ) -> None:
        """`call` calls one of the stage's methods."""
        super().__init__()
        self._context, self._clock, self._curves = context, context.clock, context.curves
        self._headline, self._call = headline, call
        self._report = self.enter_context(progress(context.name, self._clock.done))
        self._written, self._written_step = time.monotonic(), self._clock.step
        self._shown = self._written
        self._next_held_out, self._held_out_at = 0.0, self._clock.done

    def follow(self) -> None:
        """After each step or wait."""
        clock, now = self._clock, time.monotonic()
        overdue = clock.done - self._held_out_at >= _CURVE_SHARE
        if clock.done < 1 and (overdue or now - self._shown > _CURVE_SECONDS):
            self.catch_up(overdue or now > self._next_held_out)
            self._report(min(clock.elapsed, 0.99), self._status())
            self._shown = now

    def catch_up(self, held_out: bool = False) -> None:
        """Write the steps that the curves lack."""
        if self._clock.step > self._written_step:
            self._gather()
            self._write(held_out)

    def pause(self, reason: str) -> None:
        """The steps are over, and what follows is no part of their rates."""
        self._gather()
        self._report(0.99, f"step {self._clock.step}  {reason}")

    def finish(self) -> None:
        self._write(True)
        if self._clock.budget.steps and self._clock.step < _TRIAL_STEPS:
            self._curves.release()
        self._report(1, self._status())

    def _gather(self) -> None:
        context, now = self._context, time.monotonic()
        figures = self._curves.rates(now - self._written) | self._call("gauges")
        if hasattr(context, "learners"):
            figures |= context.learners.figures()
        if context.plays:
            figures |= context.pool.gauges()
        else:
            figures.pop("actor_idle", None)
        self._curves.add(figures)
        self._written = now

    def _write(self, held_out: bool) -> None:
        if held_out:
            start = time.monotonic()
            with self._context.run.strength.counting("rating"):
                self._call("plot_held_out")
            self._next_held_out = start + max(10, (time.monotonic() - start) / _HELD_OUT_SHARE)
            self._held_out_at = self._clock.done
        if self._context.plays:
            self._curves.add({"games": self._context.games})
        self._curves.write(self._clock.step)
        self._written_step = self._clock.step

    def _status(self) -> str:
        context, latest = self._context, self._curves.latest
        if context.plays and not self._clock.step:
            of = f" of {context.games_awaited}" if context.games_awaited else ""
            return f"waiting for games: {context.games}{of}"
        figures = [(name, latest[name]) for name in self._headline if name in latest]
        shown = [f"{name} {round(x) if name in _WHOLE else f'{x:.3f}'}" for name, x in figures]
        return "  ".join([f"step {self._clock.step}", *shown])
