"""Small games with known answers, and some that are broken."""

import random

import numpy as np
from pettingzoo import make
from pettingzoo.utils import BaseWrapper

from kosumi.envs import BoardGame


class Nim(BoardGame):
    """Take one or two of ten, and the last one wins. Leaving three earns another move. Its planes
    are a row of signed fractions."""

    actions = 2

    def __init__(self):
        self.left = 10

    def legal_actions(self):
        return [0, 1][: self.left]

    def play(self, action):
        self.left -= action + 1
        self.to_move *= 1 if self.left in (0, 3) else -1

    def result(self):
        return None if self.left else self.to_move

    def planes(self):
        return [[0.5 if cell == self.left else -0.25 for cell in range(11)]]


def solved(game):
    """The first player's result under perfect play."""
    if game.is_over:
        return game.result
    return game.to_move * max(game.to_move * solved(after(game, a)) for a in game.legal_actions())


def after(game, *actions):
    game = game.copy()
    for action in actions:
        game.play(action)
    return game


class Dice(Nim):
    def play(self, action):
        super().play(min(action + random.getrandbits(1), self.left - 1))


class Hidden(Nim):
    """The first move is a secret, which decides the game."""

    secret = None

    def play(self, action):
        self.secret = action if self.secret is None else self.secret
        super().play(0)

    def result(self):
        return None if self.left else 2 * self.secret - 1


class Trio(Nim):
    def play(self, action):
        self.to_move += 1


class Liar(Nim):
    def legal_actions(self):
        return [0, 1]

    def play(self, action):
        assert action < self.left, "too few are left"
        super().play(action)


class Idle(Nim):
    def play(self, action):
        if action < self.left - 5:
            super().play(action)


class Stuck(Nim):
    def result(self):
        return None


class Shared(Nim):
    def copy(self):
        return self


class Forgetful(Nim):
    def copy(self):
        return Forgetful()


class Endless(Nim):
    def play(self, action):
        self.to_move *= -1


class Lopsided(Nim):
    symmetries = ("mirror",)


class Generous(BaseWrapper):
    def __init__(self):
        super().__init__(make("aec", "classic/tictactoe-v3"))

    def step(self, action):
        super().step(action)
        self.unwrapped.rewards = {agent: abs(x) for agent, x in self.rewards.items()}


class Wide(Nim):
    """Larger than our convolutions take."""

    def planes(self):
        return np.arange(21)[None, :, None] == self.left
