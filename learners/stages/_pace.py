"""How REINFORCE keeps any number of actors at work, without their games going stale.

Every actor has two lots of games in hand, and the learner must come to them within
`max_staleness` steps. So with more actors the lots shrink and the steps take more games.
"""

import math

from kosumi.configs._stages import ReinforceConfig

_SMALL_POOL = 2  # the actors for which the keys are meant as they stand
_LEAST_LOT = 16  # fewer games at once would waste the net's speed
_SLACK = 2.0  # some lots take longer than others, and the learner has a few in hand
_LEAST_SHARE = 0.05


class Pace:
    def __init__(self, config: ReinforceConfig) -> None:
        self._config = config
        self.lot, self.games = config.parallel_games, config.games
        """The games of a job, and of a step."""
        self.share = 1.0
        """Of each game's rows, those that the learner has time for."""

    @property
    def _steps(self) -> int:
        """From the order of a game to the last step that may learn from it."""
        return self._config.max_staleness - self._config.publish_every + 2

    @property
    def room(self) -> int:
        """More games than these would be stale before the learner came to them."""
        return self.games * self._steps

    @property
    def rate(self) -> float:
        """Multiplies the learning rate. A batch of n times the rows has 1/√n of the noise."""
        return max(1, self.share * self.games / self._config.games) ** 0.5

    def follow(self, actors: int, most: int) -> None:
        """A lot has at `most` so many games."""
        config = self._config
        self.lot, self.games = most, config.games
        if config.grow and actors > _SMALL_POOL:
            self.lot = min(self.lot, max(_LEAST_LOT, config.parallel_games * _SMALL_POOL // actors))
            self.games = max(self.games, math.ceil(_SLACK * 2 * actors * self.lot / self._steps))

    def stepped(self, backlog: int) -> None:
        """A learner that falls behind takes fewer rows from each game. It loses little, since the
        rows of one game share its luck, and no actor has to wait."""
        if self.games > self._config.games and backlog > self.room / 8:
            self.share = max(_LEAST_SHARE, self.share * 0.95)
        else:
            self.share = min(1, self.share * 1.02)
