"""Where self-play games begin. From the empty board and one komi, a net meets few openings, and
only close games."""

import numpy as np
from numpy.typing import NDArray

from kosumi._native import Game
from kosumi.configs._stages import Varied
from kosumi.envs._coordinates import BLACK, WHITE, encode
from kosumi.envs._head_start import FAIR_KOMI, head_start
from kosumi.envs.training._gameset import GameSet

_LATEST_START = 0.9  # of a record's moves


def varied_start(
    size: int,
    komi: float,
    config: Varied,
    random: np.random.Generator,
    records: GameSet | None = None,
    records_share: float = 0,
) -> Game:
    """A position from one of `records`; or a handicap or even game, with some stones played at
    random. The komi is drawn too."""
    game, chance = Game(size, komi), random.random()
    if records and chance > 1 - records_share:
        index = int(random.integers(len(records)))
        game = records.game(index, int(records.lengths[index] * random.uniform(0, _LATEST_START)))
        game.komi = komi + records.handicaps[index]
        if game.passes or game.is_over:
            game = Game(size, komi)
    else:
        points = _inner_points(size, random)
        stones = min(int(random.integers(2, max(size // 2, 2) + 1)), len(points))
        if chance < config.handicap_share and stones > 1:
            game.set_up([encode(BLACK, point) for point in points[:stones].tolist()], WHITE)
            # From no compensation at all to a little more than is fair.
            game.komi = round(random.uniform(0, head_start(stones) + FAIR_KOMI)) + 0.5
            points = points[stones:]
        for action in points[: random.integers(config.opening_moves + 1)].tolist():
            if game.is_legal(action):
                game.play(action)
    if random.random() < config.other_komi_share:
        game.komi += round(2 * random.normal(0, config.komi_spread * size)) / 2
    return game


def _inner_points(size: int, random: np.random.Generator) -> NDArray[np.int64]:
    """A quarter of the points that are away from the edge, in random order."""
    edge = min(2, (size - 1) // 3)
    inner = np.arange(size * size).reshape(size, size)[edge : size - edge, edge : size - edge]
    return random.permutation(inner.ravel())[: inner.size // 4]
