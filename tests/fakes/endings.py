"""Finished positions. Small letters are dead stones."""

from diagrams import game_from, marked

# White leads with every stone alive, since Black's side is not yet territory. Black has won.
INVADED = """
    . . . . X O . . .
    . . . . X O . . .
    . . . X X O O O O
    X X X X X O . . .
    . . . . X O . . .
    . o . . X O O O O
    . . . . X X X O .
    X X X X X . X O .
    . . . . X X X O .
"""

BOTH_INVADED = """
    . . . X O . . . .
    . o . X O . . x .
    . . . X O . . . .
    X X X X O O O O O
    . X . X O . O . .
    X X X X O O O O O
    o o . X O . . O .
    . o X X O . x O .
    o o X X O O O O .
"""


def ending(diagram, to_move=1, komi=7.5):
    """The game, and the actions of its dead stones."""
    dead = sorted(marked(diagram, "x") + marked(diagram, "o"))
    return game_from(diagram.upper(), to_move, komi), dead


SEKI_WITH_AN_EYE_EACH = """
    . X . O . O X . .
    X X X O O O X . .
    O O O X X X X X X
    . . O X . . X . .
    O O O X . . X . .
    . . O X X X X X X
    . . O O X . . . .
    O O O O X . . . .
    . . . O X . . . .
"""
