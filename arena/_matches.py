"""Referees at work: on Ray actors, or in this process. They send games back and write nothing."""

import contextlib
import logging
import os
import tempfile
import time
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from kosumi.agents._load import load
from kosumi.agents._spec import KEYED_KINDS, AgentSpec, parse
from kosumi.agents.outside._gtp_process import split_command
from kosumi.agents.outside._python import check
from kosumi.arena._carried_weights import Packed, pack, unpack
from kosumi.arena._referee import Fixture, Played, Referee, Terms, naming
from kosumi.support._errors import KosumiError
from kosumi.support._ray_session import ONE_THREAD

ATTEMPTS = 3
"""How many workers may die on the same games before the tournament stops."""

_QUIET_SECONDS = 30.0
_log = logging.getLogger(__name__)

Lot = tuple[Fixture, ...]


class LocalPool:
    """One referee in this process, with no Ray."""

    size = 1

    def __init__(self, players: Mapping[str, AgentSpec], terms: Terms) -> None:
        self._referee = Referee(players, terms)

    def try_players(self) -> set[str]:
        return self._referee.try_players()

    def play(self, lots: Iterable[Lot]) -> Iterator[list[Played]]:
        return map(self._referee.play, lots)

    def close(self) -> None:
        self._referee.close()


class _Worker:
    """The body of a match actor."""

    def __init__(
        self, players: Mapping[str, AgentSpec], terms: Terms, folder: str, weights: Packed
    ) -> None:
        # Players may name files by relative paths. On another machine the job's folder stands.
        with contextlib.suppress(OSError):
            os.chdir(folder)
        self._scratch = contextlib.ExitStack()
        if weights:
            copies = self._scratch.enter_context(tempfile.TemporaryDirectory(prefix="kosumi-"))
            players = unpack(players, weights, Path(copies))
        self._referee = Referee(players, terms)

    def try_players(self) -> set[str]:
        return self._referee.try_players()

    def play(self, lot: Lot) -> list[Played]:
        return self._referee.play(lot)

    def close(self) -> None:
        with self._scratch:
            self._referee.close()


def check_quickly(players: Mapping[str, AgentSpec], size: int) -> None:
    """Catch the usual slips on this machine, so that a user need not wait for Ray to hear of them.

    Outside players are left for the workers to start: they may be slow, or hold a GPU.
    """
    for name, spec in players.items():
        with naming(name):
            if spec.kind in KEYED_KINDS:
                load(str(spec), size).close()
            elif spec.kind == "gtp":
                split_command(spec.argument)


def check_guests(texts: Sequence[str], size: int) -> None:
    """As `check_quickly`, for agents whose later faults are forgiven, so that a slip is not."""
    specs = [parse(text) for text in texts]
    for name, count in Counter(spec.name for spec in specs).items():
        if count > 1:
            raise KosumiError(f"two opponents are called '{name}': write NAME=AGENT")
    check_quickly({spec.name: spec for spec in specs}, size)
    for spec in specs:
        with naming(spec.name):
            if spec.kind == "python":
                check(spec)
            elif spec.kind == "rllib":
                load(str(spec), size).close()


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


class RayPool:
    """Referees on the actors of a Ray that is already running."""

    def __init__(
        self, players: Mapping[str, AgentSpec], terms: Terms, workers: int | None, most: int
    ) -> None:
        import ray

        self._ray = ray
        node_cpus = [node["Resources"].get("CPU", 0) for node in ray.nodes() if node["Alive"]]
        size, self._cpus = plan_pool(node_cpus, max(map(threads_of, players.values())), workers)
        self.size = min(size, most)
        weights = ray.put(pack(players, terms.size)) if len(node_cpus) > 1 else {}
        self._arguments = (players, terms, os.getcwd(), weights)
        self._class = ray.remote(_Worker).options(
            num_cpus=self._cpus, runtime_env={"env_vars": ONE_THREAD}
        )
        self._idle: list[Any] = []
        self._busy: dict[Any, tuple[Any, Lot]] = {}  # an empty lot is a worker's start-up
        self._again: deque[Lot] = deque()
        self._deaths: Counter[Lot] = Counter()
        self._batched: set[str] | None = None

    def try_players(self) -> set[str]:
        """Start the workers, and return once one of them has loaded every player."""
        for _ in range(self.size):
            self._hire()
        while self._batched is None:
            self._collect()
        return self._batched

    def play(self, lots: Iterable[Lot]) -> Iterator[list[Played]]:
        """Each lot's games, in the order in which the lots finish."""
        fresh = iter(lots)
        finished: list[Played] = []
        while True:
            while self._idle and (lot := self._again.popleft() if self._again else next(fresh, ())):
                worker = self._idle.pop()
                self._busy[worker.play.remote(lot)] = (worker, lot)
            if finished:  # after handing out more, so that nobody waits while these are stored
                yield finished
            if self._idle and not any(lot for _, lot in self._busy.values()):
                return
            finished = self._collect()

    def close(self) -> None:
        closing = [worker.close.remote() for worker in self._idle]
        try:
            self._ray.wait(closing, num_returns=len(closing) or 1, timeout=5)
        finally:
            for worker in self._idle + [worker for worker, _ in self._busy.values()]:
                self._ray.kill(worker)
            self._idle, self._busy = [], {}

    def _hire(self) -> None:
        worker = self._class.remote(*self._arguments)
        self._busy[worker.try_players.remote()] = (worker, ())

    def _collect(self) -> list[Played]:
        """Wait for one worker. Returns its games, or none if it was starting or has died."""
        ray, start, warned = self._ray, time.monotonic(), False
        while not (ready := ray.wait(list(self._busy), timeout=1)[0]):
            starting = not any(lot for _, lot in self._busy.values())
            if starting and not warned and time.monotonic() - start > _QUIET_SECONDS:
                _log.warning("Still waiting for a match worker, which needs %g CPU.", self._cpus)
                warned = True
        worker, lot = self._busy.pop(ready[0])
        try:
            answer = ray.get(ready[0])
        except ray.exceptions.RayTaskError as error:
            ray.kill(worker)
            if isinstance(error.cause, KosumiError):  # without the traceback that Ray adds
                raise error.cause from None
            raise
        except ray.exceptions.RayError:
            ray.kill(worker)
            self._replace(lot)
            return []
        self._idle.append(worker)
        self._deaths.pop(lot, None)
        if lot:
            return answer
        self._batched = answer
        return []

    def _replace(self, lot: Lot) -> None:
        self._deaths[lot] += 1
        if self._deaths[lot] >= ATTEMPTS * (1 if lot else self.size):
            doing = f"playing '{lot[0].black}' against '{lot[0].white}'" if lot else "starting"
            raise KosumiError(
                f"{self._deaths[lot]} workers died while {doing}: a player may be ending its "
                "process, or memory may be short. Try --workers 0 to see why"
            )
        if lot:
            self._again.append(lot)
        self._hire()
