"""A run folder in an object store. The run works in a local copy, which is sent at checkpoints."""

import posixpath
from pathlib import Path

from pyarrow import ArrowException, fs

from kosumi.support._errors import KosumiError
from kosumi.support._stores import file_system, without_keys


class Mirror:
    def __init__(self, uri: str, local: Path) -> None:
        """Fetches whatever the store holds already."""
        self.name = without_keys(uri)
        """The URI without any keys in it."""
        self._local = local
        try:
            self._store, self._root = file_system(uri)
            self._root = self._root.rstrip("/")
            self._fetch()
        except (ArrowException, ImportError, OSError, ValueError) as error:
            reason = str(error).replace(uri, self.name)
            raise KosumiError(f"cannot read {self.name}: {reason}") from None
        self._sent = self._stamps()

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

    def _stamps(self) -> dict[str, tuple[int, int]]:
        return {
            path.relative_to(self._local).as_posix(): (path.stat().st_size, path.stat().st_mtime_ns)
            for path in self._local.rglob("*")
            if path.is_file() and not path.name.startswith(".")
        }

    def send(self) -> None:
        """Checkpoints go after the files that they need, and deletions last, so that the store
        holds a whole run at every moment."""
        stamps = self._stamps()
        changed = [name for name, stamp in stamps.items() if self._sent.get(name) != stamp]
        try:
            for name in sorted(
                changed, key=lambda n: (n != "run.json", n.startswith("checkpoints"))
            ):
                target = f"{self._root}/{name}"
                if self._store.type_name not in ("s3", "gcs"):  # those have no real folders
                    self._store.create_dir(posixpath.dirname(target))
                with self._store.open_output_stream(target, compression=None) as file:
                    file.write((self._local / name).read_bytes())
            for name in self._sent.keys() - stamps.keys():
                self._store.delete_file(f"{self._root}/{name}")
        except (ArrowException, OSError) as error:
            raise KosumiError(
                f"cannot write to {self.name}: {error}. The same command carries on from the "
                "last checkpoint that reached it"
            ) from None
        self._sent = stamps
