"""The folder of a training run: its config, weights, checkpoints and curves."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml
from filelock import FileLock, Timeout

from kosumi.configs._keys import keys_of, nest
from kosumi.configs._load import load
from kosumi.configs._model import validate
from kosumi.configs._stages import TIMED_STAGES
from kosumi.configs._train import TrainConfig
from kosumi.learners.run._mirror import Mirror
from kosumi.nets import _tensor_file
from kosumi.nets._find import SUFFIX
from kosumi.nets._tensor_file import Arrays, NewerFormatError
from kosumi.support import VERSION
from kosumi.support._errors import KosumiError
from kosumi.support._files import write_atomically

RUN_VERSION = 2
KEPT_CHECKPOINTS = 2
# What may change when a run is carried on.
_FREE_SECTIONS = ("resources", "stages", "table", "rating", "checkpoint_seconds", "minutes")
_FREE_LEAVES = ("steps", "minutes", "core_hours")
# Where a preset or a default is not what it was in run format 1.
_RETUNED = ("net.", "sl.weight_decay", "sl.block_rates", "rl.", "value.", "zero.")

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

    def stored_config(self) -> TrainConfig | None:
        """The config of the run that is here already, if there is one."""
        marker = self.path / "run.json"
        if not marker.exists():
            if self.path.exists() and any(not p.name.startswith(".") for p in self.path.iterdir()):
                raise KosumiError(f"{self.path} holds other files: choose an empty --out")
            return None
        version = self._marker()["version"]
        if version > RUN_VERSION:
            raise KosumiError(f"{self.path} has the newer run format {version}: upgrade Kosumi")
        config = self.path / "config.yaml"
        return load(config) if config.exists() else None

    def _marker(self) -> dict[str, int]:
        """The format of the folder, and the format in which its run began."""
        path = self.path / "run.json"
        try:
            marker = json.loads(path.read_bytes())
            version = int(marker["version"])
            return {"version": version, "began": int(marker.get("began", version))}
        except (ValueError, KeyError, TypeError):
            raise KosumiError(f"{path} is damaged") from None

    def began(self) -> int:
        """The format in which the run began."""
        return self._marker()["began"]

    def begin(self, config: TrainConfig) -> TrainConfig:
        """Record `config`, unless it would change what has been trained already. Returns the
        config to run, which keeps the settings of a run that began with older presets."""
        began = RUN_VERSION
        if stored := self.stored_config():
            began = self.began()
            config = self._reconcile(stored, config, _RETUNED if began < RUN_VERSION else ())
        marker = {"format": "kosumi-run", "version": RUN_VERSION, "began": began}
        write_atomically(self.path / "run.json", json.dumps(marker | {"kosumi": VERSION}).encode())
        write_atomically(self.path / "config.yaml", config_text(config).encode())
        for partial in self.path.glob("**/.*.partial"):
            partial.unlink()
        self._send()
        return config

    def _reconcile(
        self, stored: TrainConfig, config: TrainConfig, retuned: tuple[str, ...]
    ) -> TrainConfig:
        config = config.model_copy(update={"own": stored.own | config.own})
        begun = {path.name.partition("-")[0] for path in self._checkpoints("*")}
        before, after = keys_of(stored), keys_of(config)
        kept = {}
        for key, old in before.items():
            section, leaf = key.removeprefix("own.").partition(".")[0], key.rpartition(".")[2]
            unbegun = section in (*TIMED_STAGES, *stored.own) and section not in begun
            free = not begun or unbegun or section in _FREE_SECTIONS or leaf in _FREE_LEAVES
            if free or after.get(key, old) == old:
                continue
            if not key.startswith(retuned):
                raise KosumiError(
                    f"{self.path} was trained with {key}={old}, not {after[key]}. Choose another "
                    f"--out, or carry on with: kosumi train {self.path / 'config.yaml'} --out ..."
                )
            kept[key] = old
        if kept:
            log.info(
                "keeping what the run began with: %s", " ".join(f"{k}={kept[k]}" for k in kept)
            )
        return validate(TrainConfig, nest(after | kept), str(self.path)) if kept else config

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
