"""Agents with known habits, for the GTP server, the analysis and the browser board."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from kosumi.agents import RESIGN, Agent, Analysis, Candidate, Turn

LOG = []
"""What the agents of this process were asked, as (method, game, turn)."""


def spec(factory, **options):
    return ",".join([f"python:thinkers:{factory}", *(f"{k}={v}" for k, v in options.items())])


def spec_for_another_process(factory, **options):
    return spec(factory, **options).replace("thinkers", str(Path(__file__)), 1)


class Scanner(Agent):
    """Likes the sensible moves in board order, and gives Black a win rate of 75%."""

    def __init__(self, patient=False):
        self._patient = patient

    def _opinion(self, game, scale=1):
        actions = np.flatnonzero(game.mask(sensible=True))[:3].tolist()
        q = 0.5 * game.to_move
        candidates = tuple(
            Candidate(
                a, scale * (3 - i), 0.5 ** (i + 1), q - i / 10, q + i / 10, q, (a, *actions[:i])
            )
            for i, a in enumerate(actions)
        )
        return Analysis(candidates, q, 6 * scale)

    def move(self, game, turn=Turn()):
        LOG.append(("move", game.copy(), turn))
        if self._patient:
            self.ponder(game, turn)
        elif turn.watch:
            turn.watch(self._opinion(game))
        return self._opinion(game).candidates[0].action

    def analyze(self, game, turn=Turn()):
        LOG.append(("analyze", game.copy(), turn))
        return self._opinion(game)

    def ponder(self, game, turn):
        LOG.append(("ponder", game.copy(), turn))
        rounds = 0
        while not turn.stop.wait(turn.interval):
            rounds += 1
            if turn.watch:
                turn.watch(self._opinion(game, rounds))

    def values(self, games):
        """Whoever holds the first point of the board is winning."""
        return [0.8 * game.to_move * int(game.stones()[0, 0]) for game in games]


class Fixed(Agent):
    """Always answers `action`: a number, pass, resign or crash."""

    def __init__(self, action="pass"):
        self._action = action

    def move(self, game, turn=Turn()):
        LOG.append(("move", game.copy(), turn))
        if self._action == "crash":
            raise RuntimeError("two\n\nparagraphs")
        return {"pass": game.pass_action, "resign": RESIGN}.get(self._action, self._action)


class Noisy(Fixed):
    """Writes to standard output in every way there is, and tries to read standard input."""

    def __init__(self):
        super().__init__()
        print("noise from print")

    def move(self, game, turn=Turn()):
        os.write(1, b"noise from native code\n")
        print("noise from the first stdout", file=sys.__stdout__, flush=True)
        subprocess.run([sys.executable, "-c", "print('noise from a child')"], check=True)
        sys.stdin.read()
        return super().move(game, turn)


def only_seven(board_size):
    if board_size != 7:
        raise ValueError("my weights are for 7×7")
    return Fixed()


def held_until(path):
    """Does not finish loading before the file at `path` exists."""
    while not Path(path).exists():
        time.sleep(0.01)
    return Fixed()
