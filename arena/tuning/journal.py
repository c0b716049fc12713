"""A tuning's games so far, a line for each pair, so that the same command carries on."""

import json
from pathlib import Path
from typing import Any

from kosumi.support.errors import KosumiError
from kosumi.support.files import write_atomically

VERSION = 1


class Journal:
    def __init__(self, path: Path | None, subject: dict[str, Any]) -> None:
        """`subject` is what must not have changed. With no `path`, nothing is stored."""
        self._path, self.entries = path, list[dict[str, Any]]()
        self._head = {"format": "kosumi-tuning", "version": VERSION, **subject}
        if path and path.exists() and path.stat().st_size:
            self._read(path)

    def _read(self, path: Path) -> None:
        *lines, rest = path.read_bytes().split(b"\n")
        try:
            head, *self.entries = map(json.loads, filter(bytes.strip, lines))
            known = head["format"] == self._head["format"] and head["version"] <= VERSION
            if not all({"round", "score"} <= entry.keys() for entry in self.entries):
                raise ValueError
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            raise KosumiError(
                f"{path} holds no tuning, or is damaged: choose another --out"
            ) from None
        if not known:
            raise KosumiError(f"{path} is in another format: upgrade Kosumi, or change --out")
        if differing := [key for key, value in self._head.items() if head.get(key) != value]:
            raise KosumiError(f"{path} was tuned with other {differing[0]}: choose another --out")
        if rest:  # a line that a kill cut short
            write_atomically(path, b"\n".join([*lines, b""]))

    def add(self, entry: dict[str, Any]) -> None:
        self.entries.append(entry)
        if not self._path:
            return
        if len(self.entries) == 1:
            write_atomically(self._path, f"{json.dumps(self._head)}\n".encode())
        with self._path.open("a") as file:
            print(json.dumps(entry), file=file)
