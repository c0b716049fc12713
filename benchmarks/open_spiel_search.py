"""OpenSpiel's own search with random rollouts, as an agent for any `openspiel:` game.

kosumi tournament zero:run=RUN python:benchmarks/open_spiel_search.py:Search,sims=10000
"""

from typing import Any

import pyspiel

from kosumi.agents import Agent, Turn

_UCT_C, _MEGABYTES = 2, 1000  # as its own example has them, with the solver on


class Search(Agent):
    def __init__(self, sims: int | str = 10_000) -> None:
        self._sims, self._seed = int(sims), 0

    def reset(self, seed: int | None = None) -> None:
        self._seed = seed or 0

    def move(self, game: Any, turn: Turn = Turn()) -> int:
        rules = pyspiel.load_game(game.kind.name.partition(":")[2])
        state, seed = rules.new_initial_state(), (self._seed + game.move_count) % (1 << 31)
        for code in game.move_codes:
            state.apply_action(abs(code) - 1)
        rollouts = pyspiel.RandomRolloutEvaluator(1, seed)
        bot = pyspiel.MCTSBot(rules, rollouts, _UCT_C, self._sims, _MEGABYTES, True, seed, False)
        return bot.step(state)
