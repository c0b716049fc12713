"""A folder in an object store. The work is done in a local copy, whose changes a thread sends."""

import logging
import os
import posixpath
import shutil
import struct
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pyarrow import ArrowException, fs

from kosumi.support.errors import KosumiError
from kosumi.support.scratch import scratch_folder
from kosumi.support.stores.access import file_system
from kosumi.support.stores.credentials import without_secrets
from kosumi.support.stores.lease import Lease

CLOSING_SECONDS = 180.0
_RETRY_SECONDS = 5.0
_LEASE = ".lease"

log = logging.getLogger("kosumi")

Stamps = dict[str, tuple[int, int]]
"""Each file's size and time."""


def _is_events(name: str) -> bool:
    return "tfevents" in posixpath.basename(name)


def _whole_records(data: bytes) -> bytes:
    """TensorBoard's records are a length of 8 bytes, a checksum, the event and a checksum."""
    end = 0
    while end + 8 <= len(data):
        if (after := end + 16 + struct.unpack_from("<Q", data, end)[0]) > len(data):
            break
        end = after
    return data[:end]


class _Snapshot:
    """The folder at one moment. Files are replaced whole, so links keep them as they were."""

    def __init__(self, local: Path, stamps: Stamps, sent: Stamps, marker: str) -> None:
        self.stamps = stamps
        self._folder = tempfile.TemporaryDirectory(dir=local.parent)
        changed = [name for name, stamp in stamps.items() if sent.get(name) != stamp]
        # Checkpoints go after the files that they need.
        changed.sort(key=lambda name: (name != marker, name.startswith("checkpoints"), name))
        self.links = {name: Path(self._folder.name, str(n)) for n, name in enumerate(changed)}
        for name, link in self.links.items():
            os.link(local / name, link)

    def close(self) -> None:
        self._folder.cleanup()


