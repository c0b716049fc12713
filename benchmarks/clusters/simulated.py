"""A GPU and a crowd of actors that this machine does not have.

    python benchmarks/clusters/simulated.py device [KEY=VALUE ...]
    python benchmarks/clusters/simulated.py evaluator [KEY=VALUE ...]
    python benchmarks/clusters/simulated.py crowd [KEY=VALUE ...]
    python benchmarks/clusters/simulated.py stale --out RUN [KEY=VALUE ...]

The device sleeps for 1 ms, and then for a fiftieth of what one core would take.
`device`: how long a supervised learner on it waits for batches.
`evaluator`: the mean batch that Zero's actors give an evaluator on it.
`crowd`: REINFORCE on it, with 64 actors that answer with stored games, each as late as a real one.
`stale`: real REINFORCE, whose two actors work through the queue of 64. Rate the run's net against
that of a plain run of as many games.
"""

import argparse
import heapq
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import count
from typing import Any
from unittest import mock

import numpy as np

from kosumi import configs
from kosumi.support._ray_session import stay_on_loopback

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
    from kosumi.learners._learner import MODULE, StageLearner

    step = simulated(StageLearner._update, lambda _, batch: len(batch[MODULE]["planes"]))
    return mock.patch.object(StageLearner, "_update", step)


def run(keys: list[str], out: str | None = None) -> dict[str, float]:
    """The mean of each of the last stage's curves, over its second half."""
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    from kosumi.learners import train

    config = configs.load("quick", [*_UNRATED, "resources.threads_per_learner=1", *keys])
    with tempfile.TemporaryDirectory() as scratch:
        train(config, out := out or scratch)
        events = EventAccumulator(f"{out}/tensorboard/{config.stages[-1]}").Reload()
    curves = {tag: [p.value for p in events.Scalars(tag)] for tag in events.Tags()["scalars"]}
    return {tag.partition("/")[2]: float(np.mean(c[len(c) // 2 :])) for tag, c in curves.items()}


def show(figures: dict[str, float], *names: str) -> None:
    print(*(f"{name}: {figures.get(name, 0):,.3f}" for name in names), sep="\n")


def device(keys: list[str]) -> None:
    with on_device():
        figures = run(["stages=sl", "sl.minutes=0.5", "resources.batch_threads=2", *keys])
    figures["device_busy"] = sum(slept) / 30
    show(figures, "learner_idle", "learner_positions_per_second", "device_busy")


def evaluator(keys: list[str]) -> None:
    from kosumi.actors._evaluator import Evaluator
    from kosumi.actors._pool import ActorPool

    class Fast(Evaluator):
        def build(self, weights: Any, wanted: Any) -> Any:
            from kosumi.nets._prepare import prepare, sample_planes

            network = prepare(weights.on(wanted.size), wanted.outputs, wanted.score_weight)
            boards = sample_planes(network.spec)  # in place of those that arrive, which are packed
            call = simulated(lambda rows: network(boards.take(rows, 0, mode="wrap")), len)

            def answer(planes: Any) -> Any:
                stored = call(rows := np.arange(len(planes)))
                return [None if x is None else x.take(rows, 0, mode="wrap") for x in stored]

            return answer

    pool = partial(ActorPool, cpus=0.01, evaluator=Fast)
    shared = ["resources.evaluators=1", "resources.gpus_per_evaluator=0", "resources.actors=8"]
    zero = ["stages=zero", "start_from=shipped", "zero.warm_start=best", "zero.minutes=1.5"]
    with (
        on_device(),
        mock.patch("kosumi.actors._capacity.require_capacity"),
        mock.patch("kosumi.learners._workshop.ActorPool", pool),
    ):
        figures = run([*zero, "zero.publish_every=1000", *shared, *keys])
    show(figures, "actors", "evaluator_batch", "evaluations_per_second")


class Crowd:
    """Has the face of a pool. An actor's job takes what it took a real one, give or take 30%."""

    working = ACTORS

    def __init__(self, resources: Any) -> None:
        from kosumi.actors._player import Player

        self._player, self._random = Player(resources), np.random.default_rng(0)
        self._stored: dict[tuple[int, bool], tuple[Any, float]] = {}
        self._free, self._held = [0.0] * ACTORS, Counter[int]()
        self._coming: list[tuple[float, int, int, Any]] = []
        self._order = count()

    def _answer(self, job: Any) -> tuple[Any, float]:
        if (kind := (job.terms.games, job.opponent is None)) not in self._stored:
            job.play(self._player)
            start = time.thread_time()
            self._stored[kind] = job.play(self._player), time.thread_time() - start
        return self._stored[kind]

    def poll(self, next_job: Callable[[], Any], timeout: float) -> list[Any]:
        from kosumi.actors._player import Done

        for actor in (a for depth in (0, 1) for a in range(ACTORS) if self._held[a] == depth):
            if (job := next_job()) is None:
                break
            result, seconds = self._answer(job)
            seconds *= self._random.lognormal(0, 0.3)
            start = max(self._free[actor], time.monotonic())
            done = Done(job, result, "", seconds, start - (self._free[actor] or start))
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
    with on_device(), mock.patch("kosumi.learners._workshop.ActorPool", Crowd):
        figures = run([*rl, "resources.batch_threads=2", *keys])
    figures["stale_share"] = figures["stale_games_per_second"] / figures["games_per_second"]
    show(figures, "actor_idle", "stale_share", "games_per_second", "staleness")
    show(figures, "games_in_a_step", "share_of_rows", "learner_idle")


def stale(keys: list[str], out: str) -> None:
    from kosumi.actors._pool import ActorPool

    class Queueing(ActorPool):
        working = ACTORS  # type: ignore[assignment]
        held = 0

        def poll(self, next_job: Callable[[], Any], timeout: float) -> list[Any]:
            while self.held < 2 * ACTORS and (job := next_job()):
                self.submit(job)
                self.held += 1
            finished = super().poll(lambda: None, timeout)
            self.held -= len(finished)
            return finished

    with mock.patch("kosumi.learners._workshop.ActorPool", Queueing):
        figures = run(["stages=rl", "rl.warm_start=sl", *keys], out)
    show(figures, "staleness", "games_in_a_step", "share_of_rows", "stale_games_per_second")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=("device", "evaluator", "crowd", "stale"))
    parser.add_argument("keys", nargs="*")
    parser.add_argument("--out", default="runs/stale")
    args = parser.parse_intermixed_args()
    stay_on_loopback(None)
    if args.measure == "stale":
        stale(args.keys, args.out)
    else:
        {"device": device, "evaluator": evaluator, "crowd": crowd}[args.measure](args.keys)


if __name__ == "__main__":
    main()
