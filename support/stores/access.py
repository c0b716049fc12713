"""Folders in object stores, by URI."""

import hashlib
import posixpath
from functools import cache
from pathlib import Path
from typing import Any

from kosumi.support.errors import KosumiError
from kosumi.support.files import cache_dir, write_atomically
from kosumi.support.ray_session import found_path
from kosumi.support.stores.credentials import without_secrets


def is_uri(place: str | Path) -> bool:
    return "://" in str(place)


def file_system(uri: str) -> tuple[Any, str]:
    """A pyarrow file system, and the URI's path in it."""
    from pyarrow import ArrowException, fs

    try:
        return fs.FileSystem.from_uri(uri)
    except ArrowException as error:
        if "Unrecognized filesystem" not in str(error):
            raise
    import fsspec

    system, root = fsspec.core.url_to_fs(uri)
    return fs.PyFileSystem(fs.FSSpecHandler(system)), root


@cache
def local_copy(uri: str, folder: str) -> Path:
    """The files of one folder under `uri`, as they were when this process first asked. Those that
    the cache has already, with the same size and time, are not fetched again."""
    from pyarrow import ArrowException, fs

    name = f"{without_secrets(uri)}/{folder}"
    copy = cache_dir("stores") / hashlib.sha256(name.encode()).hexdigest()[:24]
    try:
        store, root = file_system(uri)
        inside = fs.FileSelector(posixpath.join(root, folder), allow_not_found=True)
        files = {info.base_name: info for info in store.get_file_info(inside) if info.is_file}
        files = {name: info for name, info in files.items() if name[0] != "."}
        if not files:
            raise ValueError(f"it holds no {folder or 'files'}")
        for file, info in files.items():
            stamp, mark = f"{info.size} {info.mtime_ns}", copy / f".{file}.stamp"
            if not ((copy / file).exists() and mark.exists() and mark.read_text() == stamp):
                with store.open_input_stream(info.path, compression=None) as stream:
                    write_atomically(copy / file, stream.read(), sync=False)
                write_atomically(mark, stamp.encode(), sync=False)
    except (ArrowException, ImportError, OSError, ValueError) as error:
        raise KosumiError(f"cannot read {uri}: {error}") from None
    for gone in copy.glob("[!.]*"):
        if gone.name not in files:
            gone.unlink(missing_ok=True)
    return copy


def inside(place: str, name: str) -> str:
    """A folder in a folder, or in a URI that may end in a query."""
    start, mark, query = place.partition("?") if is_uri(place) else (place, "", "")
    return place if name == "." else f"{start.rstrip('/')}/{name}{mark}{query}"


def readable(place: str) -> Path:
    """The folder, or a copy of the files at a URI."""
    return local_copy(place, "") if is_uri(place) else found_path(place)


def folders_with(place: str, pattern: str) -> list[str]:
    """Those at or under a folder or URI that hold a file of such a name, in order."""
    if not is_uri(place):
        root = found_path(place)
        found = {path.parent.relative_to(root).as_posix() for path in root.rglob(pattern)}
        return [inside(place, name) for name in sorted(found)]
    from pyarrow import ArrowException, fs

    try:
        store, top = file_system(place)
        files = store.get_file_info(fs.FileSelector(top, allow_not_found=True, recursive=True))
    except (ArrowException, ImportError, OSError, ValueError) as error:
        raise KosumiError(f"cannot read {place}: {error}") from None
    paths = (Path(info.path) for info in files if Path(info.path).match(pattern))
    return [inside(place, name) for name in sorted({str(p.parent.relative_to(top)) for p in paths})]
