"""From an agent string to an agent."""

import hashlib
from collections.abc import Iterable
from importlib import import_module
from typing import Any

from kosumi.agents.base import Agent
from kosumi.agents.spec import KEYED_KINDS, AgentSpec, parse
from kosumi.configs.games import GO, remembered
from kosumi.envs.games.position import kind_in, new_game
from kosumi.nets.terms import games_named, inherited_terms, runs_named
from kosumi.support.errors import KosumiError

# Each kind's module has `build(spec, board_size)`, and `tensors` likewise if it has weights. They
# are imported on demand, so that an engine starts without torch or Ray.
_MODULES = {
    "random": "sampling",
    "rollout": "rollout",
    "policy": "policy",
    "alphago": "search.build",
    "zero": "search.build",
    "mcts": "search.build",
    "gtp": "outside.gtp_engine",
    "rllib": "rllib.agent",
    "python": "outside.python",
}
_GO_KINDS = ("rollout", "gtp", "rllib")


def load(spec: str, board_size: int = 9, game: str | None = None) -> Agent:
    """The agent that `spec`, such as `alphago:sims=400`, describes. `board_size` is for Go.

    Raises ValueError with the reason if the string or its weights are unusable, or if it does not
    play the `game` that is given.
    """
    parsed, first = parse(spec), new_game(game or GO)
    if kind_in(first):
        board_size = 9
        if parsed.kind in _GO_KINDS:
            raise KosumiError(f"'{parsed.kind}' agents play Go alone, and the game is {game}")
    elif not 2 <= board_size <= 19:
        raise KosumiError(f"the board size must be 2 to 19, not {board_size}")
    agent = import_module(f"kosumi.agents.{_MODULES[parsed.kind]}").build(parsed, board_size)
    agent.name, agent._made_by = parsed.name, (load, (spec, board_size))
    if game:
        try:
            agent._require(first)
        except KosumiError:
            agent.close()
            raise
    return agent


def terms_for(specs: Iterable[AgentSpec], **given: Any) -> dict[str, Any]:
    """`game`, `size`, `komi` and `rules` as given, or else as the agents' nets were trained."""
    keys = [spec.keys() for spec in specs if spec.kind in KEYED_KINDS]
    runs = [run for each in keys for run in runs_named(each)]
    if not given.get("game"):
        games = [game for each in keys for game in games_named(each)]
        given["game"] = remembered(games[0]) if games else None
    return inherited_terms(runs, **given)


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
