"""Jobs played in this process, with no Ray."""

import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

from kosumi.actors._player import Done, Job, Player
from kosumi.configs._train import Resources


class LocalPool:
    """Has the face of `ActorPool`. With no `threads`, each poll plays one job in the caller's."""

    def __init__(self, resources: Resources, threads: int) -> None:
        self.working = max(threads, 1)
        self._resources = Resources(int8=resources.int8)
        self._threads = ThreadPoolExecutor(threads, "games") if threads else None
        self._first: deque[Job] = deque()
        self._players: dict[int, Player] = {}
        self._coming: set[Future[Done]] = set()

    def gauges(self) -> dict[str, float]:
        return {"actors": self.working}

    def submit(self, job: Job) -> None:
        if self._threads:
            self._coming.add(self._threads.submit(self._play, job))
        else:
            self._first.append(job)

    def _play(self, job: Job) -> Done:
        player = self._players.setdefault(threading.get_ident(), Player(self._resources))
        start = time.monotonic()
        return Done(job, job.play(player), "", time.monotonic() - start, 0)

    def poll(self, next_job: Callable[[], Job | None], timeout: float) -> list[Done]:
        if not self._threads:
            job = self._first.popleft() if self._first else next_job()
            return [self._play(job)] if job else []
        finished, self._coming = wait(self._coming, timeout, FIRST_COMPLETED)
        return [future.result() for future in finished]

    def close(self) -> None:
        if self._threads:
            self._threads.shutdown(cancel_futures=True)
        for player in self._players.values():
            player.close()
