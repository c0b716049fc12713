"""Observing and playing many games of one kind at once. For Go each is one native call."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kosumi import _native
from kosumi.envs.games.kind import Bytes, GameKind
from kosumi.envs.games.position import kind_in
from kosumi.support.errors import KosumiError

Tables = tuple[NDArray[np.int64], NDArray[np.int64]]


@cache
def symmetries(size: int, kind: GameKind | None = None) -> Tables:
    """(8, actions) tables: where each symmetry sends each action, and where each came from."""
    if kind:
        return kind.symmetries
    forward = _native.symmetry_table(size)
    return forward, np.argsort(forward, axis=1)


def observe(
    games: Sequence[Any], planes: str, turns: Bytes, sensible: bool = False
) -> tuple[Bytes, Bytes]:
    """Planes and masks, each game's under its symmetry. `planes` and `sensible` are for Go."""
    if not (kind := kind_in(games[0])):
        return _native.observe(games, planes, turns, sensible)
    states = [game.state for game in games]
    return kind.planes(states, turns), kind.turned(kind.masks(states), turns)


def choose_moves(
    games: Sequence[Any], logits: NDArray[np.float32], turns: Bytes, temperature: float, seed: int
) -> NDArray[np.int64]:
    """An action in each game, drawn by logits that are for its turned board."""
    if not (kind := kind_in(games[0])):
        return _native.choose_moves(games, logits, turns, temperature, seed)
    if any(game.is_over for game in games):
        raise KosumiError("the game is over")
    scores = kind.turned(logits[:, : kind.actions], turns, back=True)
    scores = scores + temperature * np.random.default_rng(seed).gumbel(size=scores.shape)
    return np.where(kind.masks([game.state for game in games])[:, :-1], scores, -np.inf).argmax(1)


def play_all(games: Sequence[Any], actions: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Returns which games are over. If any action is illegal, none is played."""
    if not kind_in(games[0]):
        return _native.play_all(games, actions)
    pairs = list(zip(games, actions.tolist(), strict=True))
    for place, (game, action) in enumerate(pairs):
        if not game.is_legal(action):
            raise KosumiError(f"illegal move {action} in game {place}")
    for game, action in pairs:
        game.play(action)
    return np.array([game.is_over for game in games])
