"""What handicap stones are worth, and how fast a stronger White wins that back."""

from typing import Any

import numpy as np

FAIR_KOMI = 7
_GAME_LENGTH = 0.7  # of the board's area


def head_start(stones: Any) -> Any:
    """Black's lead between equal players, by area and before komi. A move is worth two komis.
    Fewer than two stones are an even game."""
    return FAIR_KOMI * (2 * np.maximum(stones, 1) - 1)


def still_to_gain(stones: Any, komi: Any, moves: Any, size: int) -> Any:
    """The points that White can expect to win back after `moves` moves, if the handicap was a
    fair measure of the two players. 0 in an even game."""
    left = np.maximum(1 - moves / (_GAME_LENGTH * size**2), 0)
    return np.maximum(head_start(stones) - komi, 0) * left * (np.asarray(stones) > 1)
