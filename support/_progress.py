"""Progress: a bar with the time left on a terminal, plain lines anywhere else."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

_LINE_SECONDS = 15

Report = Callable[[float, float, str], None]
"""Takes the share done, the seconds spent so far and a short status."""


def show_logs() -> None:
    """Results go to standard output, and everything else to standard error."""
    for name, stream in (("kosumi", sys.stderr), ("kosumi.results", sys.stdout)):
        log = logging.getLogger(name)
        log.addHandler(logging.StreamHandler(stream))
        log.setLevel(logging.INFO)
        log.propagate = False


def _time_left(done: float, spent: float) -> str:
    if done < 0.001:
        return "?:??"
    minutes, seconds = divmod(round(spent * (1 - done) / done), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}".removeprefix("0:")


@contextmanager
def progress(name: str) -> Iterator[Report]:
    if not sys.stderr.isatty():
        last = -float("inf")

        def line(done: float, spent: float, status: str) -> None:
            nonlocal last
            if done >= 1 or time.monotonic() - last > _LINE_SECONDS:
                last = time.monotonic()
                left = _time_left(done, spent)
                print(f"{name}: {done:4.0%}, {left} left  {status}", file=sys.stderr, flush=True)

        yield line
        return
    columns = (
        TextColumn("{task.description:<8}"),
        BarColumn(bar_width=16),
        TextColumn("{task.percentage:3.0f}% {task.fields[left]} left {task.fields[status]}"),
    )
    with Progress(*columns, console=Console(stderr=True), refresh_per_second=2) as bars:
        task = bars.add_task(name, total=1, left="?:??", status="")
        yield lambda done, spent, status: bars.update(
            task, completed=done, left=_time_left(done, spent), status=status
        )


@contextmanager
def counted(name: str, unit: str) -> Iterator[Callable[[int, int], None]]:
    """Progress that is told how many things are done, and of how many."""
    start = time.monotonic()
    with progress(name) as report:
        yield lambda done, total: report(
            done / max(total, 1), time.monotonic() - start, f"{done} of {total} {unit}"
        )
