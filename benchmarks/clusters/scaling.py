"""What Ray costs, and how far one driver scales.

    python benchmarks/clusters/scaling.py [actors] [intake] [workers] [paper] [--seconds 8]

`actors`: games a second of one actor and of two, on 9×9.
`intake`: games a second that the driver takes in on 19×19, from a stand-in actor that answers
each job at once with finished games; and so how many real actors it could keep up with.
`workers`: the distributed search on 19×19 beside one local thread, and again with each batch
held back for 5 ms each way inside the worker, which goes on with other batches meanwhile.
`paper`: the 2016 paper's own policy net on one core, playing in int8 and learning.
"""

import argparse
import tempfile
import threading
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

from kosumi import configs
from kosumi.actors import ray_session

_DELAY_SECONDS = 0.005


def actors(seconds: float) -> None:
    import ray

    from kosumi.actors._episodes import PolicyGames, Pupil
    from kosumi.actors._games import Terms
    from kosumi.actors._player import Version
    from kosumi.actors._pool import ActorPool
    from kosumi.configs._train import Resources
    from kosumi.experiments.bench._timing import anchor

    version, rates = Version("rl", 0, ray.put(anchor())), []
    pupil = Pupil(configs.load().rl, version, version)
    jobs = (PolicyGames(Terms(9, 7.5, 32, seed), pupil, version) for seed in range(1 << 30))
    for count in (1, 2):
        pool, warm, games = ActorPool(Resources(actors=count)), 0, 0
        while pool.working < count or warm < 6:
            warm += len(pool.poll(jobs.__next__, 0.1)) * (pool.working == count)
        start = now = time.monotonic()
        while now - start < seconds:
            if played := pool.poll(jobs.__next__, 0.1):
                games, now = (
                    games + sum(len(done.result.games) for done in played),
                    time.monotonic(),
                )
        rates.append(games / (now - start))
        pool.close()
    print(f"games a second: {rates[0]:.0f} and {rates[1]:.0f}, {rates[1] / rates[0]:.2f}×")


def intake(seconds: float) -> None:
    import ray

    from kosumi.actors._player import Player
    from kosumi.actors._pool import ActorPool
    from kosumi.envs.training._experience import Experience
    from kosumi.learners._stage_work import StageWork
    from kosumi.learners._timetable import Timetable
    from kosumi.learners.run._folder import RunFolder
    from kosumi.learners.run._run import Run
    from kosumi.learners.stages._reinforce import ReinforceStage
    from kosumi.learners.stages._zero import ZeroStage

    keys = ["start_from=shipped", "rating.points=0", "zero.warm_start=sl", "resources.actors=1"]
    keys += ["rl.games=4", "rl.parallel_games=8", "zero.parallel_games=16", "zero.sims=16"]
    keys += ["zero.fast_sims=2", "zero.window_games=5000"]
    config = configs.load("9x9", [*keys, "board_size=19"])
    for name, kind in (("rl", ReinforceStage), ("zero", ZeroStage)):
        with tempfile.TemporaryDirectory() as out:
            folder, budgets = RunFolder(Path(out)), {name: getattr(config, name)}
            stop, timetable = threading.Event(), Timetable(None, config.rating.time_share)
            run = Run(folder.begin(config), 19, folder, None, stop, budgets, timetable)
            (work := StageWork(kind, run, name, {})).setup({}, {})
            stage: Any = work.stage
            job, real = stage._next_job(), Player(config.resources)
            if kind is ZeroStage:  # as long as it is with 500 actors, and a game has time to end
                job = replace(job, seconds=12.5)
                while (result := job.play(real)).experience is None:
                    pass
                start, simulations = time.monotonic(), job.play(real).simulations
                length = result.experience.games.lengths.mean()
                rate = simulations / config.zero.sims / length / (time.monotonic() - start)
                copies = max(1, round(rate * job.seconds / len(result.experience.games)))
                result = replace(result, experience=Experience.join([result.experience] * copies))
                games = len(result.experience.games)
            else:
                job.play(real)
                start, result = time.monotonic(), job.play(real)
                games = len(result.games)
                rate = games / (time.monotonic() - start)
            stored = ray.put(result)

            class StandIn(Player):
                def run(self, job: Any, stored: Any = stored) -> Any:
                    self.result = getattr(self, "result", None) or ray.get(stored)
                    return self.result, "stand-in", 0.0, 0.0

            work.pool, calls = ActorPool(config.resources, StandIn), 0
            while not work.pool.poll(lambda job=job: job, 0.1):
                pass
            start = time.monotonic()
            while time.monotonic() - start < seconds:
                for done in work.pool.poll(lambda job=job: job, 0.1):
                    stage._receive(done)
                    calls += 1
                    if kind is ReinforceStage:  # in place of a learner that keeps up
                        list(stage._arrivals.take(stage._arrivals.games))
            work.close()
        taken, per_job = calls * games / seconds, games / rate if kind is ReinforceStage else 12.5
        print(
            f"{name}: {taken:,.0f} games a second in {calls / seconds:,.0f} jobs; a real "
            f"actor makes {rate:.2f} games and {1 / per_job:.2f} jobs, so the driver feeds "
            f"{min(taken / rate, calls / seconds * per_job):,.0f} actors"
        )


