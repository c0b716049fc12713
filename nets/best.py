"""The nets of a run's default agent: one with both heads, or a policy net and a value net."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from kosumi.nets.find import SUFFIX, find_weights, has_weights
from kosumi.nets.weights import Weights

BEST, BEST_VALUE = "best", "best_value"


def value_twin(name: str) -> str:
    """The name of the value net that is trained beside the policy net, or version, of this name."""
    return re.sub(r"^\w+", lambda net: "baseline" if net[0] == "rl" else f"{net[0]}_value", name)


def default_nets(
    run: str | None, board_size: int, factory: str | None = None
) -> tuple[Weights, ...]:
    """The best confirmed nets. Runs of format 1 have no such file, and give those
    that `alphago` or else `zero` plays with. Empty if the run has none to search with.
    """

    def load(name: str) -> Weights | None:
        if not has_weights(name, run, board_size):
            return None
        return Weights.load(find_weights(name, run, board_size), board_size, factory)

    for joint, policy, value in (
        (BEST, BEST, BEST_VALUE),
        ("value", "sl", "value"),
        ("zero", "zero", "zero_value"),
        ("sl", "rl", "baseline"),
    ):
        if (net := load(joint)) and net.spec.policy and net.spec.value:
            return (net,)
        if (first := load(policy)) and (second := load(value)):
            return first, second
    return ()


def save_best(folder: Path, nets: Sequence[Weights], **about: Any) -> None:
    """`folder` is a run's `weights`. A value head in `best` says that it has no twin."""
    policy, *twin = nets
    if twin:
        twin[0].save(folder / f"{BEST_VALUE}{SUFFIX}", **about)
        policy = policy.keeping("policy")
    policy.save(folder / f"{BEST}{SUFFIX}", **about)
    if not twin:
        (folder / f"{BEST_VALUE}{SUFFIX}").unlink(missing_ok=True)
