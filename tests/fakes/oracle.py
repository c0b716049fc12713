"""The rules and the planes in slow, plain Python. They share nothing with the native core.

A point is (row, column), and a board is a dict from point to colour that holds the stones alone.
"""

from functools import cache

import numpy as np

SIDES = ((-1, 0), (1, 0), (0, -1), (0, 1))
CORNERS = ((-1, -1), (-1, 1), (1, -1), (1, 1))


@cache
def around(size, point, steps=SIDES):
    near = [(point[0] + down, point[1] + across) for down, across in steps]
    return [(row, column) for row, column in near if 0 <= row < size and 0 <= column < size]


def region(size, board, start):
    """The connected points that look like `start`, and the other points that touch them."""
    inside, border, waiting = {start}, set(), [start]
    while waiting:
        for point in around(size, waiting.pop()):
            if board.get(point) != board.get(start):
                border.add(point)
            elif point not in inside:
                inside.add(point)
                waiting.append(point)
    return inside, border


def liberties(size, board, stone):
    return {point for point in region(size, board, stone)[1] if point not in board}


def after(size, board, point, colour):
    """The board after a move, or None if the point is taken or the move is suicide."""
    if point in board:
        return None
    board = {**board, point: colour}
    for near in around(size, point):
        if board.get(near) == -colour and not liberties(size, board, near):
            for stone in region(size, board, near)[0]:
                del board[stone]
    return board if liberties(size, board, point) else None


def escapes(size, line, prey, move):
    """Whether `move` frees a chain in atari. `line` is the boards so far, the present one last."""
    board = after(size, line[-1], move, line[-1][prey])
    if board is None or line[-2:-1] == [board]:  # simple ko
        return False
    free = liberties(size, board, prey)
    if len(free) != 2:
        return len(free) > 2
    if board in line[-2::-2]:  # kos that go round for ever capture nothing
        return True
    return not any(captures(size, [*line, board], prey, atari) for atari in free)


def captures(size, line, prey, move):
    """Whether an atari at `move` captures a chain with two liberties."""
    board = after(size, line[-1], move, -line[-1][prey])
    if board is None or line[-2:-1] == [board]:
        return False
    return not any(escapes(size, [*line, board], prey, way) for way in ways_out(size, board, prey))


def ways_out(size, board, prey):
    """The last liberty of a chain in atari, and the moves that capture one of its neighbours."""
    ways = liberties(size, board, prey)
    for neighbour in region(size, board, prey)[1] - ways:
        if len(free := liberties(size, board, neighbour)) == 1:
            ways |= free
    return ways


def turned(array, symmetry):
    """An array whose first two axes are the board, under one of the 8 symmetries."""
    if symmetry & 1:
        array = array[:, ::-1]
    if symmetry & 2:
        array = array[::-1]
    return array.swapaxes(0, 1) if symmetry & 4 else array


def turned_mask(mask, size, symmetry):
    return np.append(turned(mask[:-1].reshape(size, size), symmetry), mask[-1])


class Oracle:
    """A game under area scoring, positional superko and no suicide."""

    def __init__(self, size, komi=7.5, setup=None, to_move=1):
        self.size, self.komi, self.to_move = size, komi, to_move
        self.points = [(row, column) for row in range(size) for column in range(size)]
        self.boards = [dict(setup or {})]  # one more for each turn, passes included
        self.played_at = {}  # the turn that last put a stone on each point

    @classmethod
    def replaying(cls, game):
        """An oracle that has followed the setup and the moves of a native game."""
        setup = {divmod(abs(code) - 1, game.size): np.sign(code) for code in game.setup_codes}
        oracle = cls(game.size, game.komi, setup)
        for code in game.move_codes:
            oracle.to_move = np.sign(code)
            oracle.play(abs(code) - 1)
        oracle.to_move = game.to_move
        return oracle

    @property
    def board(self):
        return self.boards[-1]

    def play(self, action):
        board = self.board
        if action < self.size**2:
            point = divmod(action, self.size)
            board = after(self.size, board, point, self.to_move)
            self.played_at[point] = len(self.boards)
        self.boards.append(board)
        self.to_move = -self.to_move

    def legal(self):
        """The board that each legal move leads to."""
        results = {p: after(self.size, self.board, p, self.to_move) for p in self.points}
        return {p: board for p, board in results.items() if board and board not in self.boards}

    def is_own_eye(self, point):
        if any(self.board.get(side) != self.to_move for side in around(self.size, point)):
            return False
        corners = [self.board.get(corner) for corner in around(self.size, point, CORNERS)]
        return corners.count(-self.to_move) <= (1 if len(corners) == 4 else 0)

    def mask(self, sensible=False):
        allowed = {p for p in self.legal() if not (sensible and self.is_own_eye(p))}
        return np.array([point in allowed for point in self.points] + [True])

    def grid(self, values):
        return np.array([values.get(point, 0) for point in self.points]).reshape(self.size, -1)

    def owners(self):
        owners = dict(self.board)
        for point in self.points:
            if point not in owners:
                inside, border = region(self.size, self.board, point)
                colours = {self.board[stone] for stone in border}
                owners |= dict.fromkeys(inside, colours.pop() if len(colours) == 1 else 0)
        return self.grid(owners)

    def score(self):
        return self.owners().sum() - self.komi

    def zero_planes(self):
        planes = np.zeros((self.size, self.size, 17), np.int8)
        for back, board in enumerate(self.boards[::-1][:8]):
            planes[..., 2 * back] = self.grid(board) == self.to_move
            planes[..., 2 * back + 1] = self.grid(board) == -self.to_move
        planes[..., 16] = self.to_move == 1
        return planes

    def alphago_planes(self):
        size, board, mover = self.size, self.board, self.to_move
        planes = np.zeros((size, size, 49), np.int8)
        for plane, colour in enumerate((mover, -mover, 0)):
            planes[..., plane] = self.grid(board) == colour
        planes[..., 3] = 1
        planes[..., 48] = mover == 1
        for stone in board:
            age = len(self.boards) - self.played_at[stone] if stone in self.played_at else 8
            planes[stone][4 + min(age, 8) - 1] = 1
            planes[stone][12 + min(len(liberties(size, board, stone)), 8) - 1] = 1
        legal = self.legal()
        for move, result in legal.items():
            free = len(liberties(size, result, move))
            planes[move][20 + min(len(board) + 1 - len(result), 7)] = 1
            if free == 1:
                planes[move][28 + min(len(region(size, result, move)[0]), 8) - 1] = 1
            planes[move][36 + min(free, 8) - 1] = 1
            planes[move][46] = not self.is_own_eye(move)
        for prey in {min(region(size, board, stone)[0]) for stone in board}:
            free = liberties(size, board, prey)
            if board[prey] == -mover and len(free) == 2:
                for move in free & legal.keys():
                    planes[move][44] |= captures(size, [board], prey, move)
            if board[prey] == mover and len(free) == 1:
                for move in ways_out(size, board, prey) & legal.keys():
                    planes[move][45] |= escapes(size, [board], prey, move)
        return planes
