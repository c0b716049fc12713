"""The members of a 7z archive, one at a time. py7zr pushes them, so it runs on a thread."""

import queue
import threading
from collections.abc import Iterator
from typing import IO, Any

import py7zr
from py7zr.io import Py7zBytesIO, WriterFactory

from kosumi.envs.records._limits import Unreadable

_WAITING = 64


class _Abandoned(Exception):
    pass


class _Members(WriterFactory):
    def __init__(self, most: int) -> None:
        self.ready: queue.Queue[Any] = queue.Queue(_WAITING)
        self.wanted, self._most = True, most
        self._open: Py7zBytesIO | None = None

    def create(self, filename: str) -> Py7zBytesIO:
        self.flush()
        self._open = Py7zBytesIO(filename, self._most + 1)
        return self._open

    def flush(self) -> None:
        if not self.wanted:
            raise _Abandoned
        if self._open:
            self._open.seek(0)
            self.ready.put((self._open.filename, self._open.read()))


def sizes_in(stream: IO[bytes]) -> list[int]:
    """As the archive states them, so that a bomb is refused before it is opened."""
    stream.seek(0)
    try:
        with py7zr.SevenZipFile(stream) as archive:
            if archive.needs_password():
                raise py7zr.PasswordRequired
            return [member.uncompressed for member in archive.list()]
    except Exception as error:
        raise _problem(error) from None


def members(stream: IO[bytes], most: int) -> Iterator[tuple[str, bytes]]:
    """Each file's name and contents, which are cut off a little after `most` bytes."""
    found = _Members(most)

    def extract() -> None:
        try:
            stream.seek(0)
            with py7zr.SevenZipFile(stream) as archive:
                archive.extractall(factory=found)
            found.flush()
            found.ready.put(None)
        except Exception as error:  # a damaged archive can raise nearly anything
            found.ready.put(_problem(error))

    (thread := threading.Thread(target=extract, daemon=True)).start()
    try:
        while (member := found.ready.get()) is not None:
            if isinstance(member, Unreadable):
                raise member
            yield member
    finally:
        found.wanted = False
        while thread.is_alive():
            while not found.ready.empty():
                found.ready.get()
            thread.join(0.01)


def _problem(error: Exception) -> Unreadable:
    if isinstance(error, py7zr.PasswordRequired):
        return Unreadable("needs a password")
    return Unreadable("damaged archive", str(error)[:200])
