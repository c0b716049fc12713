"""Seki and the dead shapes that look like it, which rollouts cannot see: they fill liberties
blindly. So small fights are read out."""

from collections.abc import Collection
from itertools import product

from kosumi._native import Game
from kosumi.agents.counting.life import Chain, Position
from kosumi.envs.coordinates import BLACK, WHITE

_MAX_EMPTY_POINTS = 9
_FEW_LIBERTIES = 4
_MAX_POSITIONS = 2500
# No eye space of more points than this can be killed, so capturing as much makes life.
_LARGEST_NAKADE = 6
_LARGEST_SACRIFICE = 3


class _TooDeep(Exception):
    pass


def survives(game: Game, position: Position, chain: Chain, doomed: Collection[Chain]) -> bool:
    """Whether reading proves that `chain` cannot be captured, if it moves first. People leave such
    stones standing, like the stone of a last ko that nobody filled.

    `doomed` are all the chains that rollouts lose. False if the fight is too wide to read.
    """
    captured = _is_captured(game, position, chain, doomed, chain.colour)
    if captured is None:  # then take it on trust that its living friends stand
        friends = {c for c in position.chains if c.colour == chain.colour and c not in doomed}
        captured = _is_captured(game, position, chain, doomed, chain.colour, friends)
    return captured is False


def with_dead_shapes(game: Game, position: Position, dead: set[Chain]) -> set[Chain]:
    """`dead`, and the chains that seem to live in seki but that reading captures even when they
    move first: bent four in the corner, and eye spaces that can be filled to a dead shape. The
    stones that kill them live."""
    dead = set(dead)
    killers: set[Chain] = set()
    for chain in sorted(position.chains, key=lambda chain: -len(chain.points)):
        if chain in dead or chain in killers or chain in position.pass_alive:
            continue
        beside = {position.chain_at.get(point) for point in position.around(chain.points)}
        inside = {
            other
            for other in beside
            if other and other.colour != chain.colour and other.liberties <= chain.liberties
        }
        if inside and len(chain.liberties) <= _MAX_EMPTY_POINTS:
            turns = (-chain.colour, chain.colour)
            if all(_is_captured(game, position, chain, dead | inside, turn) for turn in turns):
                dead, killers = (dead | {chain}) - inside, killers | inside
    return dead


def _is_captured(
    game: Game,
    position: Position,
    chain: Chain,
    doomed: Collection[Chain],
    to_move: int,
    safe: Collection[Chain] = (),
) -> bool | None:
    """None if the fight is too wide to read."""
    zone, start = _zone(position, chain, doomed, safe), game.copy()
    start.to_move = to_move
    try:
        return None if zone is None else _Fight(position, chain, zone, doomed).captured(start)
    except _TooDeep:
        return None


def _zone(
    position: Position, target: Chain, doomed: Collection[Chain], safe: Collection[Chain]
) -> set[int] | None:
    """The points that matter to `target`: up to the walls of chains that are safe."""
    regions = position.regions(lambda colour: not colour)
    wide = {point for region in regions if len(region) > _MAX_EMPTY_POINTS for point in region}
    zone, edge, empty = set(target.points), list(target.points), 0
    for point in edge:
        for near in position.neighbours[point]:
            chain = position.chain_at.get(near)
            if near in zone or chain in position.pass_alive or chain in safe:
                continue
            roomy = chain and (len(chain.liberties) > _FEW_LIBERTIES or chain.liberties & wide)
            if roomy and chain not in doomed:
                continue
            empty += chain is None
            if empty > _MAX_EMPTY_POINTS:
                return None
            added = chain.points if chain else [near]
            zone.update(added)
            edge.extend(added)
    return zone


