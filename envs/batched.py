"""Many games stepped and observed in single native calls."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kosumi._native import Game, plane_count
from kosumi.envs.games.position import kind_in
from kosumi.envs.many import observe, play_all, symmetries
from kosumi.envs.start import RecordLike, final_score, first_position, native_errors, whole
from kosumi.support.errors import KosumiError

_MAX_GAMES = 1 << 16


class BatchStep(NamedTuple):
    """What one step did. The arrays have one entry for each action given."""

    rewards: NDArray[np.float32]
    """For the player who moved: +1, -1 or 0 where the game ended, and 0 elsewhere."""
    terminated: NDArray[np.bool_]
    """Ended by two passes, or by the move cap."""
    truncated: NDArray[np.bool_]
    """Never: every game that ends is scored, and its reward is final."""
    finished: dict[int, Game]
    """The games that ended, by their place in `games`. A new game has taken each place."""


class BatchedEnv:
    """`count` games of one size. A game that ends is handed back, and a new one takes its place.

    `which` picks games by index or with a boolean mask, and None picks all. `symmetries` holds
    a number from 0 to 7 for each picked game: bit 0 mirrors the columns, bit 1 mirrors the rows,
    and then bit 2 transposes. The other arguments are those of `kosumi.envs.env`.
    """

    games: list[Game]
    """The games in play, ready for `Agent.moves`. Any may be replaced by one of the same size."""

    def __init__(
        self,
        count: int,
        board_size: int = 19,
        komi: float = 7.5,
        handicap: int = 0,
        planes: str = "alphago",
        *,
        max_moves: int | None = None,
        record: RecordLike | None = None,
        record_moves: int | None = None,
        rules: str | None = None,
        game: str = "go",
    ) -> None:
        self._first = first_position(
            board_size, komi, handicap, max_moves, record, record_moves, rules, game
        )
        with native_errors():
            plane_count(str(planes))
        self._planes = planes
        self._upright = symmetries(self._first.size, kind_in(self._first))[1]
        self.games = [self._first.copy() for _ in range(whole("count", count, 1, _MAX_GAMES))]

    def __len__(self) -> int:
        return len(self.games)

    def to_move(self) -> NDArray[np.int8]:
        """(count,) +1 where Black is to move, and -1 where White is."""
        return np.array([game.to_move for game in self.games], np.int8)

    def observe(
        self,
        which: ArrayLike | None = None,
        symmetries: ArrayLike | None = None,
        *,
        planes: str | None = None,
        sensible: bool = False,
    ) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
        """Planes (n, size, size, planes) and action masks (n, size * size + 1), both turned.

        `planes` overrides the environment's kind. `sensible` also masks moves in own eyes.
        """
        games = self._pick(which)[1]
        turns, kind = _turns(symmetries, len(games)), str(planes or self._planes)
        with native_errors():
            if games:
                return observe(games, kind, turns, sensible)
            shown, masks = observe([self._first], kind, np.zeros(1, np.uint8))
            return shown[:0], masks[:0]

    def step(
        self,
        actions: ArrayLike,
        which: ArrayLike | None = None,
        symmetries: ArrayLike | None = None,
    ) -> BatchStep:
        """Play one action in each picked game. If any is illegal, none is played.

        With `symmetries`, the actions are read on the boards as `observe` turned them.
        """
        places, games = self._pick(which)
        if which is not None and len(set(places)) < len(places):
            raise KosumiError("a game can take only one action in a step")
        moves = _numbers("actions", actions, self._first.pass_action, len(games))
        if symmetries is not None:
            moves = self._upright[_turns(symmetries, len(games)), moves]
        with native_errors():
            over = play_all(games, moves) if games else np.zeros(0, bool)
        step = BatchStep(np.zeros(len(games), np.float32), over, np.zeros(len(games), bool), {})
        for row in np.flatnonzero(over).tolist():
            game = step.finished[places[row]] = games[row]
            self.games[places[row]] = self._first.copy()
            step.rewards[row] = np.sign(final_score(game) * game.move_codes[-1])
        return step

    def reset(self, which: ArrayLike | None = None) -> list[Game]:
        """Start the picked games again, and return them as they stood."""
        places, games = self._pick(which)
        for place in places:
            self.games[place] = self._first.copy()
        return list(games)

    def _pick(self, which: ArrayLike | None) -> tuple[Sequence[int], list[Game]]:
        if which is None:
            return range(len(self)), list(self.games)
        picked = np.asarray(which)
        if picked.dtype == bool and picked.shape == (len(self),):
            picked = np.flatnonzero(picked)
        places = _numbers("which", picked, len(self) - 1, picked.size).tolist()
        return places, [self.games[place] for place in places]


def _turns(symmetries: ArrayLike | None, count: int) -> NDArray[np.uint8]:
    if symmetries is None:
        return np.zeros(count, np.uint8)
    return _numbers("symmetries", symmetries, 7, count).astype(np.uint8)


def _numbers(name: str, values: ArrayLike, most: int, count: int) -> NDArray[np.int64]:
    """`values`, if they are `count` whole numbers from 0 to `most`."""
    array = np.asarray(values)
    if array.shape != (count,):
        raise KosumiError(f"{name} must have the shape ({count},), not {array.shape}")
    if count and (array.dtype.kind not in "iu" or array.min() < 0 or array.max() > most):
        raise KosumiError(f"{name} must be whole numbers from 0 to {most}")
    return np.ascontiguousarray(array, np.int64)
