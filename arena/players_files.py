"""The files that decide how an outside player plays, so that a change to one is noticed."""

import hashlib
import re
import shlex
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib import metadata
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path

from kosumi.agents.outside.gtp_process import split_command
from kosumi.agents.outside.python import ENTRY_POINTS
from kosumi.agents.spec import RAW_KINDS, AgentSpec
from kosumi.nets.find import SUFFIX

_IMPORT = re.compile(rb"^[ \t]*(?:from|import)[ \t]+\.?(\w+)", re.MULTILINE)

Digests = dict[str, dict[str, str]]
"""For each player, those of its files, by names that are the same from any folder."""


def _module(name: str) -> Path | None:
    """The file or folder of a top-level module, which is not imported."""
    with suppress(ImportError, ValueError):
        if found := PathFinder.find_spec(name, [*sys.path, str(Path.cwd())]) or find_spec(name):
            return Path(next(iter(found.submodule_search_locations or [found.origin or name])))
    return None


def _named(spec: AgentSpec) -> Iterator[tuple[str, Path | None]]:
    words = [spec.argument]
    if spec.kind == "gtp":
        with suppress(ValueError):  # it may be on the workers' machines alone
            program, *words = split_command(spec.argument)
            yield shlex.split(spec.argument)[0], Path(program)
            if "-m" in words[:-1] and Path(program).name.startswith("python"):
                yield (name := words[words.index("-m") + 1]), _module(name.partition(".")[0])
    elif spec.kind == "python":
        name = re.split("[:,]", spec.argument)[0].strip()
        for point in metadata.entry_points(group=ENTRY_POINTS, name=name):
            name = point.module
        if not name.endswith(".py"):
            yield name, _module(name.partition(".")[0])
    parts = {part.strip() for each in words for part in (each, *re.split("[=,:]", each))}
    for word in filter(None, parts):
        with suppress(OSError, RuntimeError):
            if (path := Path(word).expanduser()).is_file() or spec.kind == "rllib":
                yield word, path
            elif (path / "weights").is_dir():
                yield from (
                    (f"{word}/{p.name}", p)
                    for p in path.glob(f"weights/*{SUFFIX}")
                    if "-" not in p.stem
                )


def _files(spec: AgentSpec) -> dict[str, Path]:
    """Its program or module, the files that it names, and what they import from beside them."""
    files: dict[str, Path] = {}
    waiting = list(_named(spec)) if spec.kind in RAW_KINDS else []
    for name, path in waiting:
        if path is None or path.resolve() in files.values():
            continue
        if path.is_dir():
            inside = path.rglob("*" if spec.kind == "rllib" else "*.py")
            files |= {f"{name}/{p.relative_to(path)}": p.resolve() for p in inside if p.is_file()}
        elif path.is_file():
            files[name] = path.resolve()
            imports = _IMPORT.findall(path.read_bytes()) if path.suffix == ".py" else []
            for module in map(bytes.decode, imports):
                waiting += [(each, path.with_name(each)) for each in (module, f"{module}.py")]
    return files


def _stamp(path: Path) -> tuple[int, int] | None:
    with suppress(OSError):
        return (status := path.stat()).st_size, status.st_mtime_ns
    return None


class PlayersFiles:
    """As they are before any player has started."""

    def __init__(self, players: Mapping[str, AgentSpec], stored: Digests) -> None:
        self.digests, self.changed = dict(stored), list[tuple[str, str]]()
        """To be stored; and each (player, file) that is not as it was in the stored games."""
        self._stamps: dict[tuple[str, str, Path], tuple[int, int] | None] = {}
        for player, spec in players.items():
            now = {}
            for name, path in _files(spec).items():
                with suppress(OSError), path.open("rb") as file:
                    now[name] = hashlib.file_digest(file, "sha256").hexdigest()[:16]
                    if path.suffix != ".py":
                        self._stamps[player, name, path] = _stamp(path)
            before = self.digests[player] = dict(stored.get(player, now))
            self.changed += [
                (player, name) for name in now if before.get(name, now[name]) != now[name]
            ]

    def drop_outputs(self) -> bool:
        """A file that changes during play is a log or the like. Returns whether any has."""
        written = [place for place, stamp in self._stamps.items() if _stamp(place[2]) != stamp]
        for place in written:
            del self._stamps[place]
            self.digests[place[0]].pop(place[1], None)
        return bool(written)
