"""The rows of `kosumi bench`, against those of another installed Kosumi.

    python benchmarks/against_release.py OTHER_PYTHON [PART ...] [--seconds 3]

Ours time the `anchor` net, which is the first release's SL net.
A shared host's speed drifts by far more than the gaps that matter. So both run at once, and each
row's two sides take turns of a fraction of a second. The ratio is ours to theirs.
"""

import argparse
import importlib
import json
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

_PARTS = ("envs", "actor", "learner", "learner19", "self_play", "search9", "search19")
_LEAST_TURN, _LEAST_ROUNDS = 0.05, 6
# Where this layout and the first release's time their rows.
_TIMERS = ("experiments.bench._learning", "experiments.bench._environments")
_FIRST_TIMERS = ("learners._bench", "envs._bench")


def _on_the_large_board(first: Any) -> str:
    """The first release's bench has a learner for 9×9 alone."""
    shipped, terms = first._shipped, first.Terms
    first._shipped = lambda name: shipped(name, 19)
    first.Terms = lambda _, *rest: terms(19, *rest)
    return "learner"


def serve(part: str) -> None:
    """Runs the command, but times whichever row is asked for on standard input."""
    pipe = sys.stdout

    def rates(_: float, **works: Callable[[], int]) -> dict[str, float]:
        for work in works.values():
            work()
        print(json.dumps(list(works)), file=pipe, flush=True)
        for name in sys.stdin:
            start, amount = time.perf_counter(), 0
            while (spent := time.perf_counter() - start) < _LEAST_TURN:
                amount += works[name.strip()]()
            print(json.dumps([amount, spent]), file=pipe, flush=True)
        sys.exit()

    def of_runs(runs: dict[str, Iterator[int]], seconds: float) -> dict[str, float]:
        return rates(seconds, **{name: run.__next__ for name, run in runs.items()})

    for name in _TIMERS + _FIRST_TIMERS:
        with suppress(ModuleNotFoundError):
            module: Any = importlib.import_module(f"kosumi.{name}")
            module.rates, module._rates = rates, of_runs
    if part == "learner19" and (first := sys.modules.get("kosumi.learners._bench")):
        part = _on_the_large_board(first)
    sys.argv = ["kosumi", "bench", "--only", part]
    importlib.import_module("kosumi.cli._main").main()


def ask(side: subprocess.Popen[str], row: str | None = None) -> Any:
    assert side.stdin and side.stdout
    if row:
        print(row, file=side.stdin, flush=True)
    return json.loads(side.stdout.readline())


def compare(pythons: list[str], part: str, seconds: float) -> None:
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    sides = [subprocess.Popen([python, __file__, "serve", part], **pipes) for python in pythons]
    ours, theirs = map(ask, sides)
    for row in (row for row in ours if row in theirs):
        rounds: list[list[list[float]]] = []
        while len(rounds) < _LEAST_ROUNDS or sum(pair[0][1] for pair in rounds) < seconds:
            rounds.append([ask(side, row) for side in sides])
        amounts, spent = np.transpose(rounds)
        logs = np.log(amounts[0] / spent[0]) - np.log(amounts[1] / spent[1])
        error = 2 * logs.std(ddof=1) / len(logs) ** 0.5
        ratio, low, high = np.exp(logs.mean() + np.array([0, -error, error]))
        new, old = amounts.sum(1) / spent.sum(1)
        figures = f"{new:>10,.0f}{old:>10,.0f}  {ratio:.2f} [{low:.2f}; {high:.2f}]"
        print(f"{part:<10}{row:<26}{figures}", flush=True)
    for side in sides:
        side.communicate()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python")
    parser.add_argument("parts", nargs="*", default=_PARTS)
    parser.add_argument("--seconds", type=float, default=3, help="for each side of each row")
    args = parser.parse_args()
    for part in args.parts:
        if args.python == "serve":
            serve(part)
        compare([sys.executable, args.python], part, args.seconds)


if __name__ == "__main__":
    main()
