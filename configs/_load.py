"""From a preset or a file, and `key=value` overrides, to a checked config."""

from collections.abc import Mapping, Sequence
from functools import reduce
from pathlib import Path
from typing import Any

from kosumi.configs._budgets import share_minutes
from kosumi.configs._model import Section, validate
from kosumi.configs._train import TrainConfig, own_stages
from kosumi.configs._upgrade import upgrade
from kosumi.support._errors import KosumiError, nearest
from kosumi.support._files import MAX_YAML_DEPTH, parse_yaml, read_yaml

_PRESETS = Path(__file__).parent / "presets"
_TEXT_KEYS = (
    "data",
    "start_from",
    "rl.opponents",
    "sizes",
    "net.factory",
)  # which YAML would misread
_MAX_KEYS = 1000


def presets() -> list[str]:
    """The names that `load` takes."""
    return sorted(path.stem for path in _PRESETS.glob("*.yaml"))


def flatten(values: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    """Nested sections as dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in values.items():
        name = prefix + str(key).strip()
        if name.count(".") > MAX_YAML_DEPTH:
            raise KosumiError(f"a config has at most {MAX_YAML_DEPTH} levels of nesting")
        flat |= flatten(value, f"{name}.") if isinstance(value, dict) else {name: value}
        if len(flat) > _MAX_KEYS or len(name) > _MAX_KEYS:
            raise KosumiError(f"a config holds at most {_MAX_KEYS} keys")
    return flat


def nest(flat: Mapping[str, Any]) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    for key, value in flat.items():
        if value is None and isinstance(getattr(TrainConfig(), key, None), Section):
            continue  # a heading with nothing under it
        *sections, leaf = key.split(".")
        target = nested
        for section in sections:
            target = target.setdefault(section, {})
            if not isinstance(target, dict):
                raise KosumiError(f"'{section}' is given both as a value and as a section")
        target[leaf] = value
    return nested


def _read(source: str, depth: int = 0) -> list[dict[str, Any]]:
    """A preset or file, after the preset that its `preset` key names."""
    path = Path(source).expanduser()
    if source.lower() in presets():
        path = _PRESETS / f"{source.lower()}.yaml"
    elif depth or not (path.suffix or path.is_file()):
        raise KosumiError(f"unknown preset '{source}'. {nearest(source, presets())}")
    values = upgrade(flatten(read_yaml(path)))
    base = values.pop("preset", None)
    return [*_read(str(base), depth + 1), values] if base else [values]


def _merge(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """A new budget replaces the old one, or `sl.steps=9999` would still stop on the clock."""
    merged = base | changes
    if changes.get("net.planes", "full") != "full" and base.get("net.heads") == "score":
        merged["net.heads"] = changes.get("net.heads", "pooled")  # which needs no komi
    for key in changes:
        stage, _, leaf = key.rpartition(".")
        other = {"steps": "minutes", "minutes": "steps"}.get(leaf)
        if other and stage and changes[key] is not None and f"{stage}.{other}" not in changes:
            merged[f"{stage}.{other}"] = None
    return merged


def _parse_override(text: str) -> tuple[str, Any]:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not key:
        raise KosumiError(f"write '{text}' as key=value")
    if key in _TEXT_KEYS and not value.startswith("[") and value != "null":
        return key, value
    return key, parse_yaml(value, f"the value of {key}")


def _with_own_keys(layers: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Those of a user's stage move under `own`. They are checked once its class is imported."""
    stages: Any = next((layer["stages"] for layer in reversed(layers) if "stages" in layer), [])
    named = own_stages(
        str(stages).replace(",", " ").split()
        if not isinstance(stages, list)
        else list(map(str, stages))
    )
    own = tuple(f"{name}." for name in named if name not in TrainConfig.model_fields)
    return [{"own." * k.startswith(own) + k: v for k, v in layer.items()} for layer in layers]


def load(
    source: str | Path = "quick", overrides: Sequence[str] | Mapping[str, Any] = ()
) -> TrainConfig:
    """The config of a preset or a YAML file, changed by `overrides`.

    Overrides are strings such as `sl.lr=1e-3`, or a mapping. Raises ValueError that names any
    unknown key or bad value.
    """
    pairs = overrides if isinstance(overrides, Mapping) else dict(map(_parse_override, overrides))
    layers = [*_read(str(source)), flatten(pairs)]
    layers = _with_own_keys(layers)

    def checked(values: dict[str, Any]) -> TrainConfig:
        return validate(TrainConfig, nest(values), f"config '{source}'")

    values: dict[str, Any] = reduce(_merge, layers, {})
    return checked(_merge(values, share_minutes(checked(values), layers)))
