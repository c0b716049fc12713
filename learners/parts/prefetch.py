"""Making batches ahead of the learner, on other threads."""

import itertools
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from kosumi.learners.context import Context
from kosumi.nets.packing import PackedBatch
from kosumi.nets.tensor_file import Arrays
from kosumi.support.cores import own_cores

_MOST_THREADS = 8


def made_ahead(context: Context, orders: Iterator[Callable[[], list[Arrays]]]) -> Iterator[Any]:
    """The batches that each of the endless `orders` makes, in turn. Python's part of an order holds
    the GIL, and costs as much for one small batch as for many. Planes must be the native ones."""
    far = context.learners.are_elsewhere
    # On the driver's CPUs, the learner's other threads would wait while one made a batch.
    threads = min(own_cores(), _MOST_THREADS) if far else int(context.learners.threads > 1)
    if not threads:
        yield from itertools.chain.from_iterable(make() for make in orders)
    pool = ThreadPoolExecutor(threads, "batches")
    context.closing.callback(pool.shutdown, cancel_futures=True)

    def fill(make: Callable[[], list[Arrays]]) -> list[Any]:
        return [PackedBatch.of(batch) for batch in make()] if far else make()

    coming = deque(pool.submit(fill, make) for make in itertools.islice(orders, threads + 1))
    for make in orders:
        coming.append(pool.submit(fill, make))
        yield from coming.popleft().result()


def drawn_ahead(context: Context, draw: Callable[[np.random.Generator], Arrays]) -> Iterator[Any]:
    """Endless batches of `draw`, which any thread may call. None is drawn until one is wanted."""
    if context.repeatable:  # one that was drawn ahead might or might not see the latest games
        return map(draw, itertools.repeat(context.random))
    randoms = (context.random.spawn(1)[0] for _ in itertools.count())
    return made_ahead(context, (partial(lambda each: [draw(each)], each) for each in randoms))
