"""The files inside archives and compression, told by their contents and read in memory."""

import bz2
import gzip
import io
import lzma
import os
import re
import stat
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any

from kosumi.envs._records._limits import (
    MAX_ARCHIVE_DEPTH,
    MAX_EXPANSION,
    MAX_FILE_BYTES,
    MAX_PASSED_OVER_BYTES,
    MEGABYTE,
    Unreadable,
)

Found = Iterator[tuple[str, bytes | Unreadable]]
Progress = Callable[[int], None]

_BLOCK = tarfile.BLOCKSIZE
_CHUNK = 1 << 16
_COMPRESSED = re.compile(rb"(?P<gz>\x1f\x8b)|(?P<bz2>BZh[1-9])|(?P<xz>\xfd7zXZ\0|\]\0\0)")
_OPENERS: dict[str | None, Any] = {"gz": gzip.open, "bz2": bz2.open, "xz": lzma.open}
_UNSUPPORTED = {b"7z\xbc\xaf": "7z", b"Rar!": "RAR", b"\x28\xb5\x2f\xfd": "Zstandard"}
_DAMAGE = (
    EOFError,
    OSError,
    OverflowError,
    RuntimeError,
    ValueError,
    lzma.LZMAError,
    struct.error,
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
)
_LITTER = re.compile(r"(?:^|[/\\])(?:__MACOSX|\.git|\._.*|\.DS_Store|Thumbs\.db)(?:[/\\]|$)")


def is_litter(name: str) -> bool:
    """Whether an operating system or git made this file or folder for its own use."""
    return _LITTER.search(name) is not None


def files_in(path: Path, progress: Progress | None = None) -> Found:
    """Each plain file in `path`, or why it cannot be had. `progress` gets bytes of `path` read.

    A name is what follows `path`: empty for the file itself, `/2016/a.sgf` for a member.
    """
    try:
        with path.open("rb") as file:
            status = os.fstat(file.fileno())
            regular = stat.S_ISREG(status.st_mode)
            walk = _Walk(status.st_size if regular else MAX_FILE_BYTES)
            done = 0
            for count, found in enumerate(walk.open("", file, status.st_size, 0, regular)):
                yield found
                if progress and regular and count % 256 == 255 and file.tell() > done:
                    progress(file.tell() - done)
                    done = file.tell()
            if progress:
                progress(status.st_size - done)
    except OSError as error:
        yield "", Unreadable("cannot be opened", error.strerror or "")
    except _Exhausted:
        limit = f"{MAX_EXPANSION} times its size plus {MAX_FILE_BYTES // MEGABYTE} MB"
        yield "", Unreadable("archive expands too far", f"the limit is {limit}")


class _Exhausted(Exception):
    """Ends the whole of an archive, from any depth."""


class _Rejoined(io.RawIOBase):
    """A stream, with the head that was read to identify it put back."""

    def __init__(self, head: bytes, rest: IO[bytes], spend: Callable[[int], None]) -> None:
        self._head, self._rest, self._spend = head, rest, spend

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        # One read at a time, so that damage further on does not cost what comes before it.
        data = self._head[: len(buffer)] or self._rest.read1(len(buffer))  # type: ignore[attr-defined]
        self._head = self._head[len(data) :]
        self._spend(len(data))
        buffer[: len(data)] = data
        return len(data)


class _Walk:
    """One file on disk, with the bytes that it may still expand to."""

    def __init__(self, size: int) -> None:
        self._kept = MAX_FILE_BYTES + MAX_EXPANSION * size
        self._streamed = self._kept + MAX_PASSED_OVER_BYTES

    def open(
        self, name: str, stream: IO[bytes], size: int, depth: int, seekable: bool = False
    ) -> Found:
        """`size` is 0 if unknown."""
        try:
            yield from self._identify(name, stream, size, depth, seekable)
        except Unreadable as problem:
            yield name, problem
        except _DAMAGE as error:
            yield name, Unreadable("damaged archive", str(error)[:200])

    def _identify(
        self, name: str, stream: IO[bytes], size: int, depth: int, seekable: bool
    ) -> Found:
        head = stream.read(_BLOCK)
        compressed = _COMPRESSED.match(head)
        is_zip = head.startswith((b"PK\3\4", b"PK\5\6"))
        if not (compressed or is_zip or _is_tar(head)):
            if kind := _UNSUPPORTED.get(head[:4]):
                raise Unreadable(f"unsupported {kind} archive", "unpack it first")
            yield name, self._read(head, stream, size)
        elif depth >= MAX_ARCHIVE_DEPTH:
            raise Unreadable("archives nested too deeply", f"the limit is {MAX_ARCHIVE_DEPTH}")
        elif is_zip:
            whole = stream if seekable else io.BytesIO(self._read(head, stream, size))
            yield from self._zip(name, whole, depth + 1)
        else:
            rejoined = io.BufferedReader(_Rejoined(head, stream, self._spend), _CHUNK)
            if compressed:
                with _OPENERS[compressed.lastgroup](rejoined) as inner:
                    yield from self._identify(name, inner, 0, depth + 1, False)
            else:
                yield from self._tar(name, rejoined, depth + 1)

    def _spend(self, count: int) -> None:
        self._streamed -= count
        if self._streamed < 0:
            raise _Exhausted

    def _read(self, head: bytes, stream: IO[bytes], size: int) -> bytes:
        whole = io.BytesIO()
        chunk = head
        while chunk:
            whole.write(chunk)
            self._spend(len(chunk))
            if max(size, whole.tell()) > MAX_FILE_BYTES:
                raise Unreadable("file too large", f"the limit is {MAX_FILE_BYTES // MEGABYTE} MB")
            chunk = stream.read(_CHUNK)
        self._kept -= whole.tell()
        if self._kept < 0:
            raise _Exhausted
        return whole.getvalue()

    def _zip(self, name: str, stream: IO[bytes], depth: int) -> Found:
        with zipfile.ZipFile(stream) as archive:
            for member in archive.infolist():
                inner = f"{name}/{member.filename}"
                if member.filename.endswith(("/", "\\")) or is_litter(member.filename):
                    continue
                if member.flag_bits & 1:
                    yield inner, Unreadable("needs a password")
                    continue
                try:
                    with archive.open(member) as file:
                        yield from self.open(inner, file, member.file_size, depth)
                except _DAMAGE as error:
                    yield inner, Unreadable("damaged archive", str(error)[:200])

    def _tar(self, name: str, stream: IO[bytes], depth: int) -> Found:
        with tarfile.open(fileobj=stream, mode="r|") as archive:
            while member := archive.next():
                archive.members.clear()
                if member.isreg() and not is_litter(member.name):
                    inner = f"{name}/{PurePosixPath(member.name)}"
                    yield from self.open(inner, archive.extractfile(member), member.size, depth)


def _is_tar(head: bytes) -> bool:
    if len(head) < _BLOCK or (head[154] != 0 and head[155] != 0):
        return False
    try:
        tarfile.TarInfo.frombuf(head, "utf-8", "replace")
    except tarfile.HeaderError:
        return False
    return True