class _Fight:
    """Minimax inside a zone. The attacker wins every ko, so that only sure life is found."""

    def __init__(
        self, position: Position, target: Chain, zone: set[int], doomed: Collection[Chain]
    ) -> None:
        self._neighbours = position.neighbours
        self._colour, self._point = target.colour, min(target.points)
        self._zone = sorted(zone)
        # The attacker loses with any of its own live chains that is more than a sacrifice.
        self._essential = [
            min(chain.points)
            for chain in position.chains
            if chain.colour != target.colour
            and chain not in doomed
            and len(chain.points) > _LARGEST_SACRIFICE
            and not chain.liberties <= target.liberties
        ]
        self._known: dict[tuple[bytes, int], bool] = {}

    def captured(self, game: Game) -> bool:
        board = game.stones()
        key = (board.tobytes(), game.to_move)
        if key not in self._known:
            if len(self._known) > _MAX_POSITIONS or game.move_count > 60:
                raise _TooDeep
            self._known[key] = self._read(game, board.ravel().tolist())
        return self._known[key]

    def _read(self, game: Game, stones: list[int]) -> bool:
        if stones[self._point] != self._colour:
            return True
        if not all(stones[point] for point in self._essential):
            return False
        attacking = game.to_move != self._colour
        liberties = _liberties(stones, self._neighbours, self._point, len(self._zone))
        if not liberties.issubset(self._zone):  # it has joined a safe chain
            return False
        if attacking and len(liberties) == 1:
            return True
        # The defender's best is usually to wait, and the attacker's to take a liberty.
        points = sorted((p for p in self._zone if not stones[p]), key=lambda p: p not in liberties)
        for action in points if attacking else [game.pass_action, *points]:
            after = game.copy()
            try:
                after.play(action, allow_repeats=True)
            except ValueError:
                continue
            if not attacking and action != game.pass_action:
                taken = stones.count(-self._colour) - (after.stones() == -self._colour).sum()
                repeats = not game.is_legal(action)
                # To give two stones and take one back, round and round, is no ko and kills nothing.
                if taken > (1 if repeats else _LARGEST_NAKADE):
                    return False
                if repeats:
                    continue
            if self.captured(after) == attacking:
                return attacking
        return not attacking


def stones_in_seki(cleared: Game) -> set[int]:
    """On a board without dead stones: the chains beside neutral points that nobody can fill, and
    groups that share a liberty and yet have at most one eye each."""
    position = Position(cleared)
    stones, owners = list(position.stones), cleared.owners().ravel().tolist()
    neutral = [point for point, owner in enumerate(owners) if not owner]

    def fill(point: int) -> bool:
        for colour in (BLACK, WHITE):
            stones[point] = colour
            if len(_liberties(stones, position.neighbours, point, enough=2)) >= 2:
                return True
        stones[point] = 0
        return False

    shared = [point for point in neutral if not fill(point)]
    chains = {position.chain_at.get(point) for point in position.around(shared)}
    black, white = (_short_of_eyes(position, owners, colour) for colour in (BLACK, WHITE))
    for first, second in product(black, white):
        if any(not owners[point] for point in first & second):
            chains |= {position.chain_at.get(point) for point in first | second}
    return {point for chain in chains - position.pass_alive if chain for point in chain.points}


def _short_of_eyes(position: Position, owners: list[int], colour: int) -> list[frozenset[int]]:
    """The areas that the opponent's stones enclose, in which `colour` has no room for two eyes."""
    spaces, found = position.regions(lambda stone: not stone), []
    for area in position.regions((-colour).__ne__):
        inside = [space for space in spaces if min(space) in area]
        eyes = [space for space in inside if owners[min(space)]]
        neutral = sum(len(space) for space in inside if space not in eyes)
        if (
            any(position.stones[point] for point in area)
            and len(eyes) <= 1
            and neutral <= _LARGEST_NAKADE
            and all(_is_one_eye(position, e) for e in eyes)
        ):
            found.append(area)
    return found


def _is_one_eye(position: Position, space: frozenset[int]) -> bool:
    """Up to three points, the square, or up to six around a vital point."""
    touches = [len(space.intersection(position.neighbours[point])) for point in space]
    vital = len(space) <= _LARGEST_NAKADE and max(touches) >= max(3, len(space) - 2)
    return len(space) <= 3 or touches == [2] * 4 or vital


def _liberties(stones: list[int], neighbours: list[list[int]], start: int, enough: int) -> set[int]:
    """Those of the chain at `start`, or at least `enough` of them."""
    chain, seen, liberties = [start], {start}, set()
    for point in chain:
        for near in neighbours[point]:
            if not stones[near]:
                liberties.add(near)
            elif stones[near] == stones[start] and near not in seen:
                seen.add(near)
                chain.append(near)
        if len(liberties) >= enough:
            break
    return liberties
