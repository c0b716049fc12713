"""What can be proved about the life of a chain."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache

from kosumi._native import Game
from kosumi.envs.coordinates import BLACK, WHITE


@dataclass(frozen=True, eq=False)
class Chain:
    colour: int
    points: frozenset[int]
    liberties: frozenset[int]


@cache
def neighbours(size: int) -> list[list[int]]:
    return [
        [
            r * size + c
            for r, c in ((row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1))
            if 0 <= r < size and 0 <= c < size
        ]
        for row in range(size)
        for column in range(size)
    ]


class Position:
    """The chains on a board. Points are actions."""

    def __init__(self, game: Game) -> None:
        self.stones: list[int] = game.stones().ravel().tolist()
        self.neighbours = neighbours(game.size)
        self.chains = [
            Chain(colour, points, frozenset(p for p in self.around(points) if not self.stones[p]))
            for colour in (BLACK, WHITE)
            for points in self.regions(colour.__eq__)
        ]
        self.chain_at = {point: chain for chain in self.chains for point in chain.points}
        self.pass_alive = self._pass_alive(BLACK) | self._pass_alive(WHITE)
        """The chains that cannot be captured even if their owner always passes."""

    def around(self, points: Iterable[int]) -> set[int]:
        """Every point that is next to one of `points`."""
        return {near for point in points for near in self.neighbours[point]}

    def regions(self, wanted: Callable[[int], bool]) -> list[frozenset[int]]:
        """The connected sets of the points whose colour is wanted."""
        left = {point for point, colour in enumerate(self.stones) if wanted(colour)}
        found = []
        while left:
            region = [left.pop()]
            for point in region:
                for near in self.neighbours[point]:
                    if near in left:
                        left.remove(near)
                        region.append(near)
            found.append(frozenset(region))
        return found

    def _pass_alive(self, colour: int) -> set[Chain]:
        """Benson's algorithm: keep the chains with two vital regions walled by kept chains."""
        regions = []
        for region in self.regions(colour.__ne__):
            walls = {self.chain_at[point] for point in self.around(region) - region}
            empty = {point for point in region if not self.stones[point]}
            regions.append((walls, [chain for chain in walls if empty <= chain.liberties]))
        alive = {chain for chain in self.chains if chain.colour == colour}
        while True:
            vital = [chain for walls, served in regions if walls <= alive for chain in served]
            kept = {chain for chain in alive if vital.count(chain) >= 2}
            if kept == alive:
                return alive
            alive = kept
