"""A game in play, with the face that Go's `Game` shows to agents, actors and the referee."""

import math
from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kosumi._native import Game
from kosumi.configs.games import GO, game_name
from kosumi.envs.coordinates import encode
from kosumi.envs.games.kind import GameKind, kind_of
from kosumi.support.errors import KosumiError


class Position:
    """Of a game that is not Go. Its first player has Black's sign."""

    passes, komi = 0, 0.0

    def __init__(self, kind: GameKind, state: Any = None, codes: Iterable[int] = ()) -> None:
        self.kind, self.size, self.pass_action = kind, kind.size, kind.actions
        self.state = kind.first.copy() if state is None else state
        """The game's own `BoardGame`."""
        self.max_moves: int = self.state.max_moves
        self.setup_codes, self.move_codes = list[int](), list(codes)

    @property
    def move_count(self) -> int:
        return len(self.move_codes)

    @property
    def to_move(self) -> int:
        return int(self.state.to_move)

    @property
    def result(self) -> int | None:
        """None while the game goes on. Then the first player's: 1, -1, or 0 for a draw."""
        if (result := self.state.result()) is None:
            return 0 if self.move_count >= self.max_moves else None
        return int(np.sign(result))

    @property
    def is_over(self) -> bool:
        return self.result is not None

    def score(self) -> float:
        """Only the result counts, so a win is worth any lead."""
        return result * math.inf if (result := self.result) else 0.0

    def legal_actions(self) -> list[int]:
        return [] if self.is_over else list(map(int, self.state.legal_actions()))

    def is_legal(self, action: int) -> bool:
        return isinstance(action, Integral) and action in self.legal_actions()

    def play(self, action: int) -> None:
        """Raises ValueError if it is not legal."""
        if not self.is_legal(action):
            raise KosumiError("illegal move: the game is over" if self.is_over else "illegal move")
        self.move_codes.append(encode(self.to_move, int(action)))
        self.state.play(int(action))

    def play_codes(self, codes: Iterable[int]) -> None:
        for code in codes:
            self.play(abs(code) - 1)

    def mask(self, sensible: bool = False) -> NDArray[np.int8]:
        """An entry for each action, and a last one that is 0."""
        (mask := np.zeros(self.pass_action + 1, np.int8))[self.legal_actions()] = 1
        return mask

    def planes(self, kind: str = "") -> NDArray[np.uint8]:
        """As nets see it: (size, size, planes)."""
        return self.kind.planes([self.state], np.zeros(1, np.uint8))[0]

    def copy(self) -> "Position":
        return Position(self.kind, self.state.copy(), self.move_codes)

    def __reduce__(self) -> tuple[Any, ...]:
        return Position, (self.kind,), self.move_codes

    __setstate__ = play_codes

    def __repr__(self) -> str:
        return str(self.state)


def kind_in(game: object) -> GameKind | None:
    """None for Go."""
    return game.kind if isinstance(game, Position) else None


def name_of(game: object) -> str:
    return kind.name if (kind := kind_in(game)) else GO


def new_game(name: str = GO) -> Any:
    """The start of `go` on 9×9, `openspiel:NAME`, `pettingzoo:ID` or `python:FILE.py:CLASS`.

    Raises ValueError with what is wrong, if random play shows that the game cannot serve.
    """
    return Game(9) if (name := game_name(name)) == GO else Position(kind_of(name))
