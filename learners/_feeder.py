"""Making batches ahead of the learner, on other threads."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from kosumi.nets._tensor_file import Arrays

Recipe = Callable[[], list[Arrays]]
"""Makes the batches of some steps, on any thread. It shares nothing that its stage goes on to
change. Python's part of that holds the GIL, and costs as much for one small batch as for many."""


class Feeder:
    def __init__(self, order: Callable[[int], Recipe | None], threads: int, steps: int = 1) -> None:
        """`order(n)` is for so many `steps` after the next n, or None while there are too few
        games. With no `threads`, batches are made when they are wanted."""
        self._order, self._depth, self._steps = order, threads + 2, steps
        self._threads = ThreadPoolExecutor(threads, "batches") if threads else None
        self._made: deque[Arrays] = deque()
        self._coming: deque[Future[list[Arrays]]] = deque()

    def next(self) -> Arrays | None:
        if not self._made:
            self._made += self._more()
        return self._made.popleft() if self._made else None

    def _more(self) -> list[Arrays]:
        if not self._threads:
            recipe = self._order(0)
            return recipe() if recipe else []
        while len(self._coming) < self._depth:
            if not (recipe := self._order(len(self._coming) * self._steps)):
                break
            self._coming.append(self._threads.submit(recipe))
        return self._coming.popleft().result() if self._coming else []

    def close(self) -> None:
        if self._threads:
            self._threads.shutdown(cancel_futures=True)
