"""The count at the end of a game, with dead stones settled first."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kosumi._native import Game
from kosumi.arena._life import Position
from kosumi.envs._coordinates import BLACK, WHITE, encode

# Rollouts with each side moving first. The first round is enough when it leaves no doubt.
_FIRST_ROUND = 12
_SECOND_ROUND = 300
_SURE = 0.9


@dataclass(frozen=True)
class Count:
    dead: tuple[int, ...]
    """The actions of the dead stones."""
    owners: NDArray[np.int8]
    """(size, size) colours once the dead stones are gone, 0 where neutral."""
    score: float
    """Black's area less White's and komi."""

    @property
    def result(self) -> str:
        """`B+3.5`, `W+12` or `0`, as SGF and GTP write it."""
        return f"{'B' if self.score > 0 else 'W'}+{abs(self.score):g}" if self.score else "0"


def count(game: Game) -> Count:
    """Area scoring after dead stones are removed.

    The answer depends on the stones and the komi alone: not on who is to move, nor on chance.
    """
    position = Position(game)
    dead: set[int] = set()
    if doubtful := [chain for chain in position.chains if chain not in position.pass_alive]:
        owned = _ownership(game, _FIRST_ROUND)
        if any(abs(owned[list(chain.points)].mean()) < _SURE for chain in doubtful):
            owned = _ownership(game, _SECOND_ROUND)
        for chain in doubtful:
            if chain.colour * owned[list(chain.points)].mean() < 0:
                dead |= chain.points
    cleared = _bare(game, BLACK, dead)
    return Count(tuple(sorted(dead)), cleared.owners(), cleared.score())


def _bare(game: Game, to_move: int, without: set[int]) -> Game:
    stones = game.stones().ravel().tolist()
    bare = Game(game.size, game.komi)
    bare.set_up([encode(c, p) for p, c in enumerate(stones) if c and p not in without], to_move)
    return bare


def _ownership(game: Game, rollouts: int) -> NDArray[np.float32]:
    from kosumi.agents._rollout import ownership

    black, white = (ownership(_bare(game, c, set()), rollouts, 0) for c in (BLACK, WHITE))
    return (black + white).ravel() / 2
