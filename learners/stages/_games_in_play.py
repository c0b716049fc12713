"""How many games an actor plays at once. More make better batches for its net, but each then takes
longer, and nothing is learned from a game until it ends."""

from kosumi.configs._stages import Playing
from kosumi.configs._train import Resources

_ROUNDS = 15  # a game lasts at most this part of a stage that has its budget in minutes
_QUICK_SIZE = 9  # a game's cost grows with the square of the board's area


class GamesInPlay:
    def __init__(self, config: Playing, resources: Resources) -> None:
        """An evaluator or a GPU answers for many games about as soon as for one."""
        elsewhere = resources.evaluators or resources.gpus_per_actor
        self._most, self._minutes = config.parallel_games, None if elsewhere else config.minutes
        self._fitted: dict[int, float] = {}

    def on(self, size: int) -> int:
        if not self._minutes:
            return self._most
        fitted = self._fitted.get(size, self._most * (_QUICK_SIZE / size) ** 4)
        return max(1, min(self._most, round(fitted)))

    def observe(self, size: int, seconds: float) -> None:
        """A game on this board takes so many of an actor's seconds."""
        if self._minutes:
            self._fitted[size] = 60 * self._minutes / _ROUNDS / max(seconds, 1e-6)
