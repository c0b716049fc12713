"""Timing work on shipped nets. It needs neither torch nor Ray."""

import time
from collections.abc import Callable

from kosumi._native import Game
from kosumi.agents import Turn, load
from kosumi.agents.search.agent import SearchAgent
from kosumi.nets.find import ANCHOR, find_weights
from kosumi.nets.weights import Weights

Work = Callable[[], int]
"""Does a little, and says how much."""


def rates(
    seconds: float, clock: Callable[[], float] = time.perf_counter, /, **works: Work
) -> dict[str, float]:
    """Each work's amount a second. They take turns, so that a noisy machine treats them alike."""
    amounts, spent = dict.fromkeys(works, 0), dict.fromkeys(works, 0.0)
    for work in works.values():
        work()
    while spent[name := min(spent, key=spent.__getitem__)] <= seconds:
        start = clock()
        amounts[name] += works[name]()
        spent[name] += clock() - start
    return {name: amounts[name] / spent[name] for name in works}


def anchor(size: int = 9) -> Weights:
    """The one shipped net that never changes, so that versions compare as well as machines."""
    return Weights.load(find_weights(ANCHOR, None, size))


def searching(spec: str, size: int, sims: int) -> Work:
    """A search from the empty board, with a fresh tree and cache each time."""
    agent = load(spec, size)
    assert isinstance(agent, SearchAgent)

    def search() -> int:
        agent.reset()
        return agent.analyze(Game(size), Turn(sims=sims)).simulations

    return search
