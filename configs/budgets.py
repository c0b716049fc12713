"""What follows from a run's budget: the stages' shares of it, and the row of `by_budget`."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from kosumi.configs.keys import with_keys
from kosumi.configs.run import TIMED_STAGES, Budget, Config, RunConfig, own_stages
from kosumi.support.errors import KosumiError


def share_minutes(config: RunConfig, layers: Sequence[Mapping[str, Any]]) -> dict[str, float]:
    """The stages' budgets that follow from `minutes`, as dotted keys.

    `layers` are the presets, the file and the overrides, in order. A budget that is given with
    `minutes` or after it stays as it is.
    """
    if config.minutes is None:
        return {}
    first = max(number for number, layer in enumerate(layers) if "minutes" in layer)
    given = {key for layer in layers[first:] for key, value in layer.items() if value is not None}
    own = {name: getattr(config, name).minutes for name in TIMED_STAGES if name in config.stages}
    for name in own_stages(config.stages):
        minutes = config.own.get(name, {}).get("minutes", Budget().minutes)
        own[f"own.{name}"] = minutes if isinstance(minutes, int | float) else None
    free = [name for name in own if not {f"{name}.minutes", f"{name}.steps"} & given]
    taken = sum(minutes or 0 for name, minutes in own.items() if name not in free)
    # The rest is for starting up, and for the matches that follow each stage.
    left = config.minutes / (1 + config.rating.time_share) - taken
    if free and left <= 0:
        raise KosumiError(
            f"minutes={config.minutes:g} leaves no time for {', '.join(free)}: the other stages "
            f"are given {taken:g}"
        )
    timed, usual = all(own[name] for name in free), type(config)()  # a preset may count steps
    weights: Any = {n: own[n] if timed else getattr(usual, n, Budget()).minutes for n in free}
    return {f"{name}.minutes": left * (w / sum(weights.values())) for name, w in weights.items()}


def minutes_of(config: RunConfig) -> float:
    """0 for a run that counts steps alone."""
    stages = (getattr(config, name) for name in TIMED_STAGES if name in config.stages)
    return config.minutes or sum(stage.minutes or 0 for stage in stages)


def sized(config: Config, hours: float) -> Config:
    """With its nearest row of `by_budget` in force, or with no `hours` none."""
    keys: dict[str, Any] = {"by_budget": []}
    if hours:
        keys |= min(config.by_budget, key=lambda row: abs(math.log(row["core_hours"] / hours)))
        keys["core_hours"] = hours
    return with_keys(config, keys, f"the config for {hours:.3g} core-hours")
