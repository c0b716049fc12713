"""What Kosumi needs of a game."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

_MARKS = "xo*+#@%&"


class BoardGame:
    """A position of a game for two players who take turns, with no chance and nothing hidden.

    A subclass starts at the first position when it is called with no arguments.
    """

    actions: int
    """How many there are. They are numbered from 0."""
    to_move: int = 1
    """1 for the first player, and -1 for the second. A player may move twice in a row."""
    max_moves: int = 2000
    """A game this long is a draw."""
    symmetries: Sequence[str] | Mapping[str, Sequence[int]] | None = None
    """Names of the ways to turn the board that change nothing, each with where it sends each
    action unless those are the cells or the columns. By default they are found by trial."""

    def legal_actions(self) -> Sequence[int]:
        """At least one. It is not asked once the game is over."""
        raise NotImplementedError

    def play(self, action: int) -> None:
        """The action is a legal one."""
        raise NotImplementedError

    def result(self) -> float | None:
        """None while the game goes on. Then the first player's: 1, -1, or 0 for a draw."""
        raise NotImplementedError

    def planes(self) -> ArrayLike:
        """What the net sees: (rows, columns, planes), from either player's side."""
        raise NotImplementedError

    def copy(self) -> Self:
        """The search makes one for each simulation, so a quicker way pays."""
        return deepcopy(self)

    def action_name(self, action: int) -> str:
        """What a person may type for it, beside its number."""
        return str(action)

    def __str__(self) -> str:
        return picture(self.planes())


def as_board(planes: ArrayLike) -> np.ndarray:
    """A plain list of numbers is one cell, and a table is one plane."""
    array = np.asarray(planes)
    return array.reshape(1, 1, -1) if array.ndim < 2 else np.atleast_3d(array)


def picture(planes: ArrayLike) -> str:
    """Each cell has the mark of the first plane that is set there."""
    board = as_board(planes)
    if board.shape[:2] == (1, 1):
        return " ".join(f"{number:g}" for number in board.ravel())
    first = np.abs(board).astype(bool).argmax(2) + (board.min(2) < 0)
    marks = np.where(board.any(2), np.array(list(_MARKS))[first % len(_MARKS)], ".")
    return "\n".join(" ".join(row) for row in marks)
