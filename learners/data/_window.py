"""A replay window: the latest games, in shards that are each written to disk once."""

import copy
import uuid
from pathlib import Path
from typing import Any

import numpy as np

from kosumi.envs.training._experience import Experience
from kosumi.envs.training._samples import Samples, join_samples
from kosumi.nets import _tensor_file
from kosumi.nets._find import SUFFIX
from kosumi.support._files import write_atomically

_SHARD_BYTES = 4 << 20  # each addition copies the open shard


class Window:
    """The games of one board size."""

    def __init__(self, folder: Path, state: dict[str, Any] | None = None) -> None:
        """`state` is from `save`."""
        state = state or {"shards": [], "skipped": 0}
        self._folder = folder
        self._saved: list[str] = state["shards"]  # what the last checkpoint needs
        self._shards = {
            name: Experience.from_arrays(_tensor_file.read("window", folder / name)[0])
            for name in self._saved
        }
        self._skipped: int = state["skipped"]  # games of the oldest shard that have left
        self._open: str | None = None

    @property
    def games(self) -> int:
        return sum(len(shard.games) for shard in self._shards.values()) - self._skipped

    def add(self, experience: Experience, *, alone: bool = False) -> None:
        """With `alone` it gets a shard to itself, and so need not be like the others."""
        if not alone and self._open in self._shards:
            shard = self._shards[self._open]
            if sum(array.nbytes for array in shard.arrays().values()) < _SHARD_BYTES:
                self._shards[self._open] = Experience.join([shard, experience])
                return
        name = f"{uuid.uuid4().hex[:12]}{SUFFIX}"
        self._shards[name], self._open = experience, None if alone else name

    def keep_latest(self, games: int) -> None:
        self._skipped += max(0, self.games - games)
        for name, shard in list(self._shards.items()):
            if len(shard.games) > self._skipped:
                break
            self._skipped -= len(self._shards.pop(name).games)

    def frozen(self) -> "Window":
        """As it is now, for another thread to sample."""
        window = copy.copy(self)
        window._shards = dict(self._shards)
        return window

    def _spans(self) -> list[tuple[Experience, int]]:
        """Each shard, with the first of its rows that is still in the window."""
        return [
            (shard, 0 if order else int(np.searchsorted(shard.index, self._skipped)))
            for order, shard in enumerate(self._shards.values())
        ]

    @property
    def rows(self) -> int:
        return sum(len(shard) - first for shard, first in self._spans())

    def sample(
        self, count: int, planes: str, random: np.random.Generator, territory: bool
    ) -> Samples:
        """Rows drawn uniformly, each under a random symmetry."""
        spans = self._spans()
        sizes = np.array([len(shard) - first for shard, first in spans])
        shares = random.multinomial(count, sizes / sizes.sum())
        return join_samples(
            [
                shard.batch(
                    random.integers(first, len(shard), n), planes, random, territory=territory
                )
                for (shard, first), n in zip(spans, shares, strict=True)
                if n
            ]
        )

    def save(self) -> dict[str, Any]:
        """Shards stay on disk until neither this checkpoint nor the one before needs them."""
        for name in self._shards.keys() - self._saved:
            arrays = self._shards[name].arrays()
            write_atomically(self._folder / name, _tensor_file.pack("window", arrays))
        for path in self._folder.glob(f"*{SUFFIX}"):
            if path.name not in self._shards and path.name not in self._saved:
                path.unlink()
        self._saved, self._open = list(self._shards), None
        return {"shards": self._saved, "skipped": self._skipped}
