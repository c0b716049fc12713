"""A hash of each game's moves, which finds duplicates and splits a set the same way for ever."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from kosumi._native import symmetry_table
from kosumi.envs.training.gameset import GameSet
from kosumi.support.errors import KosumiError

_GAMES_AT_ONCE = 256


def fingerprints(games: GameSet) -> NDArray[np.uint64]:
    """One number a game, whatever its symmetry, the order of its setup and its closing passes."""
    prints = np.zeros(len(games), np.uint64)
    passing = games.size**2 + 1
    for first in range(0, len(games), _GAMES_AT_ONCE):
        batch = slice(first, first + _GAMES_AT_ONCE)
        starts = games.starts[first : batch.stop + 1]
        codes = games.codes[starts[0] : starts[-1]].astype(np.int64)
        starts = starts - starts[0]
        first_moves = np.repeat(starts[:-1] + games.setups[batch], np.diff(starts))
        turns = np.maximum(np.arange(len(codes)) - first_moves, -1) + 2
        # A pass weighs nothing, and shows only in the turns of the moves after it.
        weights = (_mix(turns << 16) | np.uint64(1)) * (np.abs(codes) != passing)
        sums = np.zeros((8, len(codes) + 1), np.uint64)
        np.cumsum(_stone_keys(games.size).take(codes + passing, 1) * weights, 1, out=sums[:, 1:])
        prints[batch] = _mix(np.diff(sums[:, starts]).min(axis=0))
    return prints


def split(games: GameSet, held_out: float) -> tuple[GameSet, GameSet]:
    """(train, held out), with about the fraction `held_out` of the games in the second.

    A game's side depends on its moves alone, so it stays there when other games come and go.
    The one exception: of two or more different games, each side gets at least one.
    """
    if not 0 <= held_out < 1:
        raise KosumiError(f"the held-out fraction must be at least 0 and below 1, not {held_out}")
    draws = (fingerprints(games) >> np.uint64(11)) / 2.0**53
    held = draws < held_out
    if held_out and len(games):
        held = (held | (draws == draws.min())) & (draws != draws.max())
    return games.select(~held), games.select(held)


@cache
def _stone_keys(size: int) -> NDArray[np.uint64]:
    """(8, codes): a key for each code under each symmetry, from the lowest code up."""
    turned = symmetry_table(size) + 1
    codes = np.hstack([-turned[:, ::-1], np.zeros((8, 1), np.int64), turned])
    return _mix(codes + 1024 * size)


def _mix(numbers: NDArray[np.integer]) -> NDArray[np.uint64]:
    """The SplitMix64 finaliser. Unlike NumPy's generators, it cannot change between versions."""
    mixed = numbers.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return mixed ^ (mixed >> np.uint64(31))
