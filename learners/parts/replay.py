"""Replay windows: the latest games, in shards that are each written to disk once."""

import uuid
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from kosumi.envs.training.experience import Experience
from kosumi.envs.training.samples import Samples, join_samples
from kosumi.learners.context import Context
from kosumi.nets import tensor_file
from kosumi.nets.find import SUFFIX
from kosumi.support.files import write_atomically

_SHARD_BYTES = 4 << 20  # each addition copies the open shard


class Window:
    """The games of one board size, which checkpoints keep under `name`. Other threads may sample
    it while games are added."""

    def __init__(self, context: Context, name: str) -> None:
        folder = context.name if name == "window" else f"{context.name}-{name}"
        self._spec, self._folder = context.spec, context.run.folder.path / "games" / folder
        stored = context.keep(name, self._save) or {"shards": [], "skipped": 0}
        self._saved: list[str] = stored["shards"]  # what the last checkpoint needs
        self._shards: dict[str, Experience] = {}
        for shard in self._saved:
            path = self._folder / shard
            arrays = tensor_file.arrays_if_whole("window", path, "going on without its games")
            if arrays is not None:
                self._shards[shard] = Experience.from_arrays(arrays, context.run.kind)
        self._open: str | None = None
        self._settle(stored["skipped"] if list(self._shards)[:1] == self._saved[:1] else 0)

    def _settle(self, skipped: int) -> None:
        """So many games of the oldest shards have left."""
        for name, shard in list(self._shards.items()):
            if len(shard.games) > skipped:
                break
            skipped -= len(self._shards.pop(name).games)
        shards, self._skipped = list(self._shards.values()), skipped
        # Each shard, with the first of its rows that is still in the window.
        self._spans = [
            (s, int(np.searchsorted(s.index, skipped * (s is shards[0])))) for s in shards
        ]
        self.games = sum(len(shard.games) for shard in shards) - skipped
        self.rows = sum(len(shard) - first for shard, first in self._spans)

    def add(self, experience: Experience, keep: float = float("inf")) -> None:
        """The window then holds the latest `keep` games."""
        left = max(0, self.games + len(experience.games) - keep)
        shard = self._shards.get(self._open or "")
        if shard is not None and sum(x.nbytes for x in shard.arrays().values()) < _SHARD_BYTES:
            experience = Experience.join([shard, experience])
        else:
            self._open = f"{uuid.uuid4().hex[:12]}{SUFFIX}"
        self._shards[str(self._open)] = experience
        self._settle(self._skipped + int(left))

    def sample(self, count: int, random: np.random.Generator) -> Samples:
        """Rows drawn uniformly, each under a random symmetry, with the net's targets."""
        spans = self._spans
        sizes = np.array([len(shard) - first for shard, first in spans])
        shares = random.multinomial(count, sizes / sizes.sum())
        return join_samples(
            [
                shard.batch(random.integers(first, len(shard), n), self._spec, random)
                for (shard, first), n in zip(spans, shares, strict=True)
                if n
            ]
        )

    def _save(self) -> dict[str, Any]:
        """Shards stay on disk until neither this checkpoint nor the one before needs them."""
        for name in self._shards.keys() - self._saved:
            arrays = self._shards[name].arrays()
            write_atomically(self._folder / name, tensor_file.pack("window", arrays))
        for path in self._folder.glob(f"*{SUFFIX}"):
            if path.name not in self._shards and path.name not in self._saved:
                path.unlink()
        self._saved, self._open = list(self._shards), None
        return {"shards": self._saved, "skipped": self._skipped}


class Replay:
    """A window for each of a stage's boards."""

    def __init__(self, context: Context, sizes: Sequence[int]) -> None:
        own = context.run.size
        self._windows = {
            n: Window(context, "window" if n == own else f"{n}x{n}") for n in set(sizes)
        }
        played = context.keep("played", lambda: self._played) or {own: context.games}
        self._played = Counter({int(size): count for size, count in played.items()})
        self.made: float = context.keep("made", lambda: self.made) or 0
        """Rows so far, with those that have left."""

    @property
    def games(self) -> int:
        return sum(window.games for window in self._windows.values())

    @property
    def rows(self) -> int:
        return sum(window.rows for window in self._windows.values())

    def add(
        self, experience: Experience, share: float = 1, least: int = 0, most: float = float("inf")
    ) -> None:
        """Its window then holds the latest `share` of its games so far, within those bounds."""
        size = experience.games.size
        self.made += len(experience)
        self._played[size] += len(experience.games)
        self._windows[size].add(experience, min(most, max(least, int(share * self._played[size]))))

    def draw_size(self, random: np.random.Generator) -> int:
        """A board, as likely as its share of the rows."""
        rows = np.array([window.rows for window in self._windows.values()])
        return int(random.choice(list(self._windows), p=rows / rows.sum()))

    def sample(self, size: int, count: int, random: np.random.Generator) -> Samples:
        return self._windows[size].sample(count, random)
