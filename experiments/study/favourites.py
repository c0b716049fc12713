"""What a run learned, and when: AlphaGo Zero's Figure 5.

A run's own games open with random moves, and it keeps only the latest. So each kept version plays
itself afresh from the empty board, and draws its moves from its policy.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kosumi.actors.sampling import play_sampled
from kosumi.actors.worker import Version, Worker
from kosumi.envs.many import symmetries
from kosumi.nets.network import POLICY

GAMES = 200
TEMPERATURE = 0.5
"""Self-play's search narrows the policy's choice too, but would take many times as long."""
LEAST_SHARE = 0.05
"""A favourite goes on for as long as this share of the games, or of the corners, follow it."""
_LONGEST, _MOST_MOVES = 8, 48
_LEAST_SIZE_WITH_CORNERS = 7

Line = tuple[int, ...]
"""Move codes."""


@dataclass(frozen=True)
class Openings:
    """The task of playing the starts of a version's games."""

    first: Any
    net: Version

    def play(self, worker: Worker) -> list[Line]:
        games, random = [self.first.copy() for _ in range(GAMES)], np.random.default_rng(0)
        network = worker.network(self.net, POLICY)
        for _ in range(min(_MOST_MOVES, max(_LONGEST, self.first.size**2 // 3))):
            if going := [game for game in games if not game.is_over]:
                play_sampled(network, going, random, TEMPERATURE)
        return [tuple(game.move_codes) for game in games]


def _turned(game: Line, size: int) -> list[Line]:
    codes = np.array(game, int)
    return list(
        map(tuple, ((symmetries(size, None)[0][:, abs(codes) - 1] + 1) * np.sign(codes)).tolist())
    )


def _least(lines: Sequence[Line]) -> Line:
    """The same for all that are turns of each other, and so is every start of it."""
    return min(lines, key=lambda line: tuple(map(abs, line)))


def whole_board(game: Line, size: int) -> list[Line]:
    """Its opening, up to a pass."""
    end = next((at for at, code in enumerate(game) if abs(code) > size**2), _LONGEST)
    return [_least(_turned(game[: min(end, _LONGEST)], size))]


def corner_side(size: int) -> int:
    """0 on a board whose corners are no places of their own."""
    return size // 2 * (size >= _LEAST_SIZE_WITH_CORNERS)


def corners(game: Line, size: int) -> list[Line]:
    """The moves in each corner, turned to the top left, with its first stone black."""
    side, found = corner_side(size), dict[int, list[Line]]()
    homes = symmetries(size, None)[1][:, 0].tolist()
    for home, turned in zip(homes, _turned(game, size), strict=True):
        moves = [code for code in turned if max(divmod(abs(code) - 1, size)) < side][:_LONGEST]
        found.setdefault(home, []).append(tuple(code if moves[0] > 0 else -code for code in moves))
    return [_least(mirrored) for mirrored in found.values()]


def favourite(lines: Sequence[Line]) -> Line:
    """The commonest first move, the commonest answer to that, and so on."""
    best: Line = ()
    while tally := Counter(x[len(best)] for x in lines if x[: len(best)] == best != x):
        ((move, count),) = tally.most_common(1)
        if best and count < LEAST_SHARE * len(lines):
            break
        best += (move,)
    return best


@dataclass(frozen=True)
class Favourite:
    line: Line
    shares: list[float]
    """How often each of the run's versions plays it."""


def favourites(lines_by_version: Sequence[Sequence[Line]]) -> list[Favourite]:
    """Each version's."""
    return [
        Favourite(
            best,
            [float(np.mean([x[: len(best)] == best for x in lines])) for lines in lines_by_version],
        )
        for best in map(favourite, lines_by_version)
    ]
