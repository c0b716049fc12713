"""What a game's random games show to be alike: ways to turn its board, and its players' planes."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kosumi.envs.games.board_game import BoardGame
from kosumi.envs.games.check import Trial, View, follows
from kosumi.support.errors import KosumiError, nearest

TURNS: dict[str, Callable[[NDArray[Any]], NDArray[Any]]] = {
    "mirror": lambda board: board[:, ::-1],
    "flip": lambda board: board[::-1],
    "half_turn": lambda board: board[::-1, ::-1],
    "transpose": lambda board: board.swapaxes(0, 1),
    "left_turn": np.rot90,
    "right_turn": lambda board: np.rot90(board, 3),
    "other_diagonal": lambda board: np.rot90(board, 2).swapaxes(0, 1),
}
_MOSTLY = 20
Symmetry = tuple[NDArray[np.int64], NDArray[np.int64]]
"""(rows, columns): the cell that each one comes from; and where each action goes."""


def _guessed(cells: NDArray[np.int64], actions: int) -> NDArray[np.int64]:
    """The first actions are taken for the cells, or else all for the columns."""
    moved, columns = np.arange(actions), cells.shape[1]
    sources = cells.ravel() if actions >= cells.size else cells[0] % columns
    moved[: len(sources)] = np.argsort(sources, kind="stable")[:actions]
    return moved


def _holds(first: BoardGame, symmetry: Symmetry, trials: Sequence[Trial]) -> bool:
    cells, moved = symmetry

    def turned(view: View) -> View:
        if not view.legal:
            return view
        planes = view.planes.reshape(cells.size, -1)[cells]
        return view._replace(legal=tuple(sorted(moved[list(view.legal)].tolist())), planes=planes)

    return sorted(moved.tolist()) == list(range(first.actions)) and all(
        follows(first.copy(), moved[moves].tolist(), list(map(turned, views)))
        for moves, views in trials
    )


def symmetries_of(first: BoardGame, trials: Sequence[Trial]) -> list[Symmetry]:
    """From the one that turns nothing. Raises KosumiError if one that it states does not hold."""
    rows, columns = trials[0].views[0].planes.shape[:2]
    upright, stated = np.arange(rows * columns).reshape(rows, columns), first.symmetries
    found = [(upright, np.arange(first.actions))]
    for name in TURNS if stated is None else stated:
        if name not in TURNS:
            raise KosumiError(f"unknown symmetry '{name}'. {nearest(str(name), TURNS)}")
        cells = TURNS[name](upright)
        moved = stated[name] if isinstance(stated, Mapping) else _guessed(cells, first.actions)
        if cells.shape == upright.shape and _holds(first, each := (cells, np.array(moved)), trials):
            found.append(each)
        elif stated is not None:
            raise KosumiError(f"its symmetry '{name}' does not hold: a turned game went otherwise")
    return found


def planes_for_second(trials: Sequence[Trial]) -> list[int]:
    """The order that shows the second player the board as the first sees it. A plane is a player's
    if hardly any but their moves add to it. If each has as many, they change places."""
    steps = [pair for _, views in trials for pair in pairwise(views[:-1])]
    order = np.arange(trials[0].views[0].planes.shape[2])
    gains = np.zeros((2, len(order)))
    for before, after in steps:
        added = (after.planes > before.planes).mean((0, 1))
        tells_the_turn = (added == 1) & (after.planes[..., 0].size > 1)
        gains[int(before.to_move < 0)] += added * ~tells_the_turn
    firsts, seconds = order[gains[0] > _MOSTLY * gains[1]], order[gains[1] > _MOSTLY * gains[0]]
    if len(firsts) == len(seconds):
        order[firsts], order[seconds] = seconds, firsts
    return order.tolist()
