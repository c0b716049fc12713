"""Capture Go on 7×7: the first to capture a stone wins, and whoever cannot move loses.

kosumi train zero-quick game=python:examples/capture_go.py:CaptureGo --out runs/capture
kosumi play zero:run=runs/capture --game python:examples/capture_go.py:CaptureGo
"""

from typing import Self

import numpy as np

from kosumi.envs import BoardGame, Game

SIZE = 7


class CaptureGo(BoardGame):
    actions = SIZE * SIZE
    symmetries = (
        *("mirror", "flip", "half_turn", "transpose"),
        *("left_turn", "right_turn", "other_diagonal"),
    )

    def __init__(self, go: Game | None = None) -> None:
        self.go = go or Game(SIZE)
        self.to_move = self.go.to_move

    def legal_actions(self) -> list[int]:
        return self.go.mask()[:-1].nonzero()[0].tolist()  # the last is the pass

    def play(self, action: int) -> None:
        self.go.play(action)
        self.to_move = self.go.to_move

    def result(self) -> int | None:
        captured = np.count_nonzero(self.go.stones()) < self.go.move_count
        return -self.to_move if captured or not self.legal_actions() else None

    def planes(self) -> np.ndarray:
        return self.go.planes("alphago12")

    def copy(self) -> Self:
        return type(self)(self.go.copy())

    def action_name(self, action: int) -> str:
        return f"{'ABCDEFG'[action % SIZE]}{SIZE - action // SIZE}"

    def __str__(self) -> str:
        return str(self.go)
