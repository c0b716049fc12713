"""Config files of formats 1 and 2, in the present format. They go on meaning what they meant, as
far as its keys can say so."""

from collections.abc import Collection
from functools import cache
from pathlib import Path
from typing import Any

from kosumi.configs.keys import flatten
from kosumi.support.files import read_yaml

_PLAIN_REINFORCE = ("territory_weight", "kl_weight", "opening_moves", "self_share", "grow")
_OPTIMISER = ("optimizer", "momentum", "l2", "schedule", "drops", "drop_factor", "block_rates")
_FORMAT_1: dict[str, Any] = {
    "rl.form": "paper",
    "rl.lr": 3e-4,
    "rl.games": 64,
    "rl.parallel_games": 128,
    "rl.position_share": 0.25,
    "rl.pool_every": 25,
    "rl.max_staleness": 16,
    "sl.block_rates": [1, 1],
    **{f"{stage}.weight_decay": 0.05 for stage in ("sl", "value", "zero")},
}


@cache
def earlier_keys() -> dict[str, Any]:
    """With their defaults."""
    return flatten(read_yaml(Path(__file__).with_name("format-2.yaml")))


def migrated(given: dict[str, Any], known: Collection[str]) -> tuple[dict[str, Any], list[str]]:
    """A file's dotted keys, and those of its settings that have no counterpart among the `known`
    keys. One that names no `version` gets today's defaults, but may have keys that have gone."""
    version = given.get("version")
    if version not in (1, 2, None):
        return given, []
    keys: dict[str, Any] = earlier_keys() if version and "preset" not in given else {}
    keys = keys | (_FORMAT_1 if version == 1 else {}) | given
    keys.pop("version", None)
    own = {key.rpartition(".")[0] for key in keys if key.startswith("own.") and version}
    stages = str(keys.get("stages", "sl"))
    for stage in sorted(
        {"sl", "rl", "value", "zero", *own}, key=lambda s: s.split(".")[-1] not in stages
    ):
        _migrate_optimiser(keys, stage)
    if keys.pop("rl.form", None) == "paper":
        keys |= {f"rl.{key}": 0 for key in _PLAIN_REINFORCE} | {"rl.trace": 1}
        if keys.get("optimizer") == "sgd" and isinstance(keys.get("rl.lr"), list):
            keys["rl.lr"] = _scaled(keys["rl.lr"], 0.1)  # its policy's loss now counts tenfold
    if keys.pop("rl.horizon", None):
        keys["rl.trace"] = 0
    if isinstance(warm := keys.get("value.warm_start"), bool):
        keys["value.warm_start"] = "previous" if warm else "none"
    if keys.get("rl.warm_start") == "rl":
        keys["rl.warm_start"] = "previous"
    if keys.get("zero.warm_start") == "records" or (
        version and keys.get("zero.warm_start") == "none"
    ):
        keys["zero.warm_start"] = "previous" if keys.get("start_from") else "none"
    if keys.get("value.games", 0) is None:
        keys["value.games"] = keys.get("value.window_games", earlier_keys()["value.window_games"])
    gone = {key: keys.pop(key) for key in list(keys) if key in earlier_keys() and key not in known}
    lost = [key for key in gone if key in given and gone[key] != earlier_keys()[key]]
    return keys, [f"{key}={gone[key]}" for key in lost]


def _migrate_optimiser(keys: dict[str, Any], stage: str) -> None:
    """The run has one `optimizer`: that of its first stage to name one."""
    names = _OPTIMISER[: -1 if stage == "sl" else None]
    old = {name: keys.pop(f"{stage}.{name}") for name in names if f"{stage}.{name}" in keys}
    if kind := old.get("optimizer"):
        keys.setdefault("optimizer", "momentum" if kind == "sgd" and old.get("momentum") else kind)
    if kind == "sgd" or old.get("l2"):
        keys[f"{stage}.weight_decay"] = 2 * old.get("l2", 0)
    lr = keys.get(f"{stage}.lr", earlier_keys().get(f"{stage}.lr"))
    if stage == "sl" and "schedule" in old and not old.get("drops"):
        keys["sl.schedule"] = old["schedule"]
    elif old.get("schedule") == "stepped" and isinstance(lr, int | float):
        drops, factor = sorted(old.get("drops", [])), old.get("drop_factor", 0.5)
        keys[f"{stage}.lr"] = _scaled([[at, factor**n] for n, at in enumerate([0, *drops])], lr)


def _scaled(rates: list[Any], factor: float) -> list[Any]:
    return [[step, float(f"{rate * factor:.12g}")] for step, rate in rates]
