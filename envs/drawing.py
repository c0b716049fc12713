"""A board as text, or as a picture with an optional heat map."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL import Image, ImageDraw, ImageFont

from kosumi._native import Game
from kosumi.envs.coordinates import BLACK, COLUMNS, WHITE, decode, handicap_points
from kosumi.support.errors import KosumiError

_SYMBOLS = {BLACK: "X", WHITE: "O", 0: "."}
_WOOD = (222, 184, 118)
_INK = (52, 40, 24)
_HEAT = (200, 24, 48)
_STONES = {BLACK: (24, 24, 28), WHITE: (248, 248, 244)}
_OVERSAMPLING = 2  # Pillow does not smooth the edges of shapes


def board_text(game: Game) -> str:
    """The board with its coordinates: X is Black, O is White, the last move is in brackets."""
    size, last = game.size, _last_point(game)
    letters = "   " + " ".join(COLUMNS[:size])
    lines = [letters]
    for row, colours in enumerate(game.stones().tolist()):
        gaps = [" "] * (size + 1)
        if last is not None and last // size == row:
            gaps[last % size : last % size + 2] = "()"
        points = "".join(gaps[column] + _SYMBOLS[c] for column, c in enumerate(colours))
        lines.append(f"{size - row:2}{points}{gaps[-1]}{size - row}")
    return "\n".join([*lines, letters])


def game_text(game: Game) -> str:
    """A game's `repr`."""
    state = "over" if game.is_over else f"{'Black' if game.to_move == BLACK else 'White'} to move"
    head = f"Game(size={game.size}, komi={game.komi:g}) after {game.move_count} moves, {state}"
    return f"{head}\n{board_text(game)}"


def board_image(game: Game, heat: ArrayLike | None = None, pixels: int = 480) -> NDArray[np.uint8]:
    """A (pixels, pixels, 3) picture of the board, with a ring on the last move.

    `heat` holds one weight per point, drawn as red squares scaled to the greatest. A weight
    for the pass may follow, and is left out.
    """
    if not 32 <= pixels <= 4096:
        raise KosumiError(f"a picture of a board is 32 to 4096 pixels wide, not {pixels}")
    size, side = game.size, pixels * _OVERSAMPLING
    image = _empty_board(size, side).copy()
    draw = ImageDraw.Draw(image, "RGBA")
    stroke = max(1, round(_spacing(size, side) / 28))
    for point, colour in enumerate(game.stones().ravel().tolist()):
        if colour:
            draw.ellipse(_box(point, 0.48, size, side), _STONES[colour], _INK, stroke)
    if heat is not None:
        for point, weight in enumerate(_scaled(heat, size)):
            draw.rectangle(_box(point, 0.4, size, side), (*_HEAT, round(220 * weight)))
    if (last := _last_point(game)) is not None:
        ring = _STONES[-decode(game.move_codes[-1])[0]]
        draw.ellipse(_box(last, 0.25, size, side), None, ring, 2 * stroke)
    return np.array(image.reduce(_OVERSAMPLING))


def _last_point(game: Game) -> int | None:
    action = decode(game.move_codes[-1])[1] if game.move_count else game.pass_action
    return None if action == game.pass_action else action


def _scaled(heat: ArrayLike, size: int) -> list[float]:
    weights = np.asarray(heat, np.float64).ravel()
    if len(weights) not in (size * size, size * size + 1):
        raise KosumiError(f"a {size}×{size} heat map has {size * size} weights, not {len(weights)}")
    weights = np.nan_to_num(weights[: size * size]).clip(min=0)
    return (weights / (weights.max() or 1)).tolist()


def _spacing(size: int, side: int) -> float:
    return side / (size + 1.6)


def _line(index: int, size: int, side: int) -> float:
    return (index + 1.3) * _spacing(size, side)


def _box(point: int, radius: float, size: int, side: int) -> tuple[float, float, float, float]:
    """The square around a point. `radius` is a share of the distance between lines."""
    y, x = (_line(index, size, side) for index in divmod(point, size))
    reach = radius * _spacing(size, side)
    return x - reach, y - reach, x + reach, y + reach


def _star_points(size: int) -> list[int]:
    if size < 7:
        return []
    return handicap_points(size, 4 if size == 7 or size % 2 == 0 else 9 if size > 13 else 5)


@lru_cache(maxsize=4)
def _empty_board(size: int, side: int) -> Image.Image:
    image = Image.new("RGB", (side, side), _WOOD)
    draw = ImageDraw.Draw(image)
    spacing = _spacing(size, side)
    font = ImageFont.load_default(max(spacing * 0.45, 4))
    first, last, stroke = _line(0, size, side), _line(size - 1, size, side), side // 480 + 1
    for index in range(size):
        at = _line(index, size, side)
        draw.line((first, at, last, at), _INK, stroke)
        draw.line((at, first, at, last), _INK, stroke)
        for edge in (0.42 * spacing, side - 0.42 * spacing):
            draw.text((at, edge), COLUMNS[index], _INK, font, "mm")
            draw.text((edge, at), str(size - index), _INK, font, "mm")
    for point in _star_points(size):
        draw.ellipse(_box(point, 0.11, size, side), _INK)
    return image
