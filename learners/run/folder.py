"""The folder of a training run: its config, weights, checkpoints and curves."""

import json
import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml
from filelock import FileLock, Timeout

from kosumi.configs.games import GO, is_go_key
from kosumi.configs.keys import flatten, keys_of, nest, with_keys
from kosumi.configs.loading import load
from kosumi.configs.run import CONFIG_VERSION, TIMED_STAGES, Config, RunConfig
from kosumi.nets import tensor_file
from kosumi.nets.find import SUFFIX
from kosumi.nets.tensor_file import Arrays, NewerFormatError
from kosumi.support import VERSION
from kosumi.support.errors import KosumiError
from kosumi.support.files import write_atomically
from kosumi.support.ray_session import lasting_path
from kosumi.support.stores.access import is_uri
from kosumi.support.stores.credentials import without_secrets
from kosumi.support.stores.mirror import Mirror, mirrored

RUN_VERSION = 3
KEPT_CHECKPOINTS = 2
# What may change when a run is carried on.
_FREE_SECTIONS = ("resources", "stages", "table", "rating", "checkpoint_seconds", "minutes")
_FREE_LEAVES = ("steps", "minutes", "core_hours")

log = logging.getLogger("kosumi")


class RunFolder:
    def __init__(self, path: Path, mirror: Mirror | None = None) -> None:
        self.path, self._mirror = path, mirror

    def __str__(self) -> str:
        return self._mirror.name if self._mirror else str(self.path)

    @contextmanager
    def locked(self) -> Iterator[None]:
        self.path.mkdir(parents=True, exist_ok=True)
        try:
            held = FileLock(self.path / ".lock").acquire(timeout=0)
        except Timeout:
            raise KosumiError(f"another process is training in {self}") from None
        with held:
            yield

    def _send(self) -> None:
        if self._mirror:
            self._mirror.send()

    def save_text(self, name: str, text: str) -> None:
        write_atomically(self.path / name, f"{text}\n".encode())
        self._send()

    def weights(self, name: str) -> Path:
        return self.path / "weights" / f"{name}{SUFFIX}"

    def curves(self, stage: str) -> Path:
        return self.path / "tensorboard" / stage

    def stored_config(self) -> RunConfig | None:
        """The config of the run that is here already, if there is one."""
        marker = self.path / "run.json"
        if not marker.exists():
            if self.path.exists() and any(not p.name.startswith(".") for p in self.path.iterdir()):
                raise KosumiError(f"{self.path} holds other files: choose an empty --out")
            return None
        try:
            version = int(json.loads(marker.read_bytes())["version"])
        except (ValueError, KeyError, TypeError):
            raise KosumiError(f"{marker} is damaged") from None
        if version > RUN_VERSION:
            raise KosumiError(f"{self.path} has the newer run format {version}: upgrade Kosumi")
        config = self.path / "config.yaml"
        return load(config, quiet=True) if config.exists() else None

    def begun(self) -> set[str]:
        """The stages that have a checkpoint."""
        return {path.name.partition("-")[0] for path in self._checkpoints("*")}

    def reconciled(self, config: Config) -> Config:
        """What has been trained with cannot change. So a key that `config` leaves out keeps the
        run's value, and one that it gives must agree. A folder alone never names code to import."""
        if not ((stored := self.stored_config()) and (begun := self.begun())):
            return config
        now, given, kept = (
            keys_of(config),
            {*keys_of(config, given=True), "net.factory", "game"},
            {},
        )
        for key, old in keys_of(stored).items():
            section, leaf = key.removeprefix("own.").partition(".")[0], key.rpartition(".")[2]
            unbegun = section in (*TIMED_STAGES, *stored.own) and section not in begun
            if unbegun or section in _FREE_SECTIONS or leaf in _FREE_LEAVES:
                continue
            inherited = stored.start_from and section == "net" and leaf != "factory"
            if key in now and without_secrets(repr(now[key])) == without_secrets(repr(old)):
                kept[key] = now[key]  # with the credentials of today
                continue
            if key in given and not inherited and now[key] != old:
                raise KosumiError(
                    f"{self} was trained with {key}={old}, not {now[key]}. Choose another --out, "
                    "or leave that key out to carry on"
                )
            kept[key] = old
        if changed := [f"{k}={old}" for k, old in kept.items() if now.get(k) not in (None, old)]:
            log.info("keeping what the run began with: %s", without_secrets(" ".join(changed)))
        return with_keys(config, kept, str(self.path))

    def records_digests(self) -> list[str]:
        """Those of the records that it has been trained on, if any."""
        marker = json.loads((self.path / "run.json").read_bytes()) if self.begun() else {}
        return marker.get("records") or []

    def begin(self, config: RunConfig, records: Sequence[str] = ()) -> None:
        """Record the config and the digests of the `records`, and bring the folder to the present
        format. Raises KosumiError if it has been trained on other records."""
        path, before = self.path / "run.json", self.records_digests()
        if before and records and set(before).isdisjoint(records):
            raise KosumiError(
                f"the records in {', '.join(config.data)} have changed since {self} was trained on "
                f"them. Put them back, or go on in a new --out with start_from={self}"
            )
        if (earlier := self.path / "games" / "held-out").exists():
            earlier.replace(earlier.with_name("value-held_out"))
        marker = {"format": "kosumi-run", "version": RUN_VERSION, "kosumi": VERSION}
        write_atomically(path, json.dumps(marker | {"records": records or before}).encode())
        write_atomically(self.path / "config.yaml", config_text(config).encode())
        for partial in self.path.glob("**/.*.partial"):
            partial.unlink()
        self._send()

    def _checkpoints(self, stage: str) -> list[Path]:
        return sorted((self.path / "checkpoints").glob(f"{stage}-*{SUFFIX}"))

    def save_checkpoint(self, stage: str, arrays: Arrays, state: dict[str, Any]) -> None:
        earlier = self._checkpoints(stage)
        number = int(earlier[-1].stem.rpartition("-")[2]) + 1 if earlier else 1
        path = self.path / "checkpoints" / f"{stage}-{number:06d}{SUFFIX}"
        write_atomically(path, tensor_file.pack("checkpoint", arrays, state=state))
        for old in earlier[: 1 - KEPT_CHECKPOINTS]:
            old.unlink()
        self._send()

    def load_checkpoint(self, stage: str) -> tuple[Arrays, dict[str, Any]] | None:
        """The latest checkpoint that is whole. A damaged one is set aside, with a warning."""
        paths = self._checkpoints(stage)
        for path in reversed(paths):
            try:
                arrays, fields = tensor_file.read("checkpoint", path)
            except NewerFormatError:
                raise
            except KosumiError as error:
                if path == paths[0]:
                    raise KosumiError(f"{error}; delete it to start '{stage}' again") from None
                log.warning("%s; falling back to the checkpoint before it", error)
                path.replace(path.with_suffix(".damaged"))
            else:
                others = fields["state"].pop("other_windows", {})  # as format 1 has them
                return arrays, fields["state"] | {f"{n}x{n}": each for n, each in others.items()}
        return None


@contextmanager
def opened(out: str | Path) -> Iterator[RunFolder]:
    """The folder, or a local copy of the one at a URI."""
    if is_uri(out):
        with mirrored(str(out), "run.json") as mirror:
            yield RunFolder(mirror.local, mirror)
    else:
        yield RunFolder(lasting_path(out).absolute())


def config_text(config: RunConfig) -> str:
    keys = {"version": CONFIG_VERSION} | config.model_dump(mode="json")
    if config.game != GO:
        keys = nest({key: x for key, x in flatten(keys).items() if not is_go_key(key)})
    return without_secrets(yaml.safe_dump(keys, sort_keys=False, allow_unicode=True))
