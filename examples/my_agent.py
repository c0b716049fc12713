"""Your own agent. From this folder:

kosumi tournament python:my_agent:Greedy random
"""

import numpy as np

from kosumi.agents import Agent, Turn


class Greedy(Agent):
    """Plays the move that leaves it furthest ahead on the board, and never fills its own eye."""

    def __init__(self):
        self.reset()

    def reset(self, seed=None):
        self.random = np.random.default_rng(seed)

    def move(self, game, turn=Turn()):
        def lead(action):
            after = game.copy()
            after.play(action)
            return game.to_move * after.score()

        actions = self.random.permutation(np.flatnonzero(game.mask(sensible=True)[:-1]))
        return int(max(actions, key=lead, default=game.pass_action))
