"""The files inside archives and compression, told by their contents and read in memory."""

import bz2
import gzip
import io
import lzma
import os
import re
import stat
import struct
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

from kosumi.envs.records.limits import (
    MAX_ARCHIVE_DEPTH,
    MAX_EXPANSION,
    MAX_FILE_BYTES,
    MAX_PASSED_OVER_BYTES,
    MEGABYTE,
    Unreadable,
)

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

Found = Iterator[tuple[str, bytes | Unreadable]]
Progress = Callable[[int], None]

_BLOCK = tarfile.BLOCKSIZE
_CHUNK = 1 << 16
_LONGEST_NAME = 1024
_MOST_HEADER_BYTES = 16 * MEGABYTE  # before a tar's member: tarfile would load any amount
_MEMBER_COST = 2048  # counted as bytes, so that empty members use up the expansion limit too
_COMPRESSED = re.compile(
    rb"(?P<gz>\x1f\x8b)|(?P<bz2>BZh[1-9])|(?P<xz>\xfd7zXZ\0|\]\0\0[\0-\xff]{2}\xff{8})"
    rb"|(?P<zst>\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18)"
)
_OPENERS: dict[Any, Any] = {"gz": gzip.open, "bz2": bz2.open, "xz": lzma.open, "zst": zstd.open}
_SEVEN_ZIP = b"7z\xbc\xaf\x27\x1c"
_DAMAGE = (
    EOFError,
    MemoryError,  # a header may ask for a dictionary of any size
    OSError,
    OverflowError,
    RuntimeError,
    ValueError,
    lzma.LZMAError,
    struct.error,
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
    zstd.ZstdError,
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
        yield "", _expands_too_far()


class _Exhausted(Exception):
    """Ends the whole of an archive, from any depth."""


class _Rejoined(io.RawIOBase):
    """A stream, with the head that was read to identify it put back."""

    def __init__(self, head: bytes, rest: IO[bytes], spend: Callable[[int], None]) -> None:
        self._head, self._rest, self._spend = head, rest, spend
        self.allowance = float("inf")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        # One read at a time, so that damage further on does not cost what comes before it.
        data = self._head[: len(buffer)] or self._rest.read1(len(buffer))  # type: ignore[attr-defined]
        self._head = self._head[len(data) :]
        self._spend(len(data))
        self.allowance -= len(data)
        if self.allowance < 0:
            raise ValueError("a header has no end")
        buffer[: len(data)] = data
        return len(data)


class _Header(tarfile.TarInfo):
    @classmethod
    def fromtarfile(cls, archive: Any) -> Any:
        """tarfile would pass over a bad one in silence."""
        try:
            return super().fromtarfile(archive)
        except (tarfile.InvalidHeaderError, tarfile.TruncatedHeaderError) as error:  # type: ignore[attr-defined]
            raise ValueError(error) from None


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
        is_7z = head.startswith(_SEVEN_ZIP)
        if not (compressed or is_zip or is_7z or _is_tar(head)):
            if head.startswith(b"Rar!"):
                raise Unreadable("unsupported RAR archive", "unpack it first")
            yield name, self._read(head, stream, size)
        elif depth >= MAX_ARCHIVE_DEPTH:
            raise Unreadable("archives nested too deeply", f"the limit is {MAX_ARCHIVE_DEPTH}")
        elif is_zip or is_7z:
            whole = stream if seekable else io.BytesIO(self._read(head, stream, size))
            yield from (self._zip if is_zip else self._seven_zip)(name, whole, depth + 1)
        elif compressed:
            with _OPENERS[compressed.lastgroup](_Rejoined(head, stream, self._spend)) as inner:
                yield from self._identify(name, inner, 0, depth + 1, False)
        else:
            yield from self._tar(name, _Rejoined(head, stream, self._spend), depth + 1)

    def _spend(self, count: int) -> None:
        self._streamed -= count
        if self._streamed < 0:
            raise _Exhausted

    def _keep(self, count: int) -> None:
        self._kept -= count
        if self._kept < 0:
            raise _Exhausted

    def _read(self, head: bytes, stream: IO[bytes], size: int) -> bytes:
        whole = io.BytesIO()
        chunk = head
        while chunk:
            whole.write(chunk)
            self._spend(len(chunk))
            if max(size, whole.tell()) > MAX_FILE_BYTES:
                raise _too_large()
            chunk = stream.read(_CHUNK)
        self._keep(whole.tell())
        return whole.getvalue()

    def _zip(self, name: str, stream: IO[bytes], depth: int) -> Found:
        with zipfile.ZipFile(stream) as archive:
            for member in archive.infolist():
                self._keep(_MEMBER_COST)
                inner = f"{name}/{member.filename}"
                if member.filename.endswith(("/", "\\")) or is_litter(member.filename):
                    continue
                if member.flag_bits & 1:
                    yield inner, Unreadable("needs a password")
                    continue
                # zipfile inflates these two methods without bound, even to read the first byte.
                unbounded = member.compress_type in (zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
                if unbounded and member.file_size > MAX_FILE_BYTES:
                    yield inner, _too_large()
                    continue
                try:
                    with archive.open(member) as file:
                        yield from self.open(inner, file, member.file_size, depth)
                except NotImplementedError:
                    yield inner, Unreadable("unsupported zip compression", "unpack it first")
                except _DAMAGE as error:
                    yield inner, Unreadable("damaged archive", str(error)[:200])

    def _seven_zip(self, name: str, stream: IO[bytes], depth: int) -> Found:
        from kosumi.envs.records.seven_zip import members

        def allow(sizes: list[int]) -> None:
            if sum(sizes) + _MEMBER_COST * len(sizes) > self._kept:
                raise _expands_too_far()

        for member, data in members(stream, MAX_FILE_BYTES, allow):
            if not is_litter(member):
                yield from self.open(f"{name}/{member}", io.BytesIO(data), len(data), depth, True)

    def _tar(self, name: str, stream: Any, depth: int) -> Found:
        stream.allowance = _MOST_HEADER_BYTES
        with tarfile.open(
            fileobj=stream, mode="r|", tarinfo=_Header, ignore_zeros=True, errors="replace"
        ) as archive:
            while member := archive.next():
                archive.members.clear()  # type: ignore[attr-defined]
                self._keep(_MEMBER_COST)
                stream.allowance = member.size + _MOST_HEADER_BYTES
                inner = member.name[:_LONGEST_NAME].removeprefix("./").lstrip("/")
                if (
                    member.isreg()
                    and not is_litter(inner)
                    and (file := archive.extractfile(member))
                ):
                    whole = io.BytesIO(file.read()) if member.size <= MEGABYTE else file
                    yield from self.open(f"{name}/{inner}", whole, member.size, depth)
                archive.fileobj.seek(archive.offset)
                stream.allowance = _MOST_HEADER_BYTES


def _too_large() -> Unreadable:
    return Unreadable("file too large", f"the limit is {MAX_FILE_BYTES // MEGABYTE} MB")


def _expands_too_far() -> Unreadable:
    limit = f"{MAX_EXPANSION} times its size plus {MAX_FILE_BYTES // MEGABYTE} MB"
    return Unreadable("archive expands too far", f"the limit is {limit}")


def _is_tar(head: bytes) -> bool:
    if len(head) < _BLOCK or b"\0" not in head:
        return False
    try:
        tarfile.TarInfo.frombuf(head, "utf-8", "replace")
    except tarfile.HeaderError:
        return False
    return True
