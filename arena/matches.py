"""A tournament's games as tasks for the pool. They send games back, and write nothing."""

import contextlib
import os
import uuid
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from kosumi.actors.local_pool import LocalPool
from kosumi.actors.worker import Worker
from kosumi.agents.base import Agent
from kosumi.agents.spec import KEYED_KINDS, AgentSpec
from kosumi.arena.carried_weights import pack, unpack
from kosumi.arena.referee import Fixture, Played, Referee, Terms
from kosumi.configs.run import Resources
from kosumi.support.errors import KosumiError
from kosumi.support.ray_session import shares_our_files
from kosumi.support.scratch import scratch_folder

ATTEMPTS = 3
"""How many workers may die on the same games before the tournament stops."""

Lot = tuple[Fixture, ...]
Bout = tuple[Mapping[str, AgentSpec], Lot]
"""Games with players of their own."""


@dataclass(frozen=True)
class Cast:
    """Players as they travel to an actor."""

    players: Mapping[str, AgentSpec]
    folder: str
    """The driver's, from which relative paths start."""
    weights: Any
    """A reference to their packed weights, where the actors may not share the driver's disk."""
    key: str

    @classmethod
    def of(cls, players: Mapping[str, AgentSpec], size: int, on_ray: bool) -> "Cast":
        weights = None
        if on_ray:
            import ray

            if not shares_our_files():
                weights = ray.put(pack(players, size))
        return cls(players, os.getcwd(), weights, uuid.uuid4().hex)


class LoadedCast:
    """A referee, whose players stay loaded from one task to the next."""

    def __init__(self, cast: Cast, terms: Terms, ready: Mapping[str, Agent] | None = None) -> None:
        with contextlib.suppress(OSError):  # on another machine the job's folder stands
            os.chdir(cast.folder)
        players, self._scratch = cast.players, contextlib.ExitStack()
        if cast.weights is not None:
            import ray

            copies = self._scratch.enter_context(scratch_folder())
            players = unpack(players, ray.get(cast.weights), copies)
        present = {name: AgentSpec(name, "policy", "") for name in ready or {}}
        self.referee = Referee({**players, **present}, terms, ready)

    def close(self) -> None:
        with self._scratch:
            self.referee.close()


@dataclass(frozen=True)
class _Games:
    cast: Cast
    terms: Terms
    lot: Lot
    """With none, the task only loads the players, and says which may play in batches."""

    expendable = True

    def play(self, worker: Worker) -> list[Played] | set[str]:
        if self.cast.key not in worker.memory:
            worker.memory[self.cast.key] = loaded = LoadedCast(self.cast, self.terms)
            loaded.referee.try_players()
        referee = worker.memory[self.cast.key].referee
        return referee.play(self.lot) if self.lot else referee.try_players()


class _Bout(_Games):
    def play(self, worker: Worker) -> list[Played]:
        with contextlib.closing(LoadedCast(self.cast, self.terms)) as loaded:
            loaded.referee.try_players()
            return [played for fixture in self.lot for played in loaded.referee.play([fixture])]


def threads_of(spec: AgentSpec) -> int:
    """The cores that a player says it will use."""
    keys = spec.keys() if spec.kind in KEYED_KINDS else {}
    texts = (keys.get(key, "") for key in ("threads", "workers"))
    return max([1] + [int(t) for t in texts if t.isascii() and t.isdigit() and len(t) < 6])


def plan_pool(node_cpus: list[float], threads: int, workers: int | None) -> tuple[int, float]:
    """How many workers to start, and the CPUs that each reserves. They always fit the cluster.

    Only one side of a game thinks at a time, so a worker needs its hungriest player's threads.
    """
    need = max(min(threads, int(max(node_cpus, default=0))), 1)
    fit = sum(int(cpus // need) for cpus in node_cpus)
    if workers is None or workers <= fit or not fit:
        return workers or max(fit, 1), need
    return workers, int(100 / -(-workers // fit)) / 100


class Matches:
    """With `workers=0` it plays in this process, and otherwise on a Ray that is running."""

    def __init__(
        self, players: Mapping[str, AgentSpec], terms: Terms, workers: int | None, most: int
    ) -> None:
        self._on_ray, self._terms = workers != 0, terms
        self._cast = Cast.of(players, terms.size, self._on_ray)
        self._deaths: Counter[Lot] = Counter()
        self._pool: Any
        if workers == 0:
            self.size, self._pool = 1, LocalPool(Resources(), 0)
            return
        import ray

        from kosumi.actors.pool import ActorPool

        node_cpus = [node["Resources"].get("CPU", 0) for node in ray.nodes() if node["Alive"]]
        size, cpus = plan_pool(node_cpus, max(map(threads_of, players.values())), workers)
        self.size = min(size, most)
        self._pool = ActorPool(Resources(actors=self.size), cpus=cpus)

    def try_players(self) -> set[str]:
        """Returns once a worker has loaded every player, with those that may play in batches."""
        (batched,) = self.play([()])
        return batched

    def play(self, lots: Iterable[Lot]) -> Iterator[Any]:
        """Each lot's games, in the order in which the lots finish."""
        return self._run(_Games(self._cast, self._terms, lot) for lot in lots)

    def play_bouts(self, bouts: Iterable[Bout]) -> Iterator[list[Played]]:
        """Likewise. Each is asked for only when a worker has room for it."""
        terms = self._terms
        return self._run(
            _Bout(Cast.of(p, terms.size, self._on_ray), terms, lot) for p, lot in bouts
        )

    def _run(self, tasks: Iterator[_Games]) -> Iterator[Any]:
        underway, dealt = 0, False

        def next_task() -> _Games | None:
            nonlocal underway, dealt
            task = next(tasks, None)
            underway, dealt = underway + (task is not None), task is None
            return task

        while underway or not dealt:
            for done in self._pool.poll(next_task, 0.2):
                if done.result is None:
                    self._play_again(done.task)
                else:
                    underway -= 1
                    yield done.result

    def _play_again(self, task: _Games) -> None:
        self._deaths[lot := task.lot] += 1
        if self._deaths[lot] >= ATTEMPTS:
            doing = f"playing '{lot[0].black}' against '{lot[0].white}'" if lot else "starting"
            raise KosumiError(
                f"{self._deaths[lot]} workers died while {doing}: a player may be ending its "
                "process, or memory may be short. Try --workers 0 to see why"
            )
        self._pool.submit(task)

    def close(self) -> None:
        self._pool.close()
