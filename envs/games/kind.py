"""A game by its name, checked, with the way in which nets see it."""

import threading
import time
from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import chain
from typing import Any

import numpy as np
from cachetools import LRUCache
from numpy.typing import NDArray
from pydantic import Field

from kosumi.configs.games import GameName
from kosumi.configs.model import Section
from kosumi.envs.games.board_game import BoardGame
from kosumi.envs.games.check import LONGEST_SIDE, MOST_ACTIONS, random_trials
from kosumi.envs.games.open_spiel import open_spiel_game
from kosumi.envs.games.petting_zoo import PettingZooGame, registered_env
from kosumi.envs.games.symmetries import planes_for_second, symmetries_of
from kosumi.support.errors import KosumiError
from kosumi.support.users_code import blaming, find

Bytes = NDArray[np.uint8]

_FRACTION_STEPS = 16  # nets read bytes, so a plane that has fractions counts in sixteenths
_KEPT_BYTES = 512 << 20


class GameShape(Section):
    """What a net's weights remember of their game."""

    name: GameName
    rows: int = Field(ge=1, le=LONGEST_SIDE)
    columns: int = Field(ge=1, le=LONGEST_SIDE)
    planes: int = Field(ge=1)
    actions: int = Field(ge=1, le=MOST_ACTIONS)
    order: tuple[int, ...]
    """Of the game's planes, as the second player sees them."""

    @property
    def size(self) -> int:
        """The side of the square that nets see, which has the board in its top left corner."""
        return max(self.rows, self.columns, 2)

    def fits(self, other: "GameShape") -> bool:
        """A user's file may have moved."""
        names = {each.name.rpartition(":")[2] for each in (self, other)}
        same = self.name.partition(":")[0] == other.name.partition(":")[0] and len(names) == 1
        return same and self.model_dump(exclude={"name"}) == other.model_dump(exclude={"name"})


def _users_game(make: Callable[[], Any]) -> BoardGame:
    if isinstance(made := make(), BoardGame):
        return made
    if hasattr(made, "agent_iter"):
        return PettingZooGame(made)
    raise KosumiError("it should be a subclass of kosumi.envs.BoardGame, or make a PettingZoo env")


class GameKind:
    """A game that is not Go. Like Go it has a last action for the pass, but that is never legal."""

    def __init__(self, name: str) -> None:
        source, _, target = name.partition(":")
        make: Callable[[], BoardGame]
        if source == "openspiel":
            make = open_spiel_game(target)
        else:
            maker = find(target) if source == "python" else partial(registered_env, target)
            make = partial(_users_game, maker)
        trials, self.first = random_trials(make), make()
        self.name, self.actions = name, int(self.first.actions)
        self.length = sum(len(trial.moves) for trial in trials) / len(trials)
        """Of a random game."""
        seen = np.stack([view.planes for trial in trials for view in trial.views[:-1]])
        self._gains = np.where((seen % 1).any((0, 1, 2)), _FRACTION_STEPS, 1).astype(np.float32)
        self._signed = bool((seen < 0).any())
        _, rows, columns, depth = seen.shape
        planes = 2 * (depth * (1 + self._signed) + 1)
        order = tuple(planes_for_second(trials))
        self._order = [*order, *(depth + p for p in order if self._signed), planes // 2 - 1]
        self.shape = GameShape(
            name=name, rows=rows, columns=columns, planes=planes, actions=self.actions, order=order
        )
        self.size = size = self.shape.size
        found = (symmetries_of(self.first, trials) * 8)[:8]
        self._cells = np.full((8, size, size), rows * columns)
        self._cells[:, :rows, :columns] = [cells for cells, _ in found]
        forward = np.array([[*moved, self.actions] for _, moved in found])
        self.symmetries = forward, np.argsort(forward, axis=1)
        """As Go's eight: those that it has take turns."""
        self._replayed = LRUCache[bytes, Any](_KEPT_BYTES, lambda pair: sum(x.nbytes for x in pair))
        self._lock, start = threading.Lock(), time.process_time()
        self._replay(np.array(trials[0].moves))
        self.seconds = (time.process_time() - start) / len(trials[0].moves)
        """For a move."""

    def __reduce__(self) -> tuple[Any, ...]:
        return kind_of, (self.name,)

    def _cells_of(self, boards: Sequence[Any]) -> Bytes:
        """(n, cells + 1, planes). The last plane marks the board, and the last cell is off it."""
        raw = np.array(boards, np.float32).reshape(len(boards), -1, len(self._gains)) * self._gains
        raw = np.concatenate([raw, -raw], 2) if self._signed else raw
        cells = np.zeros((len(raw), raw.shape[1] + 1, raw.shape[2] + 1), np.uint8)
        cells[:, :-1, :-1], cells[:, :-1, -1] = (raw + 0.5).clip(0, 255), 1
        return cells

    def _masks_of(self, legal: Sequence[Sequence[int]]) -> Bytes:
        masks = np.zeros((len(legal), self.actions + 1), np.uint8)
        masks[np.arange(len(legal)).repeat(list(map(len, legal))), list(chain(*legal))] = 1
        return masks

    def masks(self, games: Sequence[BoardGame]) -> Bytes:
        return self._masks_of([game.legal_actions() for game in games])

    def turned(self, rows: NDArray[Any], turns: Bytes, back: bool = False) -> NDArray[Any]:
        """Rows with an entry for each action."""
        order = self.symmetries[not back][turns, : rows.shape[1]]
        return rows[np.arange(len(rows))[:, None], order]

    def _planes(self, cells: Bytes, movers: Any, turns: Bytes) -> Bytes:
        """The mover's planes come first, so that both players teach the same weights. For the
        second player they come twice, so that the first layer can learn how the sides differ."""
        count, width, depth = cells.shape
        both, second = np.zeros((count, width, 2, depth), np.uint8), np.asarray(movers) < 0
        both[:, :, 0] = cells
        both[second] = cells[second][:, :, None, self._order]
        places = self._cells[turns] + (np.arange(count) * width)[:, None, None]
        return both.reshape(-1, 2 * depth).take(places, 0)

    def planes(self, games: Sequence[BoardGame], turns: Bytes) -> Bytes:
        cells = self._cells_of([game.planes() for game in games])
        return self._planes(cells, [game.to_move for game in games], turns)

    def _replay(self, actions: NDArray[Any]) -> tuple[Bytes, Bytes]:
        game, boards, legal = self.first.copy(), [], []
        for action in actions.tolist():
            boards.append(np.array(game.planes()))
            legal.append(list(game.legal_actions()))
            game.play(action)
        return self._cells_of(boards), self._masks_of(legal)

    def observe_stored(
        self, games: Sequence[NDArray[np.int16]], moves: Sequence[int], turns: Bytes
    ) -> tuple[Bytes, Bytes]:
        """Planes and masks before a move of each game, given as codes. A game is played again
        only once, as long as there is room to keep its positions."""
        rows = []
        with self._lock:
            for codes, move in zip(games, moves, strict=True):
                if (known := self._replayed.get(key := codes.tobytes())) is None:
                    known = self._replayed[key] = self._replay(np.abs(codes) - 1)
                rows.append((known[0][move], known[1][move], codes[move]))
        cells, masks, movers = map(np.array, zip(*rows, strict=True))
        return self._planes(cells, movers, turns), self.turned(masks, turns)


@cache
def kind_of(name: str) -> GameKind:
    """Raises KosumiError with what is wrong with the game."""
    with blaming(f"the game {name}"):
        return GameKind(name)
