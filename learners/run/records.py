"""The records of a run, split by game."""

import hashlib
import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from kosumi.configs.run import RunConfig
from kosumi.envs.records import Imported, load_games, load_sizes, split
from kosumi.envs.records.identity import fingerprints
from kosumi.envs.records.paths import files_under
from kosumi.envs.training.gameset import GameSet
from kosumi.envs.training.samples import stone_moves
from kosumi.support.errors import KosumiError

BUNDLED = Path(__file__).parents[2] / "envs" / "bundled" / "games9.sgf.xz"

log = logging.getLogger("kosumi")


@dataclass(frozen=True)
class RunRecords:
    train: GameSet
    held_out: GameSet
    others: tuple["RunRecords", ...] = ()
    """Those of the run's other `sizes`, where the data has any."""

    def by_size(self) -> dict[int, "RunRecords"]:
        return {records.train.size: records for records in (self, *self.others)}


def read_records(config: RunConfig) -> RunRecords:
    size = config.board_size or next(iter(config.sizes), None)
    if not config.data and size not in (None, 9):
        raise KosumiError(f"the bundled games are 9×9: give --data with {size}×{size} records")
    paths = [Path(path) for path in config.data] or [BUNDLED]
    if size is not None and set(config.sizes) - {size}:
        found = load_sizes(paths, [size, *config.sizes], config.filters)
    else:
        found = [load_games(paths, size, config.filters)]
    own, *others = (_split(imported, config) for imported in found)
    return replace(own, others=tuple(others))


def digests_of(data: Sequence[str], records: RunRecords | None) -> list[str]:
    """Of the files, and of the games in them, each in any order. Records have changed only if both
    have: other files may lie among them, and a later Kosumi may read them better."""
    if not (data and records):
        return ["bundled"] if records else []
    files, games = [], []
    for path in files_under(data):
        with suppress(OSError), path.open("rb") as file:
            files.append(hashlib.file_digest(file, "sha256").digest())
    for each in records.by_size().values():
        for part in (each.train, each.held_out):
            facts = np.nan_to_num(part.komi * 8 + part.result, nan=0.25).view(np.uint32)
            games.append((fingerprints(part) + facts).sum().tobytes())
    return [
        hashlib.sha256(b"".join(sorted(parts))).hexdigest()[:16]
        for parts in (files, games)
        if parts
    ]


def _split(imported: Imported, config: RunConfig) -> RunRecords:
    games = imported.games
    train, held_out = split(games, config.held_out)
    if not len(stone_moves(train)):
        if not len(stone_moves(games)):
            raise KosumiError("the records hold no moves to learn from")
        train, held_out = games, train
    skipped = ", ".join(f"{count} {reason}" for reason, count in imported.skipped.items())
    log.info(
        "%s: %d games on %d×%d, %d of them held out%s",
        "records" if config.data else "bundled games, played by Kosumi's own agents",
        len(games),
        games.size,
        games.size,
        len(held_out),
        f" (skipped: {skipped})" if skipped else "",
    )
    return RunRecords(train, held_out)
