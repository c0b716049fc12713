"""When a game is over, and when an agent passes. The referee, GTP and the browser all ask here.

Our agents learn and search by area, with every stone counted as alive. People and most engines
pass with dead stones standing, and under territory rules they must. This reconciles the two.
"""

import operator
import time
from dataclasses import replace
from enum import Enum, auto

import numpy as np

from kosumi._native import Game
from kosumi.agents.base import Agent, Turn
from kosumi.agents.counting.count import (
    Count,
    count,
    count_without,
    has_closed_borders,
    is_finished,
    points_at_stake,
    points_gained,
    quick_ownership,
)
from kosumi.agents.counting.life import Position
from kosumi.envs.coordinates import RESIGN, encode
from kosumi.envs.rules import Rules
from kosumi.support.errors import KosumiError

_CLEARLY_OWNED = 0.6
_LEAST_GAIN = 1.5  # points, for a stone inside a territory to be worth the one that it costs
_TRIED_MOVES = 6


class Ending(Enum):
    """How to treat the end of a game."""

    BOARD = auto()
    """Leave it to the agent, as there is no time for a count."""
    PASS_IF_WON = auto()
    """Answer a pass with a pass once the game is finished and the settled count wins."""
    PASS_IF_FINISHED = auto()
    """The same, whoever wins."""
    CLEAN_UP = auto()
    """Capture the opponent's dead stones, and then pass."""


def verdict(game: Game) -> Count | None:
    """The count that ends a game after two passes or its last move; or None if it must go on.

    An unfinished board is played on. If both players pass again it is counted after all: with
    every stone alive, unless it is nearly finished.
    """
    settled = count(game)
    if Rules.of(game).captures_dead or is_finished(game, settled):
        return settled
    if game.passes < 4 and game.move_count < game.max_moves:
        return None
    nearly_finished = points_at_stake(game, settled) <= 2 * game.size
    return settled if nearly_finished else count_without(game, ())


def choose_move(
    agent: Agent, game: Game, turn: Turn, ending: Ending, wanted: int | None = None
) -> int:
    """A legal action for `game.to_move`, or `RESIGN` if the turn allows it. `wanted` is the
    agent's own choice, if it has been asked already.

    Raises KosumiError if the agent answers with anything else.
    """
    colour, started, rules = game.to_move, time.monotonic(), Rules.of(game)
    passed = _opponent_passed(game)
    if ending is Ending.BOARD:
        return _asked(agent, resumed(game), turn)
    if rules.captures_dead:
        ending = Ending.CLEAN_UP
    finished = False
    if passed:
        settled = count(game, settle=True)
        finished = is_finished(game, settled)
        if finished and ending is Ending.CLEAN_UP:
            if (capture := _capturing_move(game)) is not None or colour * game.score() > 0:
                return game.pass_action if capture is None else capture
        elif finished and (ending is Ending.PASS_IF_FINISHED or colour * settled.score > 0):
            return game.pass_action
        turn = _shortened(turn, time.monotonic() - started)
    # The agent is not shown the pass, which it might take for the chance of a sure win.
    action = _asked(agent, resumed(game, show_pass=False), turn) if wanted is None else wanted
    if action == RESIGN:
        return action
    if rules.territory and ending is not Ending.CLEAN_UP and _is_wasted(game, action):
        return _or_pass(game, _open_point(agent, game))
    if action == game.pass_action and ending is Ending.CLEAN_UP:
        return _or_pass(game, _capturing_move(game))
    if action == game.pass_action and passed and not finished:
        point = _open_point(agent, game)
        return _or_pass(game, _capturing_move(game) if point is None else point)
    return action


def _opponent_passed(game: Game) -> bool:
    return game.passes > 0 and game.move_codes[-1] == encode(-game.to_move, game.pass_action)


def _asked(agent: Agent, game: Game, turn: Turn) -> int:
    answer = agent.move(game.copy(), turn)
    try:
        action = operator.index(answer)
    except TypeError:
        raise KosumiError(f"{agent.name} answered {answer!r}, which is not an action") from None
    if action == RESIGN:
        return action if turn.may_resign else game.pass_action
    if not (0 <= action <= game.pass_action and game.is_legal(action)):
        raise KosumiError(f"{agent.name} chose the illegal action {action}")
    return action


def resumed(game: Game, show_pass: bool = True) -> Game:
    """A copy that is not over: of the passes at its end, at most the opponent's is left."""
    copy, colour = game.copy(), game.to_move
    passed = _opponent_passed(game)
    if game.passes > (passed and show_pass):
        copy.set_up(game.setup_codes)
        copy.play_codes(game.move_codes[: -game.passes])
        if passed and show_pass:
            copy.play(game.pass_action, -colour)
        copy.to_move = colour
    return copy


def _shortened(turn: Turn, used: float) -> Turn:
    seconds, most = (s and max(s - used, 0.001) for s in (turn.seconds, turn.max_seconds))
    return replace(turn, seconds=seconds, max_seconds=most)


def _or_pass(game: Game, action: int | None) -> int:
    return game.pass_action if action is None else action


def _after(game: Game, action: int) -> Game:
    after = game.copy()
    after.play(action)
    return after


def _is_wasted(game: Game, action: int) -> bool:
    """Whether it is a stone inside either side's territory that gains nothing."""
    if action == game.pass_action or np.count_nonzero(game.stones()) < game.pass_action / 5:
        return False
    if abs(quick_ownership(game)[action]) < _CLEARLY_OWNED:
        return False
    settled = count(game)
    if not settled.owners.flat[action] or not has_closed_borders(game, settled):
        return False
    gain = points_gained(_after(game, action), _after(game, game.pass_action))
    return gain * game.to_move < _LEAST_GAIN


def _open_point(agent: Agent, game: Game) -> int | None:
    """The agent's favourite among the points that are nobody's and safe to play."""
    neutral = (count(game, settle=True).owners.ravel() == 0) & (game.mask(sensible=True)[:-1] > 0)
    points = np.flatnonzero(neutral).tolist()
    if points and (logits := agent.logits([game])) is not None:
        points.sort(key=(-logits[0]).__getitem__)
    safe = (p for p in points if len(Position(_after(game, p)).chain_at[p].liberties) > 1)
    return next(safe, None)


def _capturing_move(game: Game) -> int | None:
    """The liberty of the opponent's dead stones that is best to fill, if there is one."""
    colour, position = game.to_move, Position(game)
    dead = {position.chain_at[point] for point in count(game, settle=True).dead}
    liberties = {point for chain in dead if chain.colour != colour for point in chain.liberties}

    def merit(action: int) -> tuple[float, int]:
        after = _after(game, action)
        owners = count(after, settle=True).owners
        return colour * owners.sum(), len(Position(after).chain_at[action].liberties)

    # The chains nearest to capture come first, and only a few moves are worth a count each.
    nearest = sorted(
        liberties & set(np.flatnonzero(game.mask(sensible=True)).tolist()),
        key=lambda point: (min(len(c.liberties) for c in dead if point in c.liberties), point),
    )
    return max(nearest[:_TRIED_MOVES], key=merit, default=None)
