"""OpenSpiel's games, as `openspiel:NAME`."""

import math
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from kosumi._native import MAX_MOVES
from kosumi.envs.games.board_game import BoardGame
from kosumi.support.errors import KosumiError, nearest


@contextmanager
def _quietly() -> Iterator[None]:
    """OpenSpiel prints each error before it raises it."""
    kept = os.dup(2)
    try:
        with open(os.devnull, "wb") as nothing:
            os.dup2(nothing.fileno(), 2)
            yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)


def _load(name: str) -> Any:
    try:
        import pyspiel
    except ImportError:
        raise KosumiError("it needs a package that is missing: pip install open_spiel") from None
    if (short := name.partition("(")[0]) not in (known := pyspiel.registered_names()):
        raise KosumiError(f"OpenSpiel has no such game. {nearest(short, known)}")
    with _quietly():
        game = pyspiel.load_game(name)
    kind, kinds = game.get_type(), pyspiel.GameType
    faults = {
        f"it is for {game.num_players()} players, not 2": game.num_players() != 2,
        "its players move at the same time": kind.dynamics != kinds.Dynamics.SEQUENTIAL,
        "it has chance in it": kind.chance_mode != kinds.ChanceMode.DETERMINISTIC,
        "it has hidden information": kind.information != kinds.Information.PERFECT_INFORMATION,
        "its rewards do not sum to zero": kind.utility != kinds.Utility.ZERO_SUM,
        "it has no observation tensor": not kind.provides_observation_tensor,
    }
    if found := [fault for fault, has in faults.items() if has]:
        raise KosumiError(", and ".join(found))
    return game


class _Observer(threading.local):
    """Ten times as fast as a state's list of floats."""

    def __init__(self, game: Any) -> None:
        from open_spiel.python.observation import make_observation

        self.seen, shape = make_observation(game), game.observation_tensor_shape()
        side = math.isqrt(actions := game.num_distinct_actions())
        if shape[1:] == [actions] == [side * side]:  # as Gomoku has its board
            shape = [shape[0], side, side]
        tensor = self.seen.tensor.reshape(shape)
        if len(shape) > 2 and game.observation_tensor_layout().name == "CHW":
            tensor = np.moveaxis(tensor.reshape(-1, *shape[-2:]), 0, 2)
        self.planes = tensor


def open_spiel_game(name: str) -> type[BoardGame]:
    game = _load(name)
    observer, first = _Observer(game), game.new_initial_state().current_player()

    class OpenSpielGame(BoardGame):
        actions = game.num_distinct_actions()
        max_moves = min(game.max_game_length() + 1, MAX_MOVES)
        hides_nothing = True

        def __init__(self, state: Any = None) -> None:
            self._state = state or game.new_initial_state()
            self.play = self._state.apply_action  # type: ignore[method-assign]

        @property
        def to_move(self) -> int:  # type: ignore[override]
            return 1 if self._state.current_player() == first else -1

        def legal_actions(self) -> Sequence[int]:
            return self._state.legal_actions()

        def result(self) -> float | None:
            return self._state.player_return(first) if self._state.is_terminal() else None

        def planes(self) -> NDArray[np.float32]:
            observer.seen.set_from(self._state, max(self._state.current_player(), 0))
            return observer.planes.copy()

        def copy(self) -> Self:
            return type(self)(self._state.clone())

        def action_name(self, action: int) -> str:
            return self._state.action_to_string(action)

        def __str__(self) -> str:
            return str(self._state).rstrip()

    return OpenSpielGame
