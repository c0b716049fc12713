"""Where the engine puts handicap stones when the choice is its own."""

import numpy as np

from kosumi.envs.coordinates import handicap_points
from kosumi.support.errors import KosumiError


def free_handicap_points(size: int, stones: int) -> list[int]:
    """The fixed placement as far as it goes, then each stone where there is most room."""
    if not 2 <= stones < size * size:
        raise KosumiError(f"a {size}×{size} board takes 2 to {size * size - 1} handicap stones")
    fixed = 0 if size < 7 else 9 if size % 2 and size > 7 else 4
    points = handicap_points(size, min(stones, fixed))
    rows, columns = np.divmod(np.arange(size * size), size)
    line = np.minimum.reduce([rows, columns, size - 1 - rows, size - 1 - columns])
    room = np.full(size * size, float(size))
    for index in range(stones):
        if index == len(points):
            # The first two lines are worth little, however much room they have.
            points.append(int(np.argmax(room * np.minimum(line + 1, 3) ** 2)))
        row, column = divmod(points[index], size)
        room = np.minimum(room, np.hypot(rows - row, columns - column))
    return points
