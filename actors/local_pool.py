"""Jobs played in this process, with no Ray."""

import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

from kosumi.actors.worker import Done, Task, Worker
from kosumi.configs.run import Resources


class LocalPool:
    """Has the face of `ActorPool`. With no `threads`, each poll plays one task in the caller's."""

    def __init__(self, resources: Resources, threads: int) -> None:
        self.working = max(threads, 1)
        self._resources = Resources(int8=resources.int8)
        self._threads = ThreadPoolExecutor(threads, "games") if threads else None
        self._first: deque[Task] = deque()
        self._workers: dict[int, Worker] = {}
        self._coming: set[Future[Done]] = set()

    def gauges(self) -> dict[str, float]:
        return {"actors": self.working}

    def submit(self, task: Task) -> None:
        if self._threads:
            self._coming.add(self._threads.submit(self._play, task))
        else:
            self._first.append(task)

    def _play(self, task: Task) -> Done:
        worker = self._workers.setdefault(threading.get_ident(), Worker(self._resources))
        start = time.monotonic()
        return Done(task, task.play(worker), "", time.monotonic() - start, 0)

    def poll(self, next_task: Callable[[], Task | None], timeout: float) -> list[Done]:
        if not self._threads:
            task = self._first.popleft() if self._first else next_task()
            return [self._play(task)] if task else []
        finished, self._coming = wait(self._coming, timeout, FIRST_COMPLETED)
        return [future.result() for future in finished]

    def close(self) -> None:
        if self._threads:
            self._threads.shutdown(cancel_futures=True)
        for worker in self._workers.values():
            worker.close()
