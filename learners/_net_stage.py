"""A stage that trains networks."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from kosumi._native import Game
from kosumi.actors._local_pool import LocalPool
from kosumi.actors._player import Version
from kosumi.actors._pool import ActorPool
from kosumi.envs._drawing import board_image
from kosumi.learners._learner import StageLearner
from kosumi.learners._stage import Run, Stage
from kosumi.learners._trainer import Trainer, own_cores
from kosumi.learners.strength._judge import Judge
from kosumi.nets._tensor_file import Arrays
from kosumi.nets._weights import Weights

_MOST_JUDGING_THREADS = 4


class NetStage(Stage):
    beside_actors = False
    rated_from_start = True
    """Whether its first weights are worth a point on the strength curve."""
    learns_moves = True
    """Whether its top move is worth rating as it goes."""
    sampled_curve: str | None = None
    """The name of a curve of its sampled wins against its first net, if it draws one."""
    trainer: Trainer
    pool: ActorPool | LocalPool

    def __init__(self, run: Run, state: dict[str, Any]) -> None:
        super().__init__(run, state)
        self.positions: int = state.get("positions", 0)
        resources = run.config.resources
        threads = min(resources.threads_per_learner or own_cores(), _MOST_JUDGING_THREADS)
        self.pool = ActorPool(resources) if self.beside_actors else LocalPool(resources, threads)
        self._versions: dict[str, Version] = {}
        self.judge = Judge(self)

    def start_trainer(
        self, learner: type[StageLearner], nets: Mapping[str, Weights], arrays: Arrays
    ) -> None:
        """Each net is saved in the run folder under its name."""
        config = self.run.config
        self.trainer = Trainer(
            learner,
            nets,
            getattr(config, self.name),
            config.resources,
            beside_actors=self.beside_actors,
        )
        self.trainer.restore(arrays)

    def begin(self) -> None:
        self.judge.begin()

    def learn(self, batch: Arrays) -> None:
        start, resources = time.monotonic(), self.run.config.resources
        self.curves.add(self.trainer.step(batch, self.step, self.done))
        remote_cpus = resources.learners * (resources.threads_per_learner or 1)
        self.run.strength.charge(remote_cpus * (time.monotonic() - start))
        self.step += 1
        self.positions += len(batch["planes"])
        self.counts["learner_positions"] += len(batch["planes"])
        self.judge.follow()

    def collect(self, regular_jobs: bool, timeout: float) -> None:
        """Take in the games that have been played."""
        for done in self.pool.poll(lambda: None, timeout):
            self.judge.receive(done)

    def finish(self) -> None:
        self.judge.close()

    def draw_policy(self, name: str, games: list[Game], kind: str) -> None:
        """Each position with the policy's heat map, side by side."""
        planes = np.stack([game.planes(kind) for game in games])
        pictures = []
        for game, logits in zip(games, self.trainer.predict(name, planes)["logits"], strict=True):
            legal = game.mask()[:-1]
            pictures.append(board_image(game, np.exp(logits[: len(legal)] - logits.max()) * legal))
        self.curves.picture("policy", np.concatenate(pictures, axis=1), self.step)

    def about(self) -> dict[str, Any]:
        """For the metadata of its weights."""
        seconds = round(self.seconds)
        return {
            "stage": self.name,
            "step": self.step,
            "seconds": seconds,
            "positions": self.positions,
        }

    def store(self, name: str, weights: Weights) -> None:
        weights.save(self.run.folder.weights(name), **self.about())

    def store_version(self, name: str, weights: Weights, step: int | None = None) -> str:
        """Keep these weights for good, under a name with the step. Returns that name."""
        self.store(version := f"{name}-{self.step if step is None else step:06d}", weights)
        self._versions.pop(version, None)
        return version

    def publish(self, name: str, weights: Weights) -> Version:
        """Weights as the pool's jobs take them."""
        return Version(name, self.step, weights)

    def stored_version(self, name: str) -> Version:
        """Weights that `store_version` has kept."""
        if name not in self._versions:
            version = self.publish(name, Weights.load(self.run.folder.weights(name)))
            self._versions[name] = replace(version, step=int(name.rpartition("-")[2]))
        return self._versions[name]

    def playing_weights(self) -> dict[str, Weights]:
        """What agents get from this run."""
        return self.trainer.weights()

    def search_nets(self) -> tuple[Weights, ...]:
        """What a search would play with: one net with both heads, a policy net and a value net,
        or none."""
        nets = tuple(self.playing_weights().values())
        return nets[:1] if nets[0].spec.value else nets if nets[-1].spec.value else ()

    def save(self) -> tuple[Arrays, dict[str, Any]]:
        for name, weights in self.playing_weights().items():
            self.store(name, weights)
        return self.trainer.state(), {"positions": self.positions}

    def close(self) -> None:
        self.pool.close()
        if hasattr(self, "trainer"):
            self.trainer.close()
        super().close()
