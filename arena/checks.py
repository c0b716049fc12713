"""Checking players before any Ray is started for them."""

from collections import Counter
from collections.abc import Mapping, Sequence

from kosumi.agents.loading import load
from kosumi.agents.outside.gtp_process import split_command
from kosumi.agents.outside.python import check
from kosumi.agents.spec import KEYED_KINDS, AgentSpec, parse
from kosumi.arena.referee import naming
from kosumi.configs.games import GO
from kosumi.support.errors import KosumiError


def check_quickly(players: Mapping[str, AgentSpec], size: int, game: str) -> None:
    """Catch the usual slips on this machine, so that a user need not wait for Ray to hear of them.

    Outside players are left for the workers to start: they may be slow, or hold a GPU.
    """
    for name, spec in players.items():
        with naming(name):
            if spec.kind in KEYED_KINDS or (game != GO and spec.kind != "python"):
                load(spec.text, size, game).close()
            elif spec.kind == "gtp":
                split_command(spec.argument)


def check_opponents(texts: Sequence[str], size: int, game: str = GO) -> None:
    """As `check_quickly`, for agents whose later faults are forgiven, so that a slip is not."""
    specs = [parse(text) for text in texts]
    for name, count in Counter(spec.name for spec in specs).items():
        if count > 1:
            raise KosumiError(f"two opponents are called '{name}': write NAME=AGENT")
    check_quickly({spec.name: spec for spec in specs}, size, game)
    for spec in specs:
        with naming(spec.name):
            if spec.kind == "python":
                check(spec)
            elif spec.kind == "rllib":
                load(spec.text, size).close()
