"""From an agent string to an agent."""

import hashlib
from collections.abc import Iterable
from importlib import import_module
from typing import Any

from kosumi.agents.base import Agent
from kosumi.agents.spec import KEYED_KINDS, AgentSpec, parse
from kosumi.nets.terms import inherited_terms, runs_named
from kosumi.support.errors import KosumiError

# Each kind's module has `build(spec, board_size)`, and `tensors` likewise if it has weights. They
# are imported on demand, so that an engine starts without torch or Ray.
_MODULES = {
    "random": "sampling",
    "rollout": "rollout",
    "policy": "policy",
    "alphago": "search.build",
    "zero": "search.build",
    "gtp": "outside.gtp_engine",
    "rllib": "rllib.agent",
    "python": "outside.python",
}


def load(spec: str, board_size: int = 9) -> Agent:
    """The agent that `spec`, such as `alphago:sims=400`, describes.

    Raises ValueError with the reason if the string or its weights are unusable.
    """
    if not 2 <= board_size <= 19:
        raise KosumiError(f"the board size must be 2 to 19, not {board_size}")
    parsed = parse(spec)
    agent = import_module(f"kosumi.agents.{_MODULES[parsed.kind]}").build(parsed, board_size)
    agent.name, agent._made_by = parsed.name, (load, (spec, board_size))
    return agent


def terms_for(specs: Iterable[AgentSpec], size: int | None, komi: float | None) -> dict[str, Any]:
    """`size` and `komi` as given, or else those that the agents' nets were trained for, if any."""
    runs = (run for spec in specs if spec.kind in KEYED_KINDS for run in runs_named(spec.keys()))
    return inherited_terms(runs, size, komi)


def weights_digest(spec: AgentSpec, board_size: int) -> str | None:
    """The same as long as the agent would play with the same weights. None if it has none that
    we can see."""
    module = import_module(f"kosumi.agents.{_MODULES[spec.kind]}")
    if not hasattr(module, "tensors"):
        return None
    digest = hashlib.sha256()
    for arrays in module.tensors(spec, board_size):
        for name in sorted(arrays):
            digest.update(arrays[name].tobytes())
    return digest.hexdigest()[:16]
