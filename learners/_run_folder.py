"""The folder of a training run: its config, weights, checkpoints and curves."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml
from filelock import FileLock, Timeout

from kosumi import __version__
from kosumi.configs._errors import KosumiError
from kosumi.configs._files import write_atomically
from kosumi.configs._load import flatten, load
from kosumi.configs._train import TrainConfig
from kosumi.learners._mirror import Mirror
from kosumi.nets import _tensor_file
from kosumi.nets._find import SUFFIX
from kosumi.nets._tensor_file import Arrays, NewerFormatError

RUN_VERSION = 1
KEPT_CHECKPOINTS = 2
# What may change when a run is carried on.
_FREE_SECTIONS = ("resources", "stages", "table", "rating", "checkpoint_seconds")
_FREE_LEAVES = ("steps", "minutes")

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

    def save_table(self, text: str) -> None:
        write_atomically(self.path / "table.txt", f"{text}\n".encode())
        self._send()

    def weights(self, name: str) -> Path:
        return self.path / "weights" / f"{name}{SUFFIX}"

    def curves(self, stage: str) -> Path:
        return self.path / "tensorboard" / stage

    def stored_config(self) -> TrainConfig | None:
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
        return load(config) if config.exists() else None

    def begin(self, config: TrainConfig) -> None:
        """Record `config`, unless it would change what has been trained already."""
        if stored := self.stored_config():
            self._check_same(stored, config)
        marker = {"format": "kosumi-run", "version": RUN_VERSION, "kosumi": __version__}
        write_atomically(self.path / "run.json", json.dumps(marker).encode())
        write_atomically(self.path / "config.yaml", config_text(config).encode())
        for partial in self.path.glob("**/.*.partial"):
            partial.unlink()
        self._send()

    def _check_same(self, stored: TrainConfig, config: TrainConfig) -> None:
        begun = {path.name.partition("-")[0] for path in self._checkpoints("*")}
        before, after = (flatten(c.model_dump(mode="json")) for c in (stored, config))
        for key, old in before.items():
            section, leaf = key.partition(".")[0], key.rpartition(".")[2]
            unbegun = section in ("sl", "patterns", "rl", "value", "zero") and section not in begun
            free = not begun or unbegun or section in _FREE_SECTIONS or leaf in _FREE_LEAVES
            if not free and after[key] != old:
                raise KosumiError(
                    f"{self.path} was trained with {key}={old}, not {after[key]}. Choose another "
                    f"--out, or carry on with: kosumi train {self.path / 'config.yaml'} --out ..."
                )

    def _checkpoints(self, stage: str) -> list[Path]:
        return sorted((self.path / "checkpoints").glob(f"{stage}-*{SUFFIX}"))

    def save_checkpoint(self, stage: str, arrays: Arrays, state: dict[str, Any]) -> None:
        earlier = self._checkpoints(stage)
        number = int(earlier[-1].stem.rpartition("-")[2]) + 1 if earlier else 1
        path = self.path / "checkpoints" / f"{stage}-{number:06d}{SUFFIX}"
        write_atomically(path, _tensor_file.pack("checkpoint", arrays, state=state))
        for old in earlier[: 1 - KEPT_CHECKPOINTS]:
            old.unlink()
        self._send()

    def load_checkpoint(self, stage: str) -> tuple[Arrays, dict[str, Any]] | None:
        """The latest checkpoint that is whole. A damaged one is set aside, with a warning."""
        paths = self._checkpoints(stage)
        for path in reversed(paths):
            try:
                arrays, fields = _tensor_file.read("checkpoint", path)
            except NewerFormatError:
                raise
            except KosumiError as error:
                if path == paths[0]:
                    raise KosumiError(f"{error}; delete it to start '{stage}' again") from None
                log.warning("%s; falling back to the checkpoint before it", error)
                path.replace(path.with_suffix(".damaged"))
            else:
                return arrays, fields["state"]
        return None


def config_text(config: TrainConfig) -> str:
    return yaml.safe_dump(config.model_dump(mode="json"), sort_keys=False, allow_unicode=True)
