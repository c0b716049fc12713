"""Playing a game that is not Go against an agent, in the terminal."""

import textwrap
from typing import Any, cast

from kosumi.agents.base import Agent
from kosumi.envs.games.position import Position


def _names(game: Position) -> dict[int, str]:
    return {action: game.state.action_name(action) for action in game.legal_actions()}


def _label(action: int, name: str) -> str:
    return name if name == str(action) else f"{action}={name}"


def _ask(game: Position) -> int:
    """By its name or its number. Raises EOFError to leave."""
    names = _names(game)
    typed = {str(a): a for a in names} | {name.lower(): a for a, name in names.items()}
    listed = " ".join(_label(*each) for each in names.items())
    print(textwrap.fill(f"Moves: {listed}", 96, break_on_hyphens=False))
    while (answer := input("Your move: ").strip().lower()) not in typed:
        if answer in ("q", "quit", "exit"):
            raise EOFError
        print("That is not one of the moves. Type quit to leave.")
    return typed[answer]


def play_in_terminal(game: Position, agent: Agent, colour: int) -> None:
    """`colour` is the person's."""
    while not game.is_over:
        if game.to_move == colour:
            print(f"\n{game}\n")
            action = _ask(game)
        else:
            action = agent.move(cast(Any, game.copy()))
            print(f"{agent.name} plays {_label(action, _names(game).get(action, '?'))}")
        game.play(action)
    verdict = ("It is a draw.", "You win.", "You lose.")[(game.result or 0) * colour]
    print(f"\n{game}\n\n{verdict}")
