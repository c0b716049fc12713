"""Trying a game by random play, before any work is done with it."""

import random
from collections.abc import Callable, Sequence
from numbers import Integral
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kosumi._native import MAX_MOVES
from kosumi.envs.games.board_game import BoardGame, as_board
from kosumi.support.errors import KosumiError
from kosumi.support.users_code import blaming

MOST_ACTIONS, LONGEST_SIDE = 32_000, 64
_GAMES, _LEAST_GAMES, _MOVES = 24, 3, 1000
_PROBES = 8  # positions of a game, whose copies are tried


class View(NamedTuple):
    """All that a position shows. Once the game is over that is its result alone."""

    result: float | None
    to_move: int = 0
    legal: tuple[int, ...] = ()
    planes: NDArray[np.float32] = np.zeros(0, np.float32)

    def differs(self, other: "View") -> bool:
        return self[:3] != other[:3] or not np.array_equal(self.planes, other.planes)


class Trial(NamedTuple):
    """A random game, with the view before each move and after the last."""

    moves: list[int]
    views: list[View]


def view(game: BoardGame) -> View:
    if (result := game.result()) is not None:
        if np.ndim(result) or not np.isfinite(result):
            raise KosumiError(f"its result should be the first player's 1, 0 or -1, not {result!r}")
        return View(float(np.sign(result)))
    if game.to_move not in (1, -1):
        raise KosumiError(f"it is for two players, 1 and -1, but to_move is {game.to_move!r}")
    legal, planes = list(game.legal_actions()), as_board(game.planes()).astype(np.float32)
    if not legal:
        raise KosumiError("its mask lies: no action is legal, though the game is not over")
    for action in legal:
        if not (isinstance(action, Integral) and 0 <= int(action) < game.actions):
            raise KosumiError(f"its mask lies: {action!r} is not from 0 to {game.actions - 1}")
    if planes.ndim > 3 or not planes.size or max(planes.shape[:2]) > LONGEST_SIDE:
        raise KosumiError(
            f"its planes should be (rows, columns, planes), with sides up to {LONGEST_SIDE}, "
            f"not {planes.shape}"
        )
    if not np.isfinite(planes).all():
        raise KosumiError("its planes hold numbers that are not finite")
    return View(None, int(game.to_move), tuple(sorted(map(int, legal))), planes)


def follows(game: BoardGame, moves: Sequence[int], views: Sequence[View]) -> bool:
    """Whether it shows these views as it is given these moves."""
    for action, expected in zip(moves, views, strict=False):
        if view(game).differs(expected):
            return False
        game.play(action)
    return not view(game).differs(views[-1])


def _play(game: BoardGame, action: int) -> None:
    with blaming(f"its mask lies: it allows {action}, but playing that fails"):
        game.play(action)


def _random_game(game: BoardGame, chance: random.Random) -> Trial:
    moves, views = list[int](), [view(game)]
    while legal := views[-1].legal:
        if len(moves) >= game.max_moves:
            raise KosumiError(f"it never ends: a random game went on for {len(moves):,} moves")
        moves.append(legal[int(chance.random() * len(legal))])
        _play(game, moves[-1])
        views.append(now := view(game))
        if not now.differs(views[-2]) and not hasattr(game, "hides_nothing"):
            raise KosumiError(f"its mask lies: it allows {moves[-1]}, but that changes nothing")
        if now.legal and now.planes.shape != views[0].planes.shape:
            raise KosumiError("its planes change their shape during a game")
    return Trial(moves, views)


def _probe(game: BoardGame, trial: Trial, chance: random.Random) -> None:
    """Tries another move on a copy, at some of the trial's positions."""
    moves, views = trial
    for at, action in enumerate(moves):
        if chance.random() < _PROBES / len(moves):
            if view(twin := game.copy()).differs(views[at]):
                raise KosumiError("a copy of it is not the same position")
            _play(twin, views[at].legal[int(chance.random() * len(views[at].legal))])
            if view(game).differs(views[at]) or not follows(game.copy(), [action], views[at:][:2]):
                raise KosumiError("a copy shares its state: playing on one changes the other")
            alike = not (hasattr(game, "hides_nothing") or view(twin).differs(views[at + 1]))
            if alike and not follows(twin, moves[at + 1 :], views[at + 1 :]):
                raise KosumiError(
                    "it has hidden information: after two moves it looks the same, and then differs"
                )
        game.play(action)


def random_trials(make: Callable[[], BoardGame]) -> list[Trial]:
    """The same games every time. Raises KosumiError with what is wrong, if they show anything."""
    chance, trials, first = random.Random(0), list[Trial](), make()
    for name, most in (("actions", MOST_ACTIONS), ("max_moves", MAX_MOVES)):
        count = getattr(first, name, None)
        if not (isinstance(count, Integral) and 1 <= int(count) <= most):
            raise KosumiError(f"its `{name}` should be a number from 1 to {most:,}, not {count!r}")
    for method in ("legal_actions", "play", "result", "planes"):
        if getattr(getattr(first, method), "__func__", None) is getattr(BoardGame, method):
            raise KosumiError(f"it has no `{method}` method")
    if (start := view(first)).result is not None:
        raise KosumiError("it is over before its first move")
    moves = 0
    while len(trials) < (_GAMES if moves < _MOVES else _LEAST_GAMES):
        trials.append(trial := _random_game(make(), chance))
        moves += len(trial.moves)
        if view(first).differs(start):
            raise KosumiError("its games share their state: playing one changes another")
        if not follows(make(), *trial):
            raise KosumiError("it has chance in it: the same moves gave two different games")
    for trial in trials:
        _probe(make(), trial, chance)
    return trials
