"""How many games an actor plays at once. More make better batches for its net, but each then takes
longer, and nothing is learned from a game until it ends."""

from collections import defaultdict

_ROUNDS = 15  # a game lasts at most this part of a stage that has its budget in minutes
_QUICK_SIZE = 9  # a game's cost grows with the square of the board's area


class GamesInPlay:
    def __init__(self, minutes: float | None) -> None:
        """With no `minutes` there is no limit."""
        self._minutes, self._seconds = minutes, 0.0
        self._games: dict[int, float] = defaultdict(float)

    def on(self, size: int, most: int) -> int:
        if not self._minutes:
            return most
        fitting = most * (_QUICK_SIZE / size) ** 4
        if self._games[size]:
            fitting = 60 * self._minutes / _ROUNDS * self._games[size] / self._seconds
        return max(1, min(most, round(fitting)))

    def observe(self, size: int, games: float, seconds: float) -> None:
        """An actor has played so much on this board. All the boards share its time."""
        self._games[size] += games
        self._seconds += max(seconds, 1e-6)
