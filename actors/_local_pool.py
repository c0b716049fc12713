"""Jobs played on threads of this process, for a stage that has no actors."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

from kosumi.actors._player import Done, Job, Player
from kosumi.configs._train import Resources


class LocalPool:
    """Has the face of `ActorPool`, but plays only what is submitted."""

    def __init__(self, resources: Resources, threads: int) -> None:
        self.working = threads
        self._resources = Resources(int8=resources.int8)
        self._threads = ThreadPoolExecutor(threads, "games")
        self._players: dict[int, Player] = {}
        self._coming: set[Future[Done]] = set()

    def submit(self, job: Job) -> None:
        self._coming.add(self._threads.submit(self._play, job))

    def _play(self, job: Job) -> Done:
        player = self._players.setdefault(threading.get_ident(), Player(self._resources))
        start = time.monotonic()
        return Done(job, job.play(player), "", time.monotonic() - start, 0)

    def poll(self, next_job: Callable[[], Job | None], timeout: float) -> list[Done]:
        finished, self._coming = wait(self._coming, timeout, FIRST_COMPLETED)
        return [future.result() for future in finished]

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)
