"""Small tournaments, and players that misbehave in them."""

import os
import random
import shlex
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from kosumi.agents import RESIGN, Agent, Turn, load
from kosumi.agents.outside.gtp_process import split_command
from kosumi.arena import TournamentConfig, run_tournament


def play(*players, progress=None, **keys):
    keys = {"size": 5, "games": 2, "workers": 0} | keys
    return run_tournament(TournamentConfig(players=players, **keys), progress)


def scripted(mode, log):
    script = Path(__file__).with_name("scripted_engine.py")
    return f"{mode}=gtp:" + shlex.join([sys.executable, "-I", "-S", str(script), mode, str(log)])


def coded(factory):
    return f"python:{__file__}:{factory}"


def gnugo():
    try:
        return split_command("gnugo")[0]
    except ValueError:
        pytest.skip("needs GNU Go")


def pids_in(log):
    return [int(line[4:]) for line in log.read_text().splitlines() if line.startswith("pid ")]


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def is_running(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


def assert_all_end(pids):
    assert pids
    wait_until(lambda: not any(map(is_running, pids)), 30)


class First(Agent):
    """Plays the first sensible point, after a nap if asked."""

    def __init__(self, nap=0.0):
        self.nap = nap

    def move(self, game, turn=Turn()):
        time.sleep(self.nap)
        return game.mask(sensible=True).argmax()


class Faulty(Agent):
    def __init__(self, how, batched=False):
        self.how, self.batched = how, batched

    def move(self, game, turn=Turn()):
        if self.how == "raise":
            raise KeyError("oops")
        if self.how == "exit":
            sys.exit(1)
        if self.how == "die":
            os._exit(1)
        if self.how == "meddle":
            game.komi = 300 * -game.to_move
            game.set_up([])
            print("meddling")
            return game.pass_action
        while self.how == "spin":
            with suppress(Exception):
                time.sleep(0.01)
        occupied = abs(game.move_codes[0]) - 1
        return {"occupied": occupied, "text": "C3", "far": 99, "resign": RESIGN}[self.how]


class DiesOnce(Agent):
    """Ends its process the first time that any copy of it moves. After that it resigns."""

    def __init__(self, mark):
        self.mark = mark

    def move(self, game, turn=Turn()):
        with suppress(FileExistsError):
            Path(self.mark).touch(exist_ok=False)
            os._exit(1)
        return RESIGN


class Reporter(Agent):
    """Forfeits with a message that says what it was given."""

    def __init__(self, board_size):
        self.size = board_size

    def move(self, game, turn=Turn()):
        threads = os.environ.get("OPENBLAS_NUM_THREADS")
        raise ValueError(f"{self.size} {turn.sims} {turn.seconds} {turn.may_resign} {threads}")


class Passer(Agent):
    """Passes always, or at this share of its turns."""

    def __init__(self, share=1):
        self._share, self._player = share, load("random")

    def move(self, game, turn=None):
        return game.pass_action if random.random() < self._share else self._player.move(game)
