"""Positions drawn in ASCII: X is Black, O is White, and anything else is an empty point."""

from kosumi._native import Game

_COLOURS = {"X": 1, "O": -1}


def _points(diagram):
    rows = ["".join(line.split()) for line in diagram.strip().splitlines()]
    assert all(len(row) == len(rows) for row in rows), "a diagram must be square"
    return len(rows), "".join(rows)


def game_from(diagram, to_move=1, komi=7.5, max_moves=0):
    """A game whose setup stones are those drawn. `to_move` is 1 or "X", -1 or "O"."""
    size, points = _points(diagram)
    game = Game(size, komi, max_moves)
    codes = [_COLOURS[c] * (action + 1) for action, c in enumerate(points) if c in _COLOURS]
    game.set_up(codes, _COLOURS.get(to_move, to_move))
    return game


def marked(diagram, mark):
    """The actions of the empty points drawn as `mark`, such as "a" or "*"."""
    return [action for action, c in enumerate(_points(diagram)[1]) if c == mark]


def point(diagram, mark):
    """The action of the one point drawn as `mark`."""
    (action,) = marked(diagram, mark)
    return action
