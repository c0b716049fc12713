"""Who will own each point, by the net's opinion of the positions that a search has favoured.

Keeping every leaf's ownership would cost the search memory and time. So it is asked for only when
wanted, of the few nodes that hold most of the visits.
"""

import numpy as np
from numpy.typing import NDArray

from kosumi._native import Game, Search, observe
from kosumi.envs.many import symmetries
from kosumi.nets.network import Network

_LEAST_SHARE = 1 / 12  # of the root's visits, for a node to be asked

Line = tuple[int, ...]


def shares(owner_logits: NDArray[np.float32]) -> NDArray[np.float32]:
    """From -1, the opponent's for sure, to 1."""
    return np.tanh(owner_logits / 2)


def _main_lines(search: Search) -> dict[Line, int]:
    return dict(search.main_lines(max(int(search.visits().sum() * _LEAST_SHARE), 2)))


class Ownership:
    """Of one position. It remembers the net's answers while the search goes on."""

    def __init__(self, network: Network, game: Game) -> None:
        self._network, self._game = network, game.copy()
        self._known: dict[Line, NDArray[np.float32]] = {}

    def of(self, search: Search) -> tuple[float, ...]:
        """For the root's player, in action order."""
        return self._means([_main_lines(search)])[0]

    def after(self, search: Search, visits: dict[int, int]) -> dict[int, tuple[float, ...]]:
        """The same after each of these moves, which have that many visits."""
        lines = _main_lines(search)
        groups = [
            {line: n for line, n in lines.items() if line[:1] == (action,)} or {(action,): count}
            for action, count in visits.items()
        ]
        return dict(zip(visits, self._means(groups), strict=True))

    def _means(self, groups: list[dict[Line, int]]) -> list[tuple[float, ...]]:
        if new := [line for lines in groups for line in lines if line not in self._known]:
            self._known.update(zip(new, self._ask(new), strict=True))
        return [
            tuple(np.average([self._known[at] for at in lines], 0, [*lines.values()]).tolist())
            for lines in groups
        ]

    def _ask(self, lines: list[Line]) -> NDArray[np.float32]:
        """Each under another symmetry, so that the net's errors cancel in part."""
        games, spec = [self._game.copy() for _ in lines], self._network.spec
        for game, line in zip(games, lines, strict=True):
            for action in line:
                game.play(action)
        turns = ((len(self._known) + np.arange(len(games))) % 8).astype(np.uint8)
        turned = self._network(observe(games, spec.planes, turns)[0]).owners
        upright = np.take_along_axis(turned, symmetries(spec.board_size)[0][turns, :-1], axis=1)
        return shares(upright) * np.array([[(-1) ** len(line)] for line in lines], np.float32)
