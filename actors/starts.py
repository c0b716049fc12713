"""Where self-play games begin. From the empty board and one komi, a net meets few openings, and
only close games."""

import numpy as np

from kosumi._native import Game
from kosumi.envs.coordinates import BLACK, WHITE, encode
from kosumi.envs.games.position import Position
from kosumi.envs.head_start import FAIR_KOMI, head_start

_HANDICAP_SHARE = 0.1  # games with a handicap, for each that has another komi


def open_at_random(game: Position, random: np.random.Generator, moves: int) -> Position:
    """After up to so many random moves, and at most a third of a game. It is never over."""
    while True:
        opened = game.copy()
        for _ in range(random.integers(min(moves, int(game.kind.length / 3)) + 1)):
            if legal := opened.legal_actions():
                opened.play(legal[random.integers(len(legal))])
        if not opened.is_over:
            return opened


def vary(
    game: Game, random: np.random.Generator, moves: int, other_komi_share: float, komi_spread: float
) -> None:
    """Play up to so many random moves on an empty board, and perhaps change its terms."""
    size, edge = game.size, min(2, (game.size - 1) // 3)
    inner = np.arange(size * size).reshape(size, size)[edge : size - edge, edge : size - edge]
    points = random.permutation(inner.ravel())[: inner.size // 4].tolist()
    stones = min(int(random.integers(2, max(size // 2, 2) + 1)), len(points))
    if random.random() < _HANDICAP_SHARE * other_komi_share and stones > 1:
        game.set_up([encode(BLACK, points.pop()) for _ in range(stones)], WHITE)
        # From no compensation at all to a little more than is fair.
        game.komi = round(random.uniform(0, head_start(stones) + FAIR_KOMI)) + 0.5
    for action in points[: random.integers(moves + 1)]:
        if game.is_legal(action):
            game.play(action)
    if random.random() < other_komi_share:
        game.komi += round(2 * random.normal(0, komi_spread * size)) / 2
