"""What handicap stones are worth, and how fast a stronger White wins that back."""

from typing import Any

import numpy as np

from kosumi._native import Game

FAIR_KOMI = 7
_EVEN_ENOUGH = 1.5  # points from the fair komi
_GAME_LENGTH = 0.7  # of the board's area


def head_start(stones: Any) -> Any:
    """Black's lead between equal players, by area and before komi. A move is worth two komis.
    Fewer than two stones are an even game."""
    return FAIR_KOMI * (2 * np.maximum(stones, 1) - 1)


def still_to_gain(stones: Any, komi: Any, moves: Any, size: int) -> Any:
    """The points that White can expect to win back after `moves` moves, if the handicap was a
    fair measure of the two players. 0 in an even game."""
    return np.maximum(head_start(stones) - komi, 0) * _left(moves, size) * (np.asarray(stones) > 1)


def odds_to_win_back(game: Game) -> float:
    """The same for the player to move, who may have given the handicap in komi. One that is more
    than the board's area cannot be won back."""
    komi = game._area_komi if game._handicap else game.komi
    behind = (komi - head_start(game._handicap)) * game.to_move
    given = behind > _EVEN_ENOUGH and abs(game.komi) < game.pass_action
    return float(given * behind * _left(game.move_count, game.size))


def _left(moves: Any, size: int) -> Any:
    return np.maximum(1 - moves / (_GAME_LENGTH * size**2), 0)
