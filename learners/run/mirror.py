"""A run folder in an object store. The run works in a local copy, whose changes a thread sends."""

import logging
import os
import posixpath
import struct
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

from pyarrow import ArrowException, fs

from kosumi.support.errors import KosumiError
from kosumi.support.stores import file_system, without_keys

CLOSING_SECONDS = 180.0
_RETRY_SECONDS = 5.0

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
    """The folder at one moment. The run replaces files whole, so links keep them as they were."""

    def __init__(self, local: Path, stamps: Stamps, sent: Stamps) -> None:
        self.stamps = stamps
        self._folder = tempfile.TemporaryDirectory(dir=local.parent)
        changed = [name for name, stamp in stamps.items() if sent.get(name) != stamp]
        # Checkpoints go after the files that they need.
        changed.sort(key=lambda name: (name != "run.json", name.startswith("checkpoints"), name))
        self.links = {name: Path(self._folder.name, str(n)) for n, name in enumerate(changed)}
        for name, link in self.links.items():
            os.link(local / name, link)

    def close(self) -> None:
        self._folder.cleanup()


class Mirror:
    def __init__(self, uri: str, local: Path) -> None:
        """Fetches whatever the store holds already. `local` has its parent folder to itself."""
        self.name = without_keys(uri)
        """The URI without any keys in it."""
        self._uri, self._local = uri, local
        try:
            self._store, self._root = file_system(uri)
            self._root = self._root.rstrip("/")
            self._fetch()
        except (ArrowException, ImportError, OSError, ValueError) as error:
            raise KosumiError(f"cannot read {self.name}: {self._reason(error)}") from None
        self._sent = self._stamps()
        self._changed = threading.Condition()
        self._waiting: _Snapshot | None = None  # the newest, which makes any earlier one needless
        self._behind = self._closed = False
        self._trouble = ""
        self._thread: threading.Thread | None = None
        self.bytes_sent = 0

    def _reason(self, error: Exception) -> str:
        return str(error).replace(self._uri, self.name)

    def _fetch(self) -> None:
        everything = fs.FileSelector(self._root, recursive=True, allow_not_found=True)
        names = [
            posixpath.relpath(info.path, self._root)
            for info in self._store.get_file_info(everything)
            if info.is_file and not info.base_name.startswith(".")
        ]
        if names and "run.json" not in names:
            raise ValueError("it holds other files; choose an empty --out")
        for name in names:
            if ".." not in name.split("/"):
                (self._local / name).parent.mkdir(parents=True, exist_ok=True)
                with self._store.open_input_stream(
                    f"{self._root}/{name}", compression=None
                ) as file:
                    (self._local / name).write_bytes(file.read())

    def _stamps(self) -> Stamps:
        return {
            path.relative_to(self._local).as_posix(): (path.stat().st_size, path.stat().st_mtime_ns)
            for path in self._local.rglob("*")
            if path.is_file() and not path.name.startswith(".")
        }

    def send(self) -> None:
        """The first call waits, so that a store which refuses the run does so before any work."""
        snapshot = _Snapshot(self._local, self._stamps(), self._sent.copy())
        if self._thread is None:
            try:
                self._upload(snapshot)
            except (ArrowException, OSError) as error:
                raise KosumiError(f"cannot write to {self.name}: {self._reason(error)}") from None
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
                log.warning("cannot write to %s for now, and training goes on", self.name)
            self._trouble = self._reason(error) or type(error).__name__
            return False
        if self._trouble:
            log.warning("%s has caught up", self.name)
        self._trouble = ""
        return True

    def _upload(self, snapshot: _Snapshot) -> None:
        """Deletions go last, so that the store holds a whole run at every moment."""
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
        self.bytes_sent += len(data)

    def close(self) -> None:
        """Waits a while for the store to catch up, and raises KosumiError if it does not."""
        with self._changed:
            try:
                if not self._changed.wait_for(lambda: not self._behind, _RETRY_SECONDS):
                    log.warning("waiting up to %.0f s for %s", CLOSING_SECONDS, self.name)
                    self._changed.wait_for(lambda: not self._behind, CLOSING_SECONDS)
            finally:
                self._closed = True
                self._changed.notify_all()
        if self._behind:
            raise KosumiError(
                f"cannot write to {self.name}: {self._trouble or 'it is too slow'}. The whole run "
                f"is kept in {self._local}: copy it there, or carry on with that as --out"
            )
