"""Records of any board size as flat arrays, with what was left out and why."""

import math
import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kosumi.configs.dates import read_date
from kosumi.configs.filters import rank_level
from kosumi.envs.records.limits import Unreadable
from kosumi.envs.records.metadata import GUESSES, read_lead
from kosumi.envs.records.record import Record
from kosumi.envs.training.gameset import GameSet

WINNERS = (None, "B", "W", "draw")
GUESS_TEXTS = ("", *GUESSES.values())
ROW = np.dtype(
    [
        ("size", "<i2"),
        ("setup", "<i2"),
        ("moves", "<i2"),
        ("handicap", "<i2"),
        ("winner", "<i2"),  # an index into WINNERS
        ("guess", "<i2"),  # an index into GUESS_TEXTS
        ("komi", "<f8"),  # from here on, NaN is unknown
        ("result", "<f4"),
        ("lead", "<f4"),
        ("black_rank", "<f4"),
        ("white_rank", "<f4"),
        ("date", "<f8"),
    ]
)
_PACKED_ROW = struct.Struct("<6hd4fd")


class Skip(NamedTuple):
    source: str
    reason: str
    detail: str = ""


@dataclass(frozen=True)
class Catalogue:
    rows: NDArray[Any]
    """One `ROW` a game."""
    codes: NDArray[np.int16]
    """Each game's setup stones and moves, end to end."""
    sources: list[str]
    skips: list[Skip]

    @classmethod
    def of(cls, found: Iterable[tuple[str, Record | Unreadable]]) -> "Catalogue":
        rows, codes, sources, skips = bytearray(), bytearray(), [], []
        for source, record in found:
            if isinstance(record, Unreadable):
                skips.append(Skip(source, record.reason, record.detail))
            elif not (record := record.longest()).moves:
                skips.append(Skip(source, "no moves"))
            else:
                sources.append(source)
                rows += _row(record)
                played = record.setup + record.moves
                codes += struct.pack(f"{len(played)}h", *played)
        return cls(np.frombuffer(rows, ROW), np.frombuffer(codes, np.int16), sources, skips)

    @classmethod
    def join(cls, catalogues: Sequence["Catalogue"]) -> "Catalogue":
        """One or more catalogues, end to end."""
        return cls(
            np.concatenate([catalogue.rows for catalogue in catalogues]),
            np.concatenate([catalogue.codes for catalogue in catalogues]),
            [source for catalogue in catalogues for source in catalogue.sources],
            [skip for catalogue in catalogues for skip in catalogue.skips],
        )

    def under(self, prefix: str) -> "Catalogue":
        """The same, with `prefix` before every source."""
        return replace(
            self,
            sources=[prefix + source for source in self.sources],
            skips=[skip._replace(source=prefix + skip.source) for skip in self.skips],
        )

    def games(self, size: int, mask: NDArray[np.bool_]) -> GameSet:
        """The games picked by `mask`, which are all of `size`."""
        spans = self.rows["setup"] + self.rows["moves"]
        rows = self.rows[mask]
        return GameSet(
            size,
            self.codes[np.repeat(mask, spans)],
            np.concatenate([[0], np.cumsum(spans[mask], dtype=np.int64)]),
            rows["setup"].astype(np.int16),
            rows["komi"].astype(np.float32),
            rows["result"].astype(np.float32),
            rows["lead"].astype(np.float32),
        )


def _row(record: Record) -> bytes:
    text = record.properties
    known = (
        record.komi,
        record.value_target,
        read_lead(record.result),
        rank_level(text.get("BR", "")),
        rank_level(text.get("WR", "")),
        read_date(text.get("DT") or text.get("RD", "")),
    )
    return _PACKED_ROW.pack(
        record.size,
        len(record.setup),
        len(record.moves),
        record.handicap,
        WINNERS.index(record.winner),
        GUESS_TEXTS.index(record.guess),
        *[math.nan if value is None else value for value in known],
    )
