"""A GPU and a crowd of actors that this machine does not have.

    python benchmarks/simulated.py device|crowd [KEY=VALUE ...]

The device sleeps for 1 ms, and then for a fiftieth of what one core would take.
`device`: how long a supervised learner on it waits for batches.
`crowd`: REINFORCE on it, with 64 actors that answer with stored games, each as late as a real one.
"""

import argparse
import heapq
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from itertools import count
from typing import Any
from unittest import mock

import numpy as np

from kosumi import configs

LATENCY, SPEED_UP, ACTORS = 0.001, 50, 64
_UNRATED = ["rating.points=0", "rating.test_games=0", "checkpoint_seconds=999"]
_TIMED_CALLS = 8
slept: list[float] = []


def simulated(real: Callable[..., Any], rows: Callable[..., int]) -> Callable[..., Any]:
    """Times the first few calls, and then only sleeps."""
    costs: list[float] = []
    last = [None]

    def call(*arguments: Any) -> Any:
        if len(costs) < _TIMED_CALLS:
            start, last[0] = time.thread_time(), real(*arguments)
            costs.append((time.thread_time() - start) / rows(*arguments))
        else:
            slept.append(LATENCY + rows(*arguments) * min(costs) / SPEED_UP)
            time.sleep(slept[-1])
        return last[0]

    return call


def on_device() -> Any:
    from kosumi.learners.learner import StageLearner

    step = simulated(StageLearner.step_on, lambda _, rows: len(rows["planes"]))
    patches = ExitStack()
    patches.enter_context(mock.patch.object(StageLearner, "step_on", step))
    patches.enter_context(mock.patch("kosumi.learners.learner_group.Learners.are_elsewhere", True))
    return patches


def run(keys: list[str]) -> dict[str, float]:
    """The mean of each of the last stage's curves, over its second half."""
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    from kosumi.learners import train

    config = configs.load("quick", [*_UNRATED, "resources.threads_per_learner=1", *keys])
    with tempfile.TemporaryDirectory() as out:
        train(config, out)
        events = EventAccumulator(f"{out}/tensorboard/{config.stages[-1]}").Reload()
    curves = {tag: [p.value for p in events.Scalars(tag)] for tag in events.Tags()["scalars"]}
    return {tag.partition("/")[2]: float(np.mean(c[len(c) // 2 :])) for tag, c in curves.items()}


def show(figures: dict[str, float], *names: str) -> None:
    print(*(f"{name}: {figures.get(name, 0):,.3f}" for name in names), sep="\n")


def device(keys: list[str]) -> None:
    with on_device():
        figures = run(["stages=sl", "sl.minutes=0.5", *keys])
    figures["device_busy"] = sum(slept) / 30
    show(figures, "learner_idle", "learner_positions_per_second", "device_busy")


class Crowd:
    """Has the face of a pool. An actor's task takes what it took a real one, give or take 30%."""

    working = ACTORS

    def __init__(self, resources: Any) -> None:
        from kosumi.actors.worker import Worker

        self._worker, self._random = Worker(resources), np.random.default_rng(0)
        self._stored: dict[tuple[int, bool], tuple[Any, float]] = {}
        self._free, self._held = [0.0] * ACTORS, Counter[int]()
        self._coming: list[tuple[float, int, int, Any]] = []
        self._order = count()

    def _answer(self, task: Any) -> tuple[Any, float]:
        if (kind := (task.job.games, not task.job.opponent.net)) not in self._stored:
            task.play(self._worker)
            start = time.thread_time()
            self._stored[kind] = task.play(self._worker), time.thread_time() - start
        return self._stored[kind]

    def poll(self, next_task: Callable[[], Any], timeout: float) -> list[Any]:
        from kosumi.actors.worker import Done

        for actor in (a for depth in (0, 1) for a in range(ACTORS) if self._held[a] == depth):
            if (task := next_task()) is None:
                break
            result, seconds = self._answer(task)
            seconds *= self._random.lognormal(0, 0.3)
            start = max(self._free[actor], time.monotonic())
            done = Done(task, result, "", seconds, start - (self._free[actor] or start))
            self._free[actor] = start + seconds
            self._held[actor] += 1
            heapq.heappush(self._coming, (start + seconds, next(self._order), actor, done))
        if self._coming:
            time.sleep(min(timeout, max(0, self._coming[0][0] - time.monotonic())))
        finished = []
        while self._coming and self._coming[0][0] <= time.monotonic():
            *_, actor, done = heapq.heappop(self._coming)
            self._held[actor] -= 1
            finished.append(done)
        return finished

    def gauges(self) -> dict[str, float]:
        return {"actors": ACTORS}

    def close(self) -> None:
        pass


def crowd(keys: list[str]) -> None:
    # Long enough that the real steps, which time the device, are over well before the second half.
    rl = ["stages=rl", "start_from=shipped", "rl.warm_start=sl", "rl.minutes=2"]
    with on_device(), mock.patch("kosumi.learners.loop.ActorPool", Crowd):
        figures = run([*rl, *keys])
    figures["stale_share"] = figures["stale_games_per_second"] / figures["games_per_second"]
    show(figures, "actor_idle", "stale_share", "games_per_second", "staleness")
    show(figures, "games_in_a_step", "share_of_rows", "learner_idle")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=("device", "crowd"))
    parser.add_argument("keys", nargs="*")
    args = parser.parse_intermixed_args()
    {"device": device, "crowd": crowd}[args.measure](args.keys)


if __name__ == "__main__":
    main()
