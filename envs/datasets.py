"""Game records for users' own programs: as games, and as datasets for a torch `DataLoader`."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kosumi._native import Game, plane_count
from kosumi.configs.filters import Filters
from kosumi.configs.model import validate
from kosumi.envs.planes import KOMI_PLANES
from kosumi.envs.records import load_games, split
from kosumi.envs.records.paths import AnyPath
from kosumi.envs.start import native_errors, whole
from kosumi.envs.training.gameset import GameSet
from kosumi.envs.training.samples import locate, samples, stone_moves

Rows = dict[str, NDArray[Any]]


class Records:
    """Distinct games of one board size. Indexing and iteration give each as a whole `Game`."""

    skipped: dict[str, int]
    """How many games or files were left out, by reason."""

    def __init__(self, games: GameSet, skipped: dict[str, int]) -> None:
        self._games, self.skipped = games, skipped

    @property
    def size(self) -> int:
        return self._games.size

    @property
    def results(self) -> NDArray[np.float32]:
        """+1 where Black won, -1 where White did, 0 for a draw. NaN if the board did not decide."""
        return self._games.result.copy()

    def __len__(self) -> int:
        return len(self._games)

    def __getitem__(self, index: int) -> Game:
        return self._games.game(range(len(self))[index])

    def __iter__(self) -> Iterator[Game]:
        return map(self._games.game, range(len(self)))

    def split(self, held_out: float) -> tuple["Records", "Records"]:
        """Games to train on, and about this share to hold out: those that training holds out."""
        train, rest = split(self._games, held_out)
        return Records(train, self.skipped), Records(rest, self.skipped)

    def positions(self, planes: str = "alphago", *, symmetries: bool = True) -> "_Positions":
        """A dataset with an item for each move but the passes: `planes` (planes, size, size) as
        floats, the legal moves' `mask`, the `action` played, and the `outcome` for its player.
        With `symmetries`, the board is turned at random each time."""
        return _Positions(self._games, planes, symmetries)

    def batches(
        self, batch_size: int, planes: str = "alphago", *, symmetries: bool = True, seed: int = 0
    ) -> "_Batches":
        """The same positions, shuffled once and cut into batches, which is faster. Iterate over
        it, or give it to a `DataLoader` with `batch_size=None`."""
        positions = self.positions(planes, symmetries=symmetries)
        return _Batches(positions, whole("batch_size", batch_size, 1, 1 << 20), seed)


class _Positions:
    def __init__(self, games: GameSet, planes: str, symmetries: bool) -> None:
        with native_errors():
            plane_count(planes)
        self._games, self._planes, self._symmetries = games, planes, symmetries
        self._places = stone_moves(games)

    def __len__(self) -> int:
        return len(self._places)

    def rows(self, numbers: Sequence[int] | NDArray[np.int64]) -> Rows:
        # A new generator each time, or a DataLoader's workers would all draw the same turns.
        random = np.random.default_rng() if self._symmetries else None
        games = self._games
        batch = samples(games, *locate(games, self._places[numbers]), self._planes, random)
        planes = np.ascontiguousarray(batch["planes"].transpose(0, 3, 1, 2), np.float32)
        if self._planes == "full":
            planes[:, KOMI_PLANES] /= games.size
        return {"planes": planes} | {key: batch[key] for key in ("mask", "action", "outcome")}

    def __getitems__(self, numbers: Sequence[int]) -> list[Rows]:
        rows = self.rows(numbers)
        return [{key: array[row] for key, array in rows.items()} for row in range(len(numbers))]

    def __getitem__(self, number: int) -> Rows:
        return self.__getitems__([number])[0]


class _Batches:
    def __init__(self, positions: _Positions, batch_size: int, seed: int) -> None:
        self._positions, self._starts = positions, range(0, len(positions), batch_size)
        self._order = np.random.default_rng(seed).permutation(len(positions))

    def __len__(self) -> int:
        return len(self._starts)

    def __getitem__(self, number: int) -> Rows:
        start = self._starts[number]
        return self._positions.rows(self._order[start : start + self._starts.step])


def read_records(
    paths: AnyPath | Iterable[AnyPath], size: int | None = None, **filters: Any
) -> Records:
    """The games in files, folders, archives or glob patterns, as training reads them.

    `size` is by default the commonest. `filters` are a config's, such as `min_rank="6d"` or
    `max_handicap=0`. Raises ValueError that says what was found if no game is usable.
    """
    imported = load_games(paths, size, validate(Filters, filters, "read_records"))
    return Records(imported.games, imported.skipped)
