"""The count at the end of a game, with dead stones settled first."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kosumi._native import Game
from kosumi.agents.counting.life import Chain, Position
from kosumi.agents.counting.seki import stones_in_seki, survives, with_dead_shapes
from kosumi.agents.counting.territory import not_territory
from kosumi.agents.rollout import ownership
from kosumi.envs.coordinates import BLACK, WHITE, encode
from kosumi.envs.rules import Rules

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
    """Black's lead under the game's rules."""
    seki: tuple[int, ...]
    """The actions of the stones that live in seki."""

    @property
    def result(self) -> str:
        """`B+3.5`, `W+12` or `0`, as SGF and GTP write it."""
        return f"{'B' if self.score > 0 else 'W'}+{abs(self.score):g}" if self.score else "0"


def count(game: Game, settle: bool = False) -> Count:
    """The count under the game's rules, after dead stones are removed. Tromp-Taylor rules remove
    none, unless `settle` asks.

    Which are dead depends on the stones alone: not on who is to move, nor on chance.
    """
    if Rules.of(game).captures_dead and not settle:
        return count_without(game, ())
    position = Position(game)
    doubtful = [chain for chain in position.chains if chain not in position.pass_alive]
    if not doubtful:
        return count_without(game, ())
    owned = _ownership(game, _FIRST_ROUND)
    if any(abs(_hold(chain, owned)) < _SURE for chain in doubtful):
        owned = _ownership(game, _SECOND_ROUND)
    doomed = _doomed(game, {chain: _hold(chain, owned) for chain in doubtful}, owned)
    doomed -= _in_the_open(game, doomed, owned)
    bare = _bare(game, BLACK)
    dead = {chain for chain in doomed if not survives(bare, position, chain, doomed)}
    dead = with_dead_shapes(bare, position, dead)
    return count_without(game, {point for chain in dead for point in chain.points})


def count_without(game: Game, dead: Collection[int]) -> Count:
    """The count if exactly the stones at the actions `dead` are dead."""
    cleared = _bare(game, BLACK, dead)
    seki = tuple(sorted(stones_in_seki(cleared)))
    owners = cleared.owners()
    if Rules.of(game).territory:
        owners.flat[list(not_territory(cleared, seki))] = 0
    return Count(tuple(sorted(dead)), owners, float(owners.sum()) - game._area_komi, seki)


def has_closed_borders(game: Game, settled: Count) -> bool:
    """A few neutral points may be open, as people leave them."""
    position = Position(game)
    neutral = np.flatnonzero(settled.owners == 0).tolist()
    walls = {point for point, colour in enumerate(position.stones) if colour} - set(settled.dead)
    return bool(walls) and len(set(neutral) - position.around(walls)) <= game.size // 6


def is_finished(game: Game, settled: Count) -> bool:
    """Whether the borders are closed, and further play would leave the count as it is."""
    at_stake = points_at_stake(game, settled)
    # Doubt about a few points is harmless if the lead is safe even when they all change hands.
    return at_stake <= game.size and 2 * at_stake <= abs(settled.score)


def points_at_stake(game: Game, settled: Count) -> int:
    """Those that rollouts leave in doubt. With an open border, all are."""
    if not has_closed_borders(game, settled):
        return game.pass_action + 1
    owners, position = settled.owners.ravel(), Position(game)
    crowded = np.count_nonzero(game.stones()) > game.pass_action * 0.6
    if crowded and len(position.pass_alive) == len(position.chains):
        return 0
    kept = owners * _ownership(game, _SECOND_ROUND // 3)
    kept[list(settled.seki)] = 1
    cleared = Position(_bare(game, BLACK, settled.dead))
    parts = [chain.points for chain in cleared.chains] + cleared.regions(lambda colour: not colour)
    return sum(
        len(part) for part in parts if owners[min(part)] and kept[list(part)].mean() < _SETTLED
    )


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
        cleared = _bare(game, BLACK, points(verdict))
        _close_gap(cleared, {c for c in contested - verdict if min(c.points) in fight})
        return float(cleared.owners().ravel()[fight] @ owned[fight])

    walls = Position(_bare(game, BLACK, points(doomed | contested)))
    for fight in walls.regions(lambda colour: not colour):
        if chains := {chain for chain in contested if chain.points <= fight}:
            losers = ({chain for chain in chains if chain.colour == c} for c in (BLACK, WHITE))
            verdicts = [doomed, *(doomed - chains | lost for lost in losers)]
            doomed = verdicts[np.argmax([fit(verdict, sorted(fight)) for verdict in verdicts])]
    return doomed


def _in_the_open(game: Game, doomed: set[Chain], owned: NDArray[np.float32]) -> set[Chain]:
    """Those in a space of over half the board that is nobody's yet. Rollouts lose a lone stone
    there as often as not, and without it the whole space would count for the other side."""
    cleared = Position(_bare(game, BLACK, {point for chain in doomed for point in chain.points}))
    spaces = [s for s in cleared.regions(lambda colour: not colour) if 2 * len(s) > len(owned)]
    return {
        chain
        for chain in doomed
        for space in spaces
        if chain.points <= space and -chain.colour * owned[list(space)].mean() < _SETTLED
    }


def _close_gap(cleared: Game, group: set[Chain]) -> None:
    """If `group` is walled in but for one point, finish the wall. Players overlook such gaps,
    and a live group must not be counted dead just to close one."""
    if len({chain.colour for chain in group}) != 1:
        return
    position, owners = Position(cleared), cleared.owners().ravel()
    regions = position.regions(lambda colour: not colour)
    open_points = {p for r in regions if len(r) > cleared.size and not owners[min(r)] for p in r}
    gaps = open_points & position.around(p for chain in group for p in chain.points)
    if len(gaps) == 1:
        cleared.play(min(gaps), -next(iter(group)).colour)


def _hold(chain: Chain, owned: NDArray[np.float32]) -> float:
    return chain.colour * float(owned[list(chain.points)].mean())


def _bare(game: Game, to_move: int, without: Collection[int] = ()) -> Game:
    """The same stones with no history, so that no ko or pass favours either side."""
    stones = game.stones().ravel().tolist()
    bare = Game(game.size, game.komi)
    bare.set_up([encode(c, p) for p, c in enumerate(stones) if c and p not in without], to_move)
    return bare


def quick_ownership(game: Game) -> NDArray[np.float32]:
    """Each point's mean owner, in a few rollouts."""
    return _ownership(game, _FIRST_ROUND)


def points_gained(one: Game, other: Game) -> float:
    """How many more Black has in `one`, in rollouts that start with the player to move. Points
    that are one side's in both do not count: rollouts lose even safe groups now and then."""
    first, second = (ownership(_bare(g, g.to_move), _SECOND_ROUND, 0) for g in (one, other))
    safe = (first * second > 0) & (np.minimum(abs(first), abs(second)) > _CONTESTED)
    return float((first - second)[~safe].sum())


def _ownership(game: Game, rollouts: int) -> NDArray[np.float32]:
    black, white = (ownership(_bare(game, c), rollouts, 0) for c in (BLACK, WHITE))
    return (black + white).ravel() / 2
