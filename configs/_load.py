"""From a preset or a file, and `key=value` overrides, to a checked config."""

from collections.abc import Mapping, Sequence
from functools import reduce
from pathlib import Path
from typing import Any

from kosumi.configs._budgets import share_minutes
from kosumi.configs._keys import flatten, keys_of, nest
from kosumi.configs._model import validate
from kosumi.configs._train import TrainConfig, own_stages
from kosumi.configs._upgrade import upgrade
from kosumi.support._errors import KosumiError, nearest
from kosumi.support._files import parse_yaml, read_yaml

_PRESETS = Path(__file__).parent / "presets"
_TEXT_KEYS = (
    "data",
    "start_from",
    "rl.opponents",
    "sizes",
    "net.factory",
)  # which YAML would misread


def presets() -> list[str]:
    """The names that `load` takes."""
    return sorted(path.stem for path in _PRESETS.glob("*.yaml"))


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
    config = _resolve(layers, f"config '{source}'")
    if not config.by_budget:
        return config
    # A row is chosen only when the run starts. So each becomes its difference from this config.
    at = max(number for number, layer in enumerate(layers) if "by_budget" in layer)
    usual, rows = keys_of(config), []
    for row in map(flatten, config.by_budget):
        hours = row.pop("core_hours")
        whole = {key: layers[at][key] for key in {"minutes"} & layers[at].keys() - row.keys()}
        with_row = [*layers[: at + 1], row, whole, *layers[at + 1 :]]
        keys = keys_of(_resolve(with_row, f"config '{source}', for {hours:g} core-hours"))
        changed = {key: value for key, value in keys.items() if value != usual.get(key)}
        rows.append({"core_hours": hours, "minutes": config.minutes} | changed)
    return config.model_copy(update={"by_budget": rows})


def _resolve(layers: list[dict[str, Any]], name: str) -> TrainConfig:
    layers = _with_own_keys(layers)
    values: dict[str, Any] = reduce(_merge, layers, {})
    shares = share_minutes(validate(TrainConfig, nest(values), name), layers)
    return validate(TrainConfig, nest(_merge(values, shares)), name)
