"""The browser's game on disk, so that it outlives the server."""

import hashlib
import logging
import os
from pathlib import Path
from typing import Any

import platformdirs
from pydantic import BaseModel, ValidationError

from kosumi.support.files import write_atomically

FORMAT = 1

log = logging.getLogger("kosumi")


class Saved(BaseModel):
    format: int = FORMAT
    setup: dict[str, Any]
    moves: list[int]
    resigned: int
    rates: dict[int, float]
    leads: dict[int, float]


class SavedGame:
    """One for each command line, so that another agent or board starts a game of its own."""

    def __init__(self, command: str) -> None:
        root = os.environ.get("KOSUMI_CACHE") or platformdirs.user_state_dir("kosumi")
        name = hashlib.sha256(command.encode(errors="replace")).hexdigest()[:24]
        self._path: Path | None = Path(root).expanduser() / "games" / f"{name}.json"

    def read(self) -> Saved | None:
        if self._path is None or not self._path.is_file():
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
        if self._path:
            log.warning("cannot carry on the game in %s: starting a new one", self._path)
            self._path.replace(self._path.with_suffix(".unreadable"))

    def write(self, saved: Saved) -> None:
        try:
            if self._path:
                write_atomically(self._path, saved.model_dump_json().encode(), sync=False)
        except OSError as error:
            log.warning("the game will not outlive this command: %s", error)
            self._path = None
