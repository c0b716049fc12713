"""A stage that learns from the games of Ray actors, while they go on playing."""

import time
from collections import Counter
from typing import Any

import ray

from kosumi.actors._games import Terms
from kosumi.actors._player import Done, Job, Version
from kosumi.actors._trials import Trial
from kosumi.envs.training._gameset import GameSet
from kosumi.learners._net_stage import NetStage
from kosumi.learners._stage import Run
from kosumi.nets._tensor_file import Arrays
from kosumi.nets._weights import Weights

_WAIT_SECONDS = 0.1


class PlayingStage(NetStage):
    """Subclasses give `next_job`, `receive`, `can_learn` and `next_batch`."""

    beside_actors = True

    def __init__(self, run: Run, state: dict[str, Any]) -> None:
        super().__init__(run, state)
        self.games_by_host: Counter[str] = Counter(state.get("games_by_host", {}))
        self._seconds = dict.fromkeys(("actor", "actor_idle", "learner", "learner_idle"), 0.0)

    def next_job(self) -> Job | None:
        """None holds the actors back, which is what bounds every queue."""
        raise NotImplementedError

    def receive(self, done: Done) -> None:
        raise NotImplementedError

    def can_learn(self) -> bool:
        raise NotImplementedError

    def next_batch(self) -> Arrays:
        raise NotImplementedError

    def stepped(self) -> None:
        """Called after each gradient step."""

    def terms(self, games: int) -> Terms:
        return Terms(self.run.size, self.run.config.komi, games, int(self.random.integers(1 << 62)))

    def publish(self, name: str, weights: Weights) -> Version:
        return Version(name, self.step, ray.put(weights))

    def count_games(self, games: GameSet, host: str) -> None:
        self.games_by_host[host] += len(games)
        self.curves.latest["games"] = self.games_by_host.total()  # shown before the first step too
        self.counts["games"] += len(games)
        self.counts["actor_positions"] += int(games.lengths.sum())
        self.curves.add(
            {"game_length": games.lengths.mean(), "black_win_rate": (games.result.mean() + 1) / 2},
            weight=len(games),
        )

    def collect(self, regular_jobs: bool, timeout: float) -> None:
        for done in self.pool.poll(self.next_job if regular_jobs else lambda: None, timeout):
            self._seconds["actor"] += done.busy + done.idle
            self._seconds["actor_idle"] += done.idle
            self.run.strength.charge(done.cpu)
            (self.judge.receive if isinstance(done.job, Trial) else self.receive)(done)

    def advance(self) -> None:
        start, waiting = time.monotonic(), not self.can_learn()
        self.collect(True, _WAIT_SECONDS if waiting else 0)
        self._seconds["learner_idle"] += waiting * (time.monotonic() - start)
        if self.can_learn():
            self.learn(self.next_batch())
            self.stepped()
        self._seconds["learner"] += time.monotonic() - start

    def gauges(self) -> dict[str, float]:
        seconds, self._seconds = self._seconds, dict.fromkeys(self._seconds, 0.0)
        idle = {
            f"{who}_idle": seconds[f"{who}_idle"] / seconds[who]
            for who in ("actor", "learner")
            if seconds[who]
        }
        return {**idle, "actors": self.pool.working, "games": self.games_by_host.total()}

    def save(self) -> tuple[Arrays, dict[str, Any]]:
        arrays, state = super().save()
        return arrays, state | {"games_by_host": self.games_by_host}
