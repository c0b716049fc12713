"""Catalogues kept on disk, so that records are parsed once. A fault here only costs a new parse."""

import hashlib
import io
import json
import zipfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from kosumi.envs.records.catalogue import Catalogue, Skip
from kosumi.support import VERSION
from kosumi.support.files import cache_dir, write_atomically

FORMAT = 7
"""Raise it whenever the layout changes, or any record would be read differently."""
FEWEST_GAMES = 200


def cached(path: Path, files: Sequence[Path], read: Callable[[], Catalogue]) -> Catalogue:
    """What `read()` makes of `path`, from the cache unless one of its `files` has changed."""
    try:
        stamp = _stamp(path, files)
        name = hashlib.sha256(bytes(path.resolve())).hexdigest()[:32]
    except OSError:
        return read()
    # Each format has files of its own, so versions that share a cache never meet.
    entry = cache_dir("records") / f"{name}.v{FORMAT}.npz"
    faults = (OSError, ValueError, LookupError, EOFError, RuntimeError, zipfile.BadZipFile)
    with suppress(*faults), entry.open("rb") as file, np.load(file, allow_pickle=False) as stored:
        notes = json.loads(stored["notes"].tobytes())
        if notes["stamp"] == stamp:
            skips = [Skip(*skip) for skip in notes["skips"]]
            return Catalogue(stored["rows"], stored["codes"], notes["sources"], skips)
    catalogue = read()
    passing_fault = any(skip.reason == "cannot be opened" for skip in catalogue.skips)
    if len(catalogue.rows) >= FEWEST_GAMES and not passing_fault:
        text = json.dumps({"stamp": stamp, "sources": catalogue.sources, "skips": catalogue.skips})
        data = io.BytesIO()
        np.savez(
            data,
            rows=catalogue.rows,
            codes=catalogue.codes,
            notes=np.frombuffer(text.encode(), "u1"),
        )
        with suppress(OSError):
            write_atomically(entry, data.getvalue(), sync=False)
    return catalogue


def _stamp(path: Path, files: Sequence[Path]) -> str:
    digest = hashlib.sha256(VERSION.encode())
    for file in files:
        status = file.stat()
        facts = (
            file.parts[len(path.parts) :],
            status.st_size,
            status.st_mtime_ns,
            status.st_ctime_ns,
        )
        digest.update(ascii(facts).encode())
    return digest.hexdigest()
