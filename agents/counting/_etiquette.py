"""Asking an agent for a move against someone who passes with dead stones on the board.

Our agents learn and search with every stone counted as alive. This is the one place that
reconciles them with people and outside engines.
"""

import operator
import time
from dataclasses import replace
from enum import Enum, auto

from kosumi._native import Game
from kosumi.agents._base import Agent, Turn
from kosumi.agents.counting._count import count, is_finished
from kosumi.agents.counting._life import Position
from kosumi.envs._coordinates import RESIGN, encode
from kosumi.support._errors import KosumiError


class Ending(Enum):
    """How to treat the end of a game."""

    BOARD = auto()
    """Every stone counts as alive, as the agent assumes."""
    PASS_IF_WON = auto()
    """Answer a pass with a pass once the game is finished and the settled count wins."""
    PASS_IF_FINISHED = auto()
    """The same, whoever wins."""
    CLEAN_UP = auto()
    """Never pass while a dead stone of the opponent's stands."""


def choose_move(agent: Agent, game: Game, turn: Turn, ending: Ending) -> int:
    """A legal action for `game.to_move`, or `RESIGN` if the turn allows it.

    Raises KosumiError if the agent answers with anything else.
    """
    colour, started = game.to_move, time.monotonic()
    passed = game.move_codes[-1:] == [encode(-colour, game.pass_action)]
    show_pass = passed and ending is not Ending.CLEAN_UP
    if show_pass and ending is not Ending.BOARD:
        settled = count(game)
        content = ending is Ending.PASS_IF_FINISHED or colour * settled.score > 0
        if content and is_finished(game, settled):
            return game.pass_action
        # An agent that leads with every stone alive would take the pass for a sure win.
        show_pass = colour * game.score() <= 0
        turn = _shortened(turn, time.monotonic() - started)
    answer = agent.move(resumed(game, show_pass), turn)
    try:
        action = operator.index(answer)
    except TypeError:
        raise KosumiError(f"{agent.name} answered {answer!r}, which is not an action") from None
    if action == RESIGN and turn.may_resign:
        return action
    if action == RESIGN:
        action = game.pass_action
    if not (0 <= action <= game.pass_action and game.is_legal(action)):
        raise KosumiError(f"{agent.name} chose the illegal action {action}")
    if action == game.pass_action and ending is Ending.CLEAN_UP:
        return _capturing_move(game)
    return action


def resumed(game: Game, show_pass: bool = True) -> Game:
    """A copy that is not over: of the passes at its end, at most the opponent's is left."""
    copy, colour = game.copy(), game.to_move
    passed = game.move_codes[-1:] == [encode(-colour, game.pass_action)]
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


def _capturing_move(game: Game) -> int:
    """The liberty of the opponent's dead stones that is best to fill, or a pass if none is."""
    colour, position = game.to_move, Position(game)
    dead = {position.chain_at[point] for point in count(game).dead}
    liberties = {point for chain in dead if chain.colour != colour for point in chain.liberties}

    def merit(action: int) -> tuple[float, int]:
        after = game.copy()
        after.play(action)
        return colour * count(after).score, len(Position(after).chain_at[action].liberties)

    # The chains nearest to capture come first, and only a few moves are worth a count each.
    nearest = sorted(
        filter(game.is_legal, liberties),
        key=lambda point: (min(len(c.liberties) for c in dead if point in c.liberties), point),
    )
    return max(nearest[:6], key=merit, default=game.pass_action)
