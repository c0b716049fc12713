"""How fast the environments step, beside PettingZoo's and OpenSpiel's Go.

Each side replays the same random games through its public interface, and makes the planes and
the legal moves at every step. Choosing a move is left out of the time, and starting a game is
in it. The sides take short turns, and are timed in CPU time of one thread.

OpenSpiel's observation has 4 planes. It is read in two ways: `openspiel` calls
`observation_tensor()`, as OpenSpiel's own RL environment does, and `openspiel_observer` has it
written into one array that is used again, which is its fastest way.
"""

import os
import time
import warnings
from collections.abc import Callable, Iterator
from importlib import import_module
from itertools import cycle
from typing import Any

import numpy as np

from kosumi._native import Game, choose_moves
from kosumi.envs._aec import env
from kosumi.envs.batched import BatchedEnv
from kosumi.experiments.bench.timing import rates

_BATCH = 256
_BESIDE = {"go_v6_19": "env_19", "openspiel_9": "batched_9", "openspiel_observer_9": "batched_9"}

Script = list[int]
Runs = Iterator[int]
"""Plays one or more whole games each time it is advanced, and yields their steps."""


def measure(seconds: float = 5.0) -> dict[str, float]:
    """Steps a second, in about `seconds` in all, and ratios (`_vs_`) to the installed peers."""
    large, small = _scripts(19, 8), _scripts(9, 2 * _BATCH)
    runs = {
        "env_19_zero": _aec_runs(env(planes="zero"), large),
        "env_19_alphago": _aec_runs(env(), large),
        "batched_9_alphago4": _batched_runs("alphago4", small),
        "batched_9_zero": _batched_runs("zero", small),
        "batched_9_alphago": _batched_runs("alphago", small),
    }
    if go := _peer("pettingzoo.classic.go.go"):
        runs["go_v6_19"] = _aec_runs(go.env(board_size=19), large)
    if pyspiel := _peer("pyspiel"):
        runs["openspiel_9"] = _openspiel_runs(pyspiel, small, observer=False)
        runs["openspiel_observer_9"] = _openspiel_runs(pyspiel, small, observer=True)
    works = {name: run.__next__ for name, run in runs.items()}
    found = rates(seconds / len(runs), time.thread_time, **works)
    ratios = {
        f"{name}_vs_{peer.rpartition('_')[0]}": found[name] / found[peer]
        for peer, ours in _BESIDE.items()
        for name in found
        if peer in found and name.startswith(ours)
    }
    return found | ratios


def _peer(module: str) -> Any:
    os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")  # it greets on standard output
    try:
        with warnings.catch_warnings(action="ignore"):
            return import_module(module)
    except ImportError:
        return None


def _scripts(size: int, count: int) -> list[Script]:
    """Random games that end in two passes, short of OpenSpiel's cap of twice the area.

    They keep to positional superko, so the peers' looser ko rules allow them too.
    """
    scripts: list[Script] = []
    flat, upright = np.zeros((1, size * size), np.float32), np.zeros(1, np.uint8)
    random = np.random.default_rng(0)
    while len(scripts) < count:
        game, script = Game(size, max_moves=2 * size * size - 1), []
        for seed in random.integers(1 << 62, size=game.max_moves).tolist():
            script.append(int(choose_moves([game], flat, upright, 1.0, seed)[0]))
            game.play(script[-1])
            if game.passes == 2:
                scripts.append(script)
                break
    return scripts


def _aec_runs(table: Any, scripts: list[Script]) -> Runs:
    for script in cycle(scripts):
        table.reset()
        for action in script:
            table.last()
            table.step(action)
        if not all(table.terminations.values()) or sum(table.rewards.values()):
            raise RuntimeError(f"{table} did not follow the game to its end")
        yield len(script)


def _batched_runs(planes: str, scripts: list[Script]) -> Runs:
    """Each place in the batch plays its share of the scripts end to end, over and over."""
    lanes = [np.concatenate(scripts[place::_BATCH]) for place in range(_BATCH)]
    moves, lengths = np.concatenate(lanes), np.array([len(lane) for lane in lanes])
    starts, stretch = np.cumsum(lengths) - lengths, int(lengths.mean())
    batch, done = BatchedEnv(_BATCH, 9, planes=planes), 0
    while True:
        for actions in moves[starts + np.arange(done, done + stretch)[:, None] % lengths]:
            batch.observe()
            batch.step(actions)
        done += stretch
        yield stretch * _BATCH


def _openspiel_runs(pyspiel: Any, scripts: list[Script], observer: bool) -> Runs:
    game = pyspiel.load_game("go", {"board_size": 9, "komi": 7.5})
    observe: Callable[[Any, int], Any] = pyspiel.State.observation_tensor
    if observer:
        observe = import_module("open_spiel.python.observation").make_observation(game).set_from
    for script in cycle(scripts):
        state = game.new_initial_state()
        for number, action in enumerate(script):
            observe(state, number % 2)
            state.legal_actions()
            state.apply_action(action)
        if not state.is_terminal():
            raise RuntimeError("OpenSpiel did not follow the game to its end")
        yield len(script)
