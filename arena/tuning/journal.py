"""A tuning's games so far, a line for each pair, so that the same command carries on."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from kosumi.agents.loading import weights_digest
from kosumi.agents.spec import AgentSpec
from kosumi.arena.players_files import PlayersFiles
from kosumi.support.errors import KosumiError
from kosumi.support.files import write_atomically
from kosumi.support.stores.credentials import without_secrets

VERSION = 1


class Journal:
    def __init__(
        self,
        path: Path | None,
        subject: dict[str, Any],
        players: Mapping[str, AgentSpec],
        size: int,
    ) -> None:
        """`subject` must not have changed, nor the `players`. With no `path`, nothing is stored."""
        self._path, self.entries = path, list[dict[str, Any]]()
        self._head = {"format": "kosumi-tuning", "version": VERSION, **subject}
        stored = self._read(path) if path and path.exists() and path.stat().st_size else {}
        self._files = PlayersFiles({str(s): s for s in players.values()}, stored.get("files", {}))
        self._head["weights"] = weights = weights_digest(players["agent"], size)
        changed = [file for _, file in self._files.changed]
        for what in changed + ["the weights"] * (stored.get("weights", weights) != weights):
            raise KosumiError(f"{what} changed after the games in {path}: choose another --out")

    def _read(self, path: Path) -> dict[str, Any]:
        *lines, rest = path.read_bytes().split(b"\n")
        try:
            head, *self.entries = map(
                json.loads, (without_secrets(line.decode()) for line in lines if line.strip())
            )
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
        return head

    def add(self, entry: dict[str, Any]) -> None:
        self.entries.append(entry)
        if not self._path:
            return
        if len(self.entries) == 1:
            self._files.drop_outputs()
            head = self._head | {"files": self._files.digests}
            write_atomically(self._path, f"{json.dumps(head)}\n".encode())
        with self._path.open("a") as file:
            print(json.dumps(entry), file=file)
