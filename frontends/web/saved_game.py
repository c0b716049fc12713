"""The browser's games on disk: the one in hand, which outlives the server, and a record of each."""

import contextlib
import hashlib
import itertools
import logging
import os
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import platformdirs
from filelock import FileLock, Timeout
from pydantic import BaseModel, Field, ValidationError

from kosumi.support.files import write_atomically

FORMAT = 1
_LISTED = 30

log = logging.getLogger("kosumi")


class Saved(BaseModel):
    format: int = FORMAT
    setup: dict[str, Any]
    moves: list[int]
    resigned: int
    rates: dict[int, float]
    leads: dict[int, float]
    started: datetime = Field(default_factory=datetime.now)
    dead: list[int] | None = None
    """Once it has been counted, after two passes."""


def record_file(started: datetime) -> str:
    return f"kosumi-{started:%Y-%m-%d-%H%M%S-%f}"[:-3] + ".sgf"


class SavedGame:
    """One for each command line, so that another agent or board starts a game of its own."""

    def __init__(self, command: str) -> None:
        root = os.environ.get("KOSUMI_CACHE") or platformdirs.user_state_dir("kosumi")
        name = hashlib.sha256(command.encode(errors="replace")).hexdigest()[:24]
        self.folder = Path(root).expanduser() / "games"
        self._path = self.folder / f"{name}.json"
        self._unwritten: dict[str, bytes] = {}

    def read(self) -> Saved | None:
        if not self._path.is_file():
            return None
        try:
            saved = Saved.model_validate_json(self._path.read_bytes())
            if saved.format <= FORMAT:
                return saved
        except (OSError, ValidationError):
            pass
        self.set_aside()
        return None

    def set_aside(self) -> None:
        """For a file that cannot be used, so that a new game does not write over it."""
        log.warning("cannot carry on the game in %s: starting a new one", self._path)
        self._path.replace(self._path.with_suffix(".unreadable"))

    def write(self, saved: Saved, sgf: bytes) -> None:
        name = record_file(saved.started)
        try:
            if saved.moves:
                write_atomically(self.folder / name, sgf, sync=False)
            write_atomically(self._path, saved.model_dump_json().encode(), sync=False)
            self._unwritten.pop(name, None)
        except OSError as error:
            if not self._unwritten:
                log.warning("the game will not outlive this command: %s", error)
            self._unwritten[name] = sgf

    def records(self) -> list[str]:
        """The names of the latest, the newest first."""
        names = {path.name for path in self.folder.glob("kosumi-*.sgf")} | {*self._unwritten}
        return sorted(names, reverse=True)[:_LISTED]

    def record(self, name: str) -> bytes | None:
        if name not in self.records():
            return None
        return self._unwritten.get(name) or (self.folder / name).read_bytes()


@contextlib.contextmanager
def claimed(command: str) -> Iterator[SavedGame]:
    """A command that is run twice at once has two games."""
    for copy in itertools.count():
        file = SavedGame(f"{command} {copy}" if copy else command)
        lock = FileLock(file._path.with_suffix(".lock"))
        try:
            lock.acquire(blocking=False)
        except Timeout:
            continue
        except OSError:  # nor can the game be written, which `write` says
            pass
        with contextlib.ExitStack() as stack:
            stack.callback(lock.release)
            yield file
        return
