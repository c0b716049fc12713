"""The records in some bytes, or in one file."""

import logging
import os
import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain
from pathlib import Path

from kosumi.envs.records.encoding import decode_text
from kosumi.envs.records.gib_ngf import gib_or_ngf
from kosumi.envs.records.limits import (
    MAX_FILE_BYTES,
    MAX_GAMES_AT_ANY_SIZE,
    MIN_BYTES_PER_GAME,
    Unreadable,
)
from kosumi.envs.records.record import Record, interpret
from kosumi.envs.records.sources import Progress, files_in
from kosumi.envs.records.syntax import MainLine, main_lines
from kosumi.support.errors import KosumiError

NOT_A_RECORD = "not a game record"
_SGF, _HEAD = re.compile(r"\(\s*;\s*[A-Za-z]+\["), 4096


def parse_game(data: bytes) -> Record:
    """The first game in `data`, or a KosumiError that says what is wrong with it."""
    first = next(parse_games(data))
    if isinstance(first, Unreadable):
        raise first
    return first


def read_game(path: str | os.PathLike[str]) -> Record:
    """The first game in a file, which may be compressed."""
    problem = Unreadable("empty archive")
    for _, found in records_in(Path(os.path.expanduser(path))):
        if isinstance(found, Record):
            if found.guess:
                _say_once(f"in {path}, {found.guess}")
            return found
        problem = found
        if problem.reason != NOT_A_RECORD:
            break
    raise KosumiError(f"{path}: {problem}")


@lru_cache(maxsize=64)
def _say_once(text: str) -> None:
    logging.getLogger("kosumi").warning("%s", text)


def records_in(
    path: Path, progress: Progress | None = None
) -> Iterator[tuple[str, Record | Unreadable]]:
    """Every game in a file or archive, named as by `files_in`, with `#2` for a file's second."""
    size = path.stat().st_size if os.path.isfile(path) else MAX_FILE_BYTES
    count, most = 0, MAX_GAMES_AT_ANY_SIZE + size // MIN_BYTES_PER_GAME
    for name, data in files_in(path, progress):
        games = [data] if isinstance(data, Unreadable) else parse_games(data)
        for number, found in enumerate(games, 1):
            count += 1
            if count > most:
                yield "", Unreadable("archive expands too far", f"more than {most:,} games")
                return
            yield (name if number == 1 else f"{name}#{number}"), found


def parse_games(data: bytes) -> Iterator[Record | Unreadable]:
    """At least one item."""
    text = decode_text(data)
    if "\0" in text[:_HEAD] and not _SGF.search(text[:_HEAD]):
        yield Unreadable(NOT_A_RECORD, "binary data")
        return
    lines = main_lines(text)
    for line in chain([next(lines, None) or gib_or_ngf(text) or _without_sgf(text)], lines):
        try:
            yield interpret(line) if isinstance(line, MainLine) else line
        except Unreadable as problem:
            yield problem.with_traceback(None)


def _without_sgf(text: str) -> MainLine | Unreadable:
    head = text[:1024].lstrip("\ufeff \t\r\n").lower()
    if not head and len(text) <= 1024:
        return Unreadable("empty file")
    if head.startswith("version https://git-lfs"):
        return Unreadable("Git LFS pointer", "run `git lfs pull` to get the file")
    if head.startswith(("<!doctype html", "<html")):
        return Unreadable("web page", "the download may have failed")
    if head.startswith("[header]"):
        return Unreadable("unsupported UGF record", "convert it to SGF")
    return Unreadable(NOT_A_RECORD)