def workers(seconds: float) -> None:
    import asyncio
    from concurrent.futures import ThreadPoolExecutor

    from kosumi.agents.search import _leaf_workers
    from kosumi.experiments.bench._timing import rates, searching

    class Distant:
        def __init__(self, *arguments: Any) -> None:
            self.worker, self.thread = _leaf_workers.LeafWorker(*arguments), ThreadPoolExecutor(1)

        async def ready(self) -> None:
            pass

        async def evaluate(self, *arguments: Any) -> Any:
            await asyncio.sleep(_DELAY_SECONDS)
            answer = await asyncio.wrap_future(self.thread.submit(self.worker.evaluate, *arguments))
            await asyncio.sleep(_DELAY_SECONDS)
            return answer

    works = {"local": searching("alphago", 19, 2000)}
    works["one worker"] = searching("alphago:workers=1", 19, 2000)
    with mock.patch.object(_leaf_workers, "LeafWorker", Distant):
        works["one worker 5 ms away"] = searching("alphago:workers=1", 19, 2000)
    found = rates(seconds, **works)
    for name, rate in found.items():
        print(f"{name}: {rate:,.0f} simulations a second, {rate / found['local']:.0%}")


def paper(seconds: float) -> None:
    import numpy as np

    from kosumi._native import Game
    from kosumi.configs._train import Resources
    from kosumi.envs.training._experience import Experience
    from kosumi.envs.training._gameset import GameSet
    from kosumi.experiments.bench._timing import rates
    from kosumi.learners._trainer import Trainer, first_weights
    from kosumi.learners.stages._supervised import SupervisedStage
    from kosumi.nets._network import POLICY
    from kosumi.nets._prepare import prepare
    from kosumi.nets._spec import NetSpec

    config, game = configs.load("paper-2016"), Game(19)
    game.play(72)
    batch = Experience.of_records(GameSet.of(19, [game])).batch(np.zeros(16, int), "alphago", None)
    weights = first_weights(NetSpec.of(config.net, 19, policy=True), 0)
    network = prepare(weights, POLICY, backend="int8")
    trainer = Trainer(
        partial(SupervisedStage.loss, config=config.sl),
        {"sl": weights},
        config.sl,
        Resources(threads_per_learner=1),
    )
    found = rates(
        seconds / 2,
        played=lambda: len(network(batch["planes"])[0]),
        learned=lambda: (trainer.step(batch, 0, 0), 16)[1],
    )
    print("positions a second:", *(f"{rate:.1f} {name}" for name, rate in found.items()))


def main() -> None:
    parts = {part.__name__: part for part in (actors, intake, workers, paper)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--seconds", type=float, default=8)
    args = parser.parse_args()
    with ray_session():
        for name in args.parts:
            parts[name](args.seconds)


if __name__ == "__main__":
    main()
