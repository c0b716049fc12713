"""What a stage that trains networks works with: a learner, a pool, and versions of its weights."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import ray

from kosumi._native import Game
from kosumi.actors._games import Terms
from kosumi.actors._local_pool import LocalPool
from kosumi.actors._player import Version
from kosumi.actors._pool import ActorPool
from kosumi.envs._drawing import board_image
from kosumi.envs.training._gameset import GameSet
from kosumi.learners._trainer import Trainer
from kosumi.learners._work import Work
from kosumi.learners.run._run import Run
from kosumi.nets._weights import Weights
from kosumi.support._cores import own_cores

_MOST_JUDGING_THREADS = 4


class Workshop(Work):
    trainer: Trainer
    pool: ActorPool | LocalPool

    def __init__(self, run: Run, name: str, state: dict[str, Any], uses_actors: bool) -> None:
        super().__init__(run, name, state)
        self.uses_actors = uses_actors
        self.positions: int = state.get("positions", 0)
        self.games_by_host: Counter[str] = Counter(state.get("games_by_host", {}))
        resources = run.config.resources
        threads = min(resources.threads_per_learner or own_cores(), _MOST_JUDGING_THREADS)
        self.pool = ActorPool(resources) if uses_actors else LocalPool(resources, threads)
        self.games_awaited: int | None = None
        """Before the first step, if the stage knows how many."""
        self._versions: dict[str, Version] = {}

    def collect(self, regular_jobs: bool, timeout: float) -> None:
        """Take in the games that have been played."""
        raise NotImplementedError

    def status(self) -> list[str]:
        if self.step or not self.uses_actors:
            return super().status()
        of = f" of {self.games_awaited}" if self.games_awaited else ""
        return [f"waiting for games: {self.games_by_host.total()}{of}"]

    def terms(self, games: int) -> Terms:
        return Terms(self.run.size, self.run.config.komi, games, int(self.random.integers(1 << 62)))

    def count_games(self, games: GameSet, host: str) -> None:
        self.games_by_host[host] += len(games)
        self.curves.latest["games"] = self.games_by_host.total()
        self.counts["games"] += len(games)
        self.counts["actor_positions"] += int(games.lengths.sum())
        self.curves.add(
            {"game_length": games.lengths.mean(), "black_win_rate": (games.result.mean() + 1) / 2},
            weight=len(games),
        )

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
        return Version(name, self.step, ray.put(weights) if self.uses_actors else weights)

    def stored_version(self, name: str) -> Version:
        """Weights that `store_version` has kept."""
        if name not in self._versions:
            version = self.publish(name, self.run.need(name))
            self._versions[name] = replace(version, step=int(name.rpartition("-")[2]))
        return self._versions[name]

    def close(self) -> None:
        self.pool.close()
        if hasattr(self, "trainer"):
            self.trainer.close()
        super().close()
