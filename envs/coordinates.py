"""Colours, actions, codes and GTP vertices. No other module does this arithmetic.

An action is `row * size + column` from the top left, and `size * size` passes. A code holds
a colour and an action in one signed number.
"""

from kosumi.support.errors import KosumiError

BLACK = 1
WHITE = -1
RESIGN = -1
COLUMNS = "ABCDEFGHJKLMNOPQRST"


def encode(colour: int, action: int) -> int:
    return colour * (action + 1)


def decode(code: int) -> tuple[int, int]:
    """(colour, action)"""
    return (BLACK if code > 0 else WHITE), abs(code) - 1


def to_vertex(action: int, size: int) -> str:
    """`D4`, `pass` or `resign`."""
    if action == RESIGN:
        return "resign"
    row, column = divmod(action, size)
    return "pass" if row == size else f"{COLUMNS[column]}{size - row}"


def from_vertex(vertex: str, size: int) -> int:
    """The action of `D4` or `pass`, in either case."""
    text = vertex.strip().upper()
    if text == "PASS":
        return size * size
    column, digits = COLUMNS.find(text[:1]), text[1:]
    if 0 <= column < size and digits.isascii() and digits.isdigit() and len(digits) < 3:
        row = size - int(digits)
        if 0 <= row < size:
            return row * size + column
    raise KosumiError(f"{vertex!r} is not a point of the {size}×{size} board")


def handicap_points(size: int, stones: int) -> list[int]:
    """The fixed handicap placement of GTP version 2. A handicap of 0 or 1 places nothing."""
    if stones in (0, 1):
        return []
    most = 0 if size < 7 else 9 if size % 2 and size > 7 else 4
    if not 2 <= stones <= most:
        raise KosumiError(
            f"a {size}×{size} board takes a handicap of at most {max(most, 1)}, not {stones}"
        )
    near = 3 if size >= 13 else 2
    far, middle = size - 1 - near, size // 2
    points = [(far, near), (near, far), (near, near), (far, far)]
    points += [(middle, near), (middle, far), (far, middle), (near, middle)]
    centre = [(middle, middle)] if stones > 4 and stones % 2 else []
    return [row * size + column for row, column in points[: stones - len(centre)] + centre]
