"""Points that a player surrounds, and that a territory count still leaves out."""

from collections.abc import Collection

from kosumi._native import Game
from kosumi.agents.counting.life import Position


def not_territory(cleared: Game, seki: Collection[int]) -> set[int]:
    """On a board without dead stones: the eyes of a seki, and the points where a chain will have
    to connect once the neutral points are filled."""
    position, owners = Position(cleared), cleared.owners().ravel().tolist()
    regions = position.regions(lambda colour: not colour)
    eyes = {p for region in regions if position.around(region) & set(seki) for p in region}
    stones, filled = list(position.stones), set()
    groups = [set(chain.points) for chain in position.chains if min(chain.points) not in seki]
    for group in groups:  # one that has connected comes round again
        if not group:
            continue
        colour = stones[min(group)]
        liberties = {point for point in position.around(group) if not stones[point]}
        own = {point for point in liberties if owners[point] == colour}
        reaches_a_friend = any(
            stones[p] == colour for p in position.around(liberties - own) - group
        )
        if len(own) == 1 and not reaches_a_friend:
            stones[min(own)] = colour
            filled |= own
            joined = set(own)
            for other in groups:
                if other & position.around(own) and stones[min(other)] == colour:
                    joined |= other
                    other.clear()
            groups.append(joined)
    return eyes | filled
