"""The catalogue of everything under the paths that a user names."""

import glob
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from kosumi.envs.records.cache import cached
from kosumi.envs.records.catalogue import Catalogue, Skip
from kosumi.envs.records.limits import MEGABYTE
from kosumi.envs.records.reading import records_in
from kosumi.envs.records.sources import Progress, is_litter
from kosumi.support.errors import KosumiError

AnyPath = str | os.PathLike[str]


@dataclass
class _Unit:
    """What is cached as one: a file, or all the small files under a folder."""

    path: Path
    files: list[Path]
    size: int


def read_paths(paths: Iterable[AnyPath], progress: Callable[[int, int], None] | None) -> Catalogue:
    """`progress` gets the bytes read so far and their total."""
    skips: list[Skip] = []
    units = [unit for given in paths for path in _expand(given) for unit in _units(path, skips)]
    done, total = 0, sum(unit.size for unit in units)

    def advance(count: int) -> None:
        nonlocal done
        done += count
        if progress:
            progress(done, total)

    catalogues = [Catalogue.of([])]
    for unit in units:
        end, read = done + unit.size, partial(_read, unit, advance)
        catalogue = (
            cached(unit.path, unit.files, read) if unit.size else read()
        )  # a pipe has no size
        catalogues.append(catalogue.under(str(unit.path)))
        advance(end - done)
    catalogues[0].skips.extend(skips)
    return Catalogue.join(catalogues)


def files_under(paths: Iterable[AnyPath]) -> list[Path]:
    """Those that `read_paths` reads, except pipes."""
    units = (unit for given in paths for path in _expand(given) for unit in _units(path, []))
    return [file for unit in units if unit.size for file in unit.files]


def _read(unit: _Unit, progress: Progress) -> Catalogue:
    depth = len(unit.path.parts)
    return Catalogue.of(
        (os.sep.join(["", *file.parts[depth:]]) + name, found)
        for file in unit.files
        for name, found in records_in(file, progress)
    )


def _expand(given: AnyPath) -> list[Path]:
    """Neither a config file nor a Windows shell expands `~` and `*`."""
    text = os.path.expanduser(given)
    matches = [text] if os.path.exists(text) else sorted(glob.glob(text, recursive=True))
    if not matches:
        raise KosumiError(f"{given}: no such file or folder")
    return [Path(match) for match in matches]


def _units(path: Path, skips: list[Skip]) -> list[_Unit]:
    if not path.is_dir():
        return [_Unit(path, [path], path.stat().st_size if path.is_file() else 0)]
    units = [_Unit(path, [], 0)]
    for file in _walk(path, skips):
        size = file.stat().st_size
        if size >= MEGABYTE:
            units.append(_Unit(file, [file], size))
        else:
            units[0].files.append(file)
            units[0].size += size
    return units


def _walk(top: Path, skips: list[Skip]) -> Iterator[Path]:
    """The regular files in a fixed order. Links are followed, each folder only once."""
    waiting, seen = [top], set()
    while waiting:
        folder = waiting.pop()
        if (real := os.path.realpath(folder)) in seen:
            continue
        seen.add(real)
        try:
            names = sorted(name for name in os.listdir(folder) if not is_litter(name))
        except OSError as error:
            skips.append(Skip(str(folder), "cannot be opened", error.strerror or ""))
            continue
        folders = []
        for path in map(folder.joinpath, names):
            if os.path.isfile(path):
                yield path
            elif os.path.isdir(path):
                folders.append(path)
            else:
                skips.append(Skip(str(path), "cannot be opened", "a broken link or special file"))
        waiting += reversed(folders)
