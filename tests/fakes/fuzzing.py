"""Calls the native core with sound and unsound arguments: `python fuzzing.py SEED ROUNDS`.

A call may return or raise, but the process must live. It prints how often each call did which.
"""

import json
import pickle
import random
import sys
import warnings
from collections import Counter
from collections.abc import Sequence

import numpy as np

from kosumi import _native
from kosumi._native import Game, Stored

ODD = [
    *(None, True, "", "zero", "\0", "\ud800", b"x", [], [None], [[1]], (), {}, object(), 1j),
    *(-1, 0, 1, 2, 8, 19, 20, 255, 361, 362, 10_000, 10_001, -32768, 2**31, -(2**31), 2**63, 2**80),
    *(0.5, -1e308, float("nan"), float("inf")),
    *(np.zeros(0), np.zeros((2, 2, 2)), np.array(3), np.array(["a"]), np.arange(9)[::-2]),
]
KINDS = ["alphago", "alphago4", "alphago12", "alphago20", "zero", "full"]


class Copies(Sequence):
    """Makes each game as it is asked for, and keeps none alive."""

    def __init__(self, games):
        self.games = games

    def __len__(self):
        return len(self.games)

    def __getitem__(self, index):
        return self.games[index].copy()


def spoiled(value, dice):
    if dice.random() < 0.85:
        return value
    if isinstance(value, np.ndarray) and value.size and dice.random() < 0.7:
        value = value.copy()
        limits = np.finfo(value.dtype) if value.dtype.kind == "f" else np.iinfo(value.dtype)
        value.flat[dice.randrange(value.size)] = dice.choice([limits.min, limits.max, 0, 99])
        return dice.choice([value, value, value[1:], value[::-1], value.astype(float) * np.nan])
    if isinstance(value, list | tuple) and value and dice.random() < 0.7:
        items = list(value)
        items[dice.randrange(len(items))] = dice.choice([*ODD, Game(3), Game.__new__(Game)])
        return type(value)(items)
    return dice.choice(ODD)


def calls(games, dice):
    """(name, function, sound arguments)"""
    game, count = dice.choice(games), len(games)
    size, actions = game.size, game.pass_action + 1

    def codes(most):
        return [
            dice.choice([1, -1]) * dice.randint(1, actions) for _ in range(dice.randint(0, most))
        ]

    def stored(method):
        return lambda *args: getattr(Stored(*args[:4]), method)(*args[4:])

    kind, zeros = dice.choice(KINDS), np.zeros(count, np.int64)
    turns = np.array([dice.randrange(8) for _ in games], np.uint8)
    legal = np.array([dice.choice(np.flatnonzero(each.mask())) for each in games])
    record = np.array(game.setup_codes + game.move_codes, np.int16)
    arrays = size, record, np.array([0, len(record)]), np.array([len(game.setup_codes)], np.int16)
    batch = dice.choice([games, games, tuple(games), [game] * count, Copies(games)])
    return [
        ("Game", Game, (size, 7.5, 30)),
        ("set_up", game.copy().set_up, (codes(size * size), 1)),
        ("set_up and look", lambda *args: (game.set_up(*args), game.planes()), (codes(6), -1)),
        *[("play", game.play, (dice.randrange(actions), dice.choice([0, 1, -1]), True))] * 8,
        ("play_codes", game.play_codes, (codes(9),)),
        ("undo", game.undo, ()),
        ("is_legal", game.is_legal, (dice.randrange(actions),)),
        ("planes", game.planes, (kind,)),
        ("mask", game.mask, (True,)),
        ("score", lambda: (game.score(), game.owners(), game.stones()), ()),
        ("komi", lambda komi: setattr(game, "komi", komi), (0.5,)),
        ("to_move", lambda colour: setattr(game, "to_move", colour), (-1,)),
        ("pickle", lambda: pickle.loads(pickle.dumps(game)), ()),
        ("setstate", Game.__new__(Game).__setstate__, (game.__getstate__(),)),
        (
            "Stored.observe",
            stored("observe"),
            (*arrays, zeros, zeros + game.move_count, zeros.astype("f"), kind, turns),
        ),
        ("Stored.final_owners", stored("final_owners"), (*arrays, zeros)),
        ("observe", _native.observe, (batch, kind, turns, False)),
        ("play_all", _native.play_all, (batch, legal)),
        (
            "choose_moves",
            _native.choose_moves,
            (batch, np.ones((count, actions), "f"), turns, 1.0, 7),
        ),
        ("symmetry_table", _native.symmetry_table, (size,)),
        ("plane_count", _native.plane_count, (kind,)),
    ]


def main(seed, rounds):
    warnings.simplefilter("ignore")
    dice, tally, games = random.Random(seed), Counter(), []
    for number in range(rounds):
        if number % 100 == 0:
            games = [Game(size) for size in [dice.choice([2, 3, 5, 9, 19])] * 3]
        for name, function, arguments in dice.sample(calls(games, dice), 8):
            try:
                function(*(spoiled(argument, dice) for argument in arguments))
                tally[f"{name}: returned"] += 1
            except (ValueError, TypeError, RuntimeError):
                tally[f"{name}: raised"] += 1
    print(json.dumps(tally))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
