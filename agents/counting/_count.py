"""The count at the end of a game, with dead stones settled first."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kosumi._native import Game
from kosumi.agents.counting._life import Chain, Position
from kosumi.agents.counting._seki import stones_in_seki, survives
from kosumi.envs._coordinates import BLACK, WHITE, encode

# Rollouts with each side moving first. The first round is enough when it leaves no doubt.
_FIRST_ROUND = 12
_SECOND_ROUND = 300
# Levels of mean ownership, which runs from -1 (always the opponent's) to 1 (always one's own).
_SURE = 0.9
_SETTLED = 0.4
_CONTESTED = 0.5


@dataclass(frozen=True)
class Count:
    dead: tuple[int, ...]
    """The actions of the dead stones."""
    owners: NDArray[np.int8]
    """(size, size) colours once the dead stones are gone, 0 where neutral."""
    score: float
    """Black's area less White's and komi."""
    seki: tuple[int, ...]
    """The actions of the stones that live in seki."""

    @property
    def result(self) -> str:
        """`B+3.5`, `W+12` or `0`, as SGF and GTP write it."""
        return f"{'B' if self.score > 0 else 'W'}+{abs(self.score):g}" if self.score else "0"


def count(game: Game) -> Count:
    """Area scoring after dead stones are removed.

    The answer depends on the stones and the komi alone: not on who is to move, nor on chance.
    """
    position = Position(game)
    doubtful = [chain for chain in position.chains if chain not in position.pass_alive]
    if not doubtful:
        return count_without(game, ())
    owned = _ownership(game, _FIRST_ROUND)
    if any(abs(_hold(chain, owned)) < _SURE for chain in doubtful):
        owned = _ownership(game, _SECOND_ROUND)
    doomed = _doomed(game, {chain: _hold(chain, owned) for chain in doubtful}, owned)
    bare = _bare(game, BLACK)
    dead = [chain for chain in doomed if not survives(bare, position, chain, doomed)]
    return count_without(game, {point for chain in dead for point in chain.points})


def count_without(game: Game, dead: Collection[int]) -> Count:
    """The count if exactly the stones at the actions `dead` are dead."""
    cleared = _bare(game, BLACK, dead)
    seki = tuple(sorted(stones_in_seki(cleared)))
    return Count(tuple(sorted(dead)), cleared.owners(), cleared.score(), seki)


def is_finished(game: Game, settled: Count) -> bool:
    """Whether the borders are closed, and further play would leave the count as it is.

    A few neutral points may be open, as people leave them.
    """
    owners, position = settled.owners.ravel(), Position(game)
    neutral = np.flatnonzero(owners == 0).tolist()
    walls = {point for point, colour in enumerate(position.stones) if colour} - set(settled.dead)
    if not walls or len(set(neutral) - position.around(walls)) > game.size // 6:
        return False
    kept = owners * _ownership(game, _SECOND_ROUND // 3)
    kept[list(settled.seki)] = 1
    cleared = Position(_bare(game, BLACK, settled.dead))
    parts = [chain.points for chain in cleared.chains] + cleared.regions(lambda colour: not colour)
    at_stake = sum(
        len(part) for part in parts if owners[min(part)] and kept[list(part)].mean() < _SETTLED
    )
    # Doubt about a few points is harmless if the lead is safe even when they all change hands.
    return at_stake <= game.size and 2 * at_stake <= abs(settled.score)


def _doomed(game: Game, holds: dict[Chain, float], owned: NDArray[np.float32]) -> set[Chain]:
    """The chains that rollouts lose, with each close fight decided as a whole.

    Chain by chain, half of a group might die, which leaves the area around it neutral. So the
    verdict is the one whose count of the fight's points agrees best with the rollouts.
    """
    doomed = {chain for chain, hold in holds.items() if hold < 0}
    contested = {chain for chain, hold in holds.items() if abs(hold) < _CONTESTED}
    if not contested:
        return doomed

    def points(chains: set[Chain]) -> set[int]:
        return {point for chain in chains for point in chain.points}

    def fit(verdict: set[Chain], fight: list[int]) -> float:
        owners = _bare(game, BLACK, points(verdict)).owners().ravel()[fight]
        return float(owners @ owned[fight])

    walls = Position(_bare(game, BLACK, points(doomed | contested)))
    for fight in walls.regions(lambda colour: not colour):
        if chains := {chain for chain in contested if chain.points <= fight}:
            losers = ({chain for chain in chains if chain.colour == c} for c in (BLACK, WHITE))
            verdicts = [doomed, *(doomed - chains | lost for lost in losers)]
            doomed = verdicts[np.argmax([fit(verdict, sorted(fight)) for verdict in verdicts])]
    return doomed


def _hold(chain: Chain, owned: NDArray[np.float32]) -> float:
    return chain.colour * float(owned[list(chain.points)].mean())


def _bare(game: Game, to_move: int, without: Collection[int] = ()) -> Game:
    """The same stones with no history, so that no ko or pass favours either side."""
    stones = game.stones().ravel().tolist()
    bare = Game(game.size, game.komi)
    bare.set_up([encode(c, p) for p, c in enumerate(stones) if c and p not in without], to_move)
    return bare


def _ownership(game: Game, rollouts: int) -> NDArray[np.float32]:
    from kosumi.agents._rollout import ownership

    black, white = (ownership(_bare(game, c), rollouts, 0) for c in (BLACK, WHITE))
    return (black + white).ravel() / 2
