"""Making batches ahead of the learner, on other threads."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from kosumi.nets._tensor_file import Arrays

Recipe = Callable[[], Arrays]
"""Makes one batch, on any thread. It shares nothing that its stage goes on to change."""


class Feeder:
    def __init__(self, order: Callable[[int], Recipe | None], threads: int) -> None:
        """`order(n)` is for the step after the next n, or None while there are too few games.
        With no `threads`, each batch is made when it is wanted."""
        self._order, self._depth = order, threads + 2
        self._threads = ThreadPoolExecutor(threads, "batches") if threads else None
        self._coming: deque[Future[Arrays]] = deque()

    def next(self) -> Arrays | None:
        if not self._threads:
            recipe = self._order(0)
            return recipe() if recipe else None
        while len(self._coming) < self._depth and (recipe := self._order(len(self._coming))):
            self._coming.append(self._threads.submit(recipe))
        return self._coming.popleft().result() if self._coming else None

    def close(self) -> None:
        if self._threads:
            self._threads.shutdown(cancel_futures=True)
