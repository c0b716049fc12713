"""The members of a 7z archive. py7zr pushes them, so they wait their turn in a temporary file."""

import marshal
import tempfile
from collections.abc import Callable, Iterator
from typing import IO

import py7zr
from py7zr.io import Py7zBytesIO, WriterFactory

from kosumi.envs.records.limits import Unreadable


class _Spool(WriterFactory):
    def __init__(self, file: IO[bytes], most: int) -> None:
        self._file, self._most, self.count = file, most, 0
        self._open: Py7zBytesIO | None = None

    def create(self, filename: str) -> Py7zBytesIO:
        self.flush()
        self._open = Py7zBytesIO(filename, self._most + 1)
        return self._open

    def flush(self) -> None:
        if self._open:
            self._open.seek(0)
            marshal.dump((self._open.filename, self._open.read()), self._file)
            self.count += 1


def members(
    stream: IO[bytes], most: int, allow: Callable[[list[int]], None]
) -> Iterator[tuple[str, bytes]]:
    """Each file's name and contents, which are cut off a little after `most` bytes. `allow` gets
    their sizes first, and may refuse them by raising Unreadable."""
    with tempfile.TemporaryFile() as file:
        spool, problem = _Spool(file, most), None
        try:
            stream.seek(0)
            with py7zr.SevenZipFile(stream) as archive:
                allow([member.uncompressed for member in archive.list()])
                archive.extractall(factory=spool)
            spool.flush()
        except py7zr.PasswordRequired:
            problem = Unreadable("needs a password")
        except Unreadable:
            raise
        except Exception as error:  # a damaged archive can raise nearly anything
            problem = Unreadable("damaged archive", str(error)[:200])
        file.seek(0)
        yield from (marshal.load(file) for _ in range(spool.count))
        if problem:
            raise problem
