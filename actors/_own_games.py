"""The games of a user's own stage, and what its `play` is handed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kosumi._native import Game
from kosumi.actors._games import Terms
from kosumi.actors._player import Player, Version
from kosumi.envs._batched import BatchedEnv, BatchStep
from kosumi.envs.training._gameset import GameSet
from kosumi.nets._network import BOTH, Planes

NO_PASS = -1e4
"""The pass's logit in a net that has no output for it. It passes when nothing else is allowed."""


class _WatchedEnv(BatchedEnv):
    ended: list[Game]

    def step(self, *args: Any, **kwargs: Any) -> BatchStep:
        step = super().step(*args, **kwargs)
        self.ended += step.finished.values()
        return step


class Actor:
    """The nets and the games that one call of `Stage.play` has to work with."""

    random: np.random.Generator

    def __init__(self, job: "OwnGames", player: Player) -> None:
        self._job, self._player = job, player
        self._ended: list[Game] = []
        self.random = np.random.default_rng(job.terms.seed)

    def env(self) -> BatchedEnv:
        """`parallel_games` new games on the run's board, with the planes that the net reads."""
        terms, planes = self._job.terms, self._player.network(self._job.latest, BOTH).spec.planes
        env = _WatchedEnv(terms.games, terms.size, terms.komi, planes=planes)
        env.ended = self._ended
        return env

    def net(self, planes: Planes) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """The latest net's logits (n, size * size + 1), and its values (n,) for the mover."""
        return self._ask(self._job.latest, planes)

    def opponent(self, planes: Planes) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """The same from a past self, drawn from the pool for this call."""
        return self._ask(self._job.opponent, planes)

    def _ask(self, version: Version, planes: Planes) -> tuple[Any, Any]:
        network = self._player.network(version, BOTH)
        logits, values, *_ = network(np.ascontiguousarray(planes, np.uint8))
        missing = network.spec.area + 1 - logits.shape[1]
        return np.pad(logits, ((0, 0), (0, missing)), constant_values=NO_PASS), values


@dataclass(frozen=True)
class OwnGames:
    terms: Terms
    latest: Version
    opponent: Version
    how: Callable[[Actor], Any]

    def play(self, player: Player) -> tuple[Any, GameSet]:
        """What `how` returns, and the games that it finished."""
        played = self.how(actor := Actor(self, player))
        return played, GameSet.of(self.terms.size, actor._ended)
