"""A lead and the owners of the points, whether or not the agent can tell them."""

import threading
from dataclasses import replace
from functools import cache

from kosumi._native import Game
from kosumi.agents.base import Agent, Analysis
from kosumi.agents.loading import load

_asking = threading.Lock()


@cache
def _shipped(size: int) -> Agent:
    return load("policy:net=best", size)


def with_score(analysis: Analysis | None, game: Game) -> Analysis:
    """What it lacks comes from the shipped net."""
    if analysis and analysis.score_lead is not None and analysis.ownership is not None:
        return analysis
    with _asking:
        other = _shipped(game.size).analyze(game)
    assert other is not None
    own = analysis or other
    lead = other.score_lead if own.score_lead is None else own.score_lead
    return replace(own, score_lead=lead, ownership=own.ownership or other.ownership)
