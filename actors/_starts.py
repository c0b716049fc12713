"""Where self-play games begin. From the empty board alone, a net meets few openings."""

import numpy as np

from kosumi._native import Game


def varied_start(size: int, komi: float, most_moves: int, random: np.random.Generator) -> Game:
    """A game with up to `most_moves` stones played at random, away from the edge."""
    game = Game(size, komi)
    edge = min(2, (size - 1) // 3)
    inner = np.arange(size * size).reshape(size, size)[edge : size - edge, edge : size - edge]
    count = min(int(random.integers(most_moves + 1)), inner.size // 4)
    for action in random.choice(inner.ravel(), count, replace=False).tolist():
        if game.is_legal(action):
            game.play(action)
    return game
