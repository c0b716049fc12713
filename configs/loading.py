"""From a preset or a file, and `key=value` overrides, to a checked config."""

import logging
import re
from collections.abc import Mapping, Sequence
from functools import reduce
from pathlib import Path
from typing import Any

from kosumi.configs.budgets import share_minutes
from kosumi.configs.games import (
    GO,
    GO_STAGES,
    game_name,
    is_go_key,
    refuse_go_keys,
    remembered,
    stored_keys,
)
from kosumi.configs.keys import flatten, keys_of, nest
from kosumi.configs.migration import earlier_keys, migrated
from kosumi.configs.model import Section, key_names, validate
from kosumi.configs.run import CONFIG_VERSION, own_stages
from kosumi.support.errors import KosumiError, nearest
from kosumi.support.files import parse_yaml, read_yaml
from kosumi.support.providers import PROVIDERS

_PRESETS = Path(__file__).parent / "presets"
_OTHER_GAMES = Path(__file__).parent / "other_games.yaml"
# YAML would misread these.
_TEXT_KEYS = ("data", "game", "start_from", "sizes", "net.factory", ".opponents")


def presets() -> list[str]:
    """The names that `load` takes."""
    return sorted(path.stem for path in _PRESETS.glob("*.yaml"))


def _read(source: str, quiet: bool, depth: int = 0) -> list[dict[str, Any]]:
    """A preset or file, after the preset that its `preset` key names."""
    path = Path(source).expanduser()
    if source.lower() in presets():
        path = _PRESETS / f"{source.lower()}.yaml"
    elif depth or not (path.suffix or path.is_file()):
        raise KosumiError(f"unknown preset '{source}'. {nearest(source, presets())}")
    values, lost = migrated(flatten(read_yaml(path)), key_names(PROVIDERS["schema"]()))
    if (version := values.pop("version", CONFIG_VERSION)) != CONFIG_VERSION:
        raise KosumiError(
            f"{path}: config format {version} is newer than this Kosumi: upgrade Kosumi"
        )
    if lost and not quiet:
        logging.getLogger("kosumi").warning("%s: these keys have gone: %s", path, " ".join(lost))
    base = values.pop("preset", None)
    return [*_read(str(base), quiet, depth + 1), values] if base else [values]


def _merge(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """A new budget replaces the old one, or `sl.steps=9999` would still stop on the clock."""
    merged = base | changes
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
    if (
        (key in _TEXT_KEYS or key.endswith(_TEXT_KEYS[-1]))
        and not value.startswith("[")
        and value != "null"
    ):
        return key, value
    return key, parse_yaml(value, f"the value of {key}")


def _with_own_keys(layers: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Those of a user's stage move under `own`. They are checked once its class is imported."""
    stages: Any = _last("stages", layers) or []
    named = own_stages(
        str(stages).replace(",", " ").split()
        if not isinstance(stages, list)
        else list(map(str, stages))
    )
    own = tuple(f"{name}." for name in named if name not in PROVIDERS["schema"]().model_fields)
    return [{"own." * k.startswith(own) + k: v for k, v in layer.items()} for layer in layers]


def _last(key: str, layers: list[dict[str, Any]]) -> Any:
    return next((layer[key] for layer in reversed(layers) if key in layer), None)


def _for_the_game(layers: list[dict[str, Any]], of_presets: int) -> list[dict[str, Any]]:
    """Another game has defaults of its own. Go's keys are dropped from the first layers, which are
    `of_presets`, and refused in the user's."""
    given, parent = _last("game", layers), _last("start_from", layers)
    game = game_name(str(given)) if given else GO
    if not given and isinstance(parent, str):
        game = remembered(stored_keys(parent).get("game"))
    if game == GO:
        return layers
    base, own = _read(str(_OTHER_GAMES), True), layers[of_presets:]
    refuse_go_keys((key for layer in own for key in layer if is_go_key(key)), game)
    base += [layer for layer in layers[:of_presets] if layer not in base]
    layers = [{key: x for key, x in layer.items() if not is_go_key(key)} for layer in base]
    stages = str(_last("stages", layers + own))
    refuse_go_keys((s for s in GO_STAGES if s in re.split(r"[][,'\s]", stages)), game)
    return [*layers, *own, {"game": game}]


def load(
    source: str | Path = "quick",
    overrides: Sequence[str] | Mapping[str, Any] = (),
    quiet: bool = False,
) -> Any:
    """The config of a preset or a YAML file, changed by `overrides`.

    Overrides are strings such as `sl.lr=1e-3`, or a mapping. Raises ValueError that names any
    unknown key or bad value. Unless `quiet`, it warns of a file's keys that Kosumi no longer has.
    """
    pairs = overrides if isinstance(overrides, Mapping) else dict(map(_parse_override, overrides))
    layers = [*_read(str(source), quiet), flatten(pairs)]
    if gone := layers[-1].keys() & earlier_keys().keys() - set(key_names(PROVIDERS["schema"]())):
        raise KosumiError(f"the key '{min(gone)}' has gone: CHANGELOG.md says what to give instead")
    layers = _for_the_game(layers, len(layers) - 1 - (str(source).lower() not in presets()))
    config = _resolve(layers, f"config '{source}'")
    usual, later = keys_of(config), dict[str, Any]()

    def difference(row: dict[str, Any], section: str, case: str) -> dict[str, Any]:
        """What keys that are chosen only as the run starts would change, under those given."""
        at = max(n for n, layer in enumerate(layers) if any(k.startswith(section) for k in layer))
        whole = {key: layers[at][key] for key in {"minutes"} & layers[at].keys() - row.keys()}
        with_row = [*layers[: at + 1], row, whole, *layers[at + 1 :]]
        keys = keys_of(_resolve(with_row, f"config '{source}', for {case}"))
        return {key: value for key, value in keys.items() if value != usual.get(key)}

    for row in map(flatten, config.by_budget):
        hours = row.pop("core_hours")
        changed = difference(row, "by_budget", f"{hours:g} core-hours")
        later.setdefault("by_budget", []).append(
            {"core_hours": hours, "minutes": config.minutes} | changed
        )
    if config.if_strong:
        later["if_strong"] = nest(difference(flatten(config.if_strong), "if_strong", "strong nets"))
    return config.model_copy(update=later)


def _resolve(layers: list[dict[str, Any]], name: str) -> Any:
    schema, layers = PROVIDERS["schema"](), _with_own_keys(layers)
    values: dict[str, Any] = reduce(_merge, layers, {})
    for key, field in schema.model_fields.items():
        if isinstance(field.default, Section) and values.get(key, 0) is None:
            del values[key]  # a heading with nothing under it
    shares = share_minutes(validate(schema, nest(values), name), layers)
    return validate(schema, nest(_merge(values, shares)), name)
