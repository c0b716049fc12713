"""Progress: a bar with the time left on a terminal, plain lines anywhere else."""

import io
import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

_LINE_SECONDS = 15

Show = Callable[[float, str], None]
"""Takes the share done, and a short status."""


def show_logs() -> None:
    """Results go to standard output, and everything else to standard error."""
    for name, stream in (("kosumi", sys.stderr), ("kosumi.results", sys.stdout)):
        log = logging.getLogger(name)
        log.addHandler(logging.StreamHandler(stream))
        log.setLevel(logging.INFO)
        log.propagate = False


class _Lines(io.StringIO):
    """A log cannot be drawn over."""

    _last = ""

    def write(self, text: str) -> int:
        if text.strip() not in ("", self._last):
            self._last = text.strip()
            print(self._last, file=sys.stderr, flush=True)
        return len(text)


@contextmanager
def progress(name: str, done: float = 0) -> Iterator[Show]:
    terminal = sys.stderr.isatty()
    with tqdm(
        desc=name,
        total=1,
        initial=done,
        bar_format="{desc}: {percentage:3.0f}%"
        + " {bar:16}" * terminal
        + " {remaining} left{postfix}",
        file=sys.stderr if terminal else _Lines(),
        mininterval=0.5,
        maxinterval=float("inf"),
        miniters=0,
        smoothing=0,
        delay=1,  # a short task needs none
    ) as bar:

        def report(done: float, status: str) -> None:
            bar.set_postfix_str(status, refresh=False)
            bar.n = min(done, 1)
            if bar.update(0) and not terminal:
                bar.mininterval = _LINE_SECONDS

        yield report


@contextmanager
def counted(name: str, unit: str) -> Iterator[Callable[[int, int], None]]:
    """Progress that is told how many things are done, and of how many."""
    with progress(name) as report:
        yield lambda done, total: report(done / max(total, 1), f"{done} of {total} {unit}")
