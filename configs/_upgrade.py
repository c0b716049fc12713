"""Configs of earlier formats, which must go on meaning what they meant."""

from typing import Any

# What format 1 did, where a key is new or has another default since.
_FORMAT_1 = {
    "rl.form": "paper",
    "rl.lr": 3e-4,
    "rl.games": 64,
    "rl.parallel_games": 128,
    "rl.position_share": 0.25,
    "rl.pool_every": 25,
    "rl.publish_every": 2,
    "rl.max_staleness": 16,
    **{f"{stage}.block_rates": [1, 1] for stage in ("sl", "rl", "value", "zero")},
    **{f"{stage}.weight_decay": 0.05 for stage in ("sl", "value", "zero")},
}


def upgrade(values: dict[str, Any]) -> dict[str, Any]:
    """The dotted keys of a file that says `version: 1`, as the present format has them."""
    if values.get("version") != 1:
        return values
    return _FORMAT_1 | {key: value for key, value in values.items() if key != "version"}