class Mirror:
    def __init__(self, uri: str, local: Path, marker: str) -> None:
        """Takes the lease, and fetches whatever the store holds already, which must include the
        file `marker`. `local` has its parent folder to itself."""
        self.name, self.local, self._marker = without_secrets(uri), local, marker
        try:
            self._store, self._root = file_system(uri)
            self._root = self._root.rstrip("/")
            if (names := self._listed()) and marker not in names:
                raise KosumiError(f"{self.name} holds other files: choose an empty --out")
            self._lease = Lease(self.name, self._read_lease, lambda data: self._put(_LEASE, data))
            try:
                for name in self._listed():
                    (local / name).parent.mkdir(parents=True, exist_ok=True)
                    (local / name).write_bytes(self._get(name))
            except BaseException:
                self._release()
                raise
        except KosumiError:
            raise
        except (ArrowException, ImportError, OSError, ValueError) as error:
            raise KosumiError(f"cannot use {self.name}: {error}") from None
        self._sent = self._stamps()
        self._changed = threading.Condition()
        self._waiting: _Snapshot | None = None  # the newest, which makes any earlier one needless
        self._behind = self._closed = False
        self._trouble = ""
        self._thread: threading.Thread | None = None
        self.bytes_sent = 0

    def _listed(self) -> list[str]:
        everything = fs.FileSelector(self._root, recursive=True, allow_not_found=True)
        files = (info.path for info in self._store.get_file_info(everything) if info.is_file)
        names = (posixpath.relpath(path, self._root) for path in files)
        return [name for name in names if not any(part[0] == "." for part in name.split("/"))]

    def _get(self, name: str) -> bytes:
        with self._store.open_input_stream(f"{self._root}/{name}", compression=None) as file:
            return file.read()

    def _read_lease(self) -> bytes:
        with suppress(FileNotFoundError):
            return self._get(_LEASE)
        return b""

    def _release(self) -> None:
        self._lease.end()
        with suppress(Exception):  # or else it runs out
            if self._lease.is_ours():
                self._store.delete_file(f"{self._root}/{_LEASE}")

    def _stamps(self) -> Stamps:
        return {
            path.relative_to(self.local).as_posix(): (path.stat().st_size, path.stat().st_mtime_ns)
            for path in self.local.rglob("*")
            if path.is_file() and not path.name.startswith(".")
        }

    def send(self) -> None:
        """The first call waits, so that a store which refuses the files does so before any work."""
        if self._lease.lost:
            raise self._lease.refusal()
        snapshot = _Snapshot(self.local, self._stamps(), self._sent.copy(), self._marker)
        if self._thread is None:
            try:
                self._upload(snapshot)
            except (ArrowException, OSError) as error:
                raise KosumiError(f"cannot write to {self.name}: {error}") from None
            finally:
                snapshot.close()
            self._thread = threading.Thread(target=self._keep_sending, name="mirror", daemon=True)
            return self._thread.start()
        with self._changed:
            if self._waiting:
                self._waiting.close()
            self._waiting, self._behind = snapshot, True
            self._changed.notify_all()

    def _keep_sending(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._closed)
                if self._closed or not (snapshot := self._waiting):
                    return
                self._waiting = None
            delivered = self._try(snapshot)
            with self._changed:
                if delivered or self._waiting:
                    snapshot.close()
                else:
                    self._waiting = snapshot
                self._behind = self._waiting is not None
                self._changed.notify_all()
                if not delivered:
                    self._changed.wait_for(lambda: self._closed, _RETRY_SECONDS)

    def _try(self, snapshot: _Snapshot) -> bool:
        try:
            self._upload(snapshot)
        except Exception as error:  # each of fsspec's stores has errors of its own
            if not self._trouble:
                log.warning("cannot write to %s for now, and the work goes on", self.name)
            self._trouble = str(error) or type(error).__name__
            return False
        if self._trouble:
            log.warning("%s has caught up", self.name)
        self._trouble = ""
        return True

    def _upload(self, snapshot: _Snapshot) -> None:
        """Deletions go last, so that the store holds a whole folder at every moment."""
        if not self._lease.is_ours():
            raise self._lease.refusal()
        for name, link in snapshot.links.items():
            size, time = snapshot.stamps[name]
            if self._sent.get(name) == (size, time):
                continue
            # Objects cannot grow, so the new records of an event file make a file of their own.
            start = self._sent.get(name, (0, 0))[0] if _is_events(name) else 0
            with link.open("rb") as file:
                file.seek(start)
                data = _whole_records(file.read(size - start)) if _is_events(name) else file.read()
            if data or not _is_events(name):
                self._put(f"{name}.{start:012d}" if start else name, data)
            self._sent[name] = (start + len(data), time)
            self.bytes_sent += len(data)
        for name in self._sent.keys() - snapshot.stamps.keys():
            with suppress(FileNotFoundError):
                self._store.delete_file(f"{self._root}/{name}")
            del self._sent[name]

    def _put(self, name: str, data: bytes) -> None:
        target = f"{self._root}/{name}"
        if self._store.type_name not in ("s3", "gcs"):  # those have no real folders
            self._store.create_dir(posixpath.dirname(target))
        with self._store.open_output_stream(target, compression=None) as file:
            file.write(data)

    def close(self) -> None:
        """Waits a while for the store to catch up, and raises KosumiError if it does not."""

        def is_settled() -> bool:
            return not self._behind or self._lease.lost

        try:
            with self._changed:
                try:
                    if not self._changed.wait_for(is_settled, _RETRY_SECONDS):
                        log.warning("waiting up to %.0f s for %s", CLOSING_SECONDS, self.name)
                        self._changed.wait_for(is_settled, CLOSING_SECONDS)
                finally:
                    self._closed = True
                    self._changed.notify_all()
        finally:
            if unsent := self._behind or self._lease.lost:
                self._lease.end()
                kept = shutil.move(self.local, tempfile.mkdtemp(prefix="kosumi-unsent-"))
            else:
                self._release()
        if unsent:
            why = "another process has taken it over" if self._lease.lost else self._trouble
            raise KosumiError(
                f"cannot write to {self.name}: {why or 'it is too slow'}. All the work is kept in "
                f"{kept}: copy it there, or carry on with that as --out"
            )


@contextmanager
def mirrored(uri: str, marker: str) -> Iterator[Mirror]:
    with scratch_folder() as scratch:
        (local := scratch / "copy").mkdir()
        mirror = Mirror(uri, local, marker)
        try:
            yield mirror
        finally:
            mirror.close()
