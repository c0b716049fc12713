"""What a record says of a position beyond its next move. One move is little to learn from."""

import numpy as np
from numpy.typing import NDArray

from kosumi.configs._train import TrainConfig
from kosumi.envs._gameset import GameSet
from kosumi.envs._samples import Samples, locate, owner_targets, samples, symmetries
from kosumi.nets._patterns import find_patterns, load_patterns
from kosumi.nets._spec import NetSpec

_ROLLOUTS = 4


def later_moves(
    games: GameSet, index: NDArray[np.int64], moves: NDArray[np.int64], batch: Samples, count: int
) -> NDArray[np.int64]:
    """(n, count): the moves after the next, turned as `batch` is. After the end they are passes."""
    later = moves[:, None] + np.arange(1, count + 1)
    played = later < games.lengths[index, None]
    _, actions = games.played(index[:, None], np.where(played, later, 0))
    turned = symmetries(games.size)[0][batch["turn"][:, None], actions]
    return np.where(played, turned, games.size**2)


class Endings:
    """Who owns each point when a record ends. Most end by resignation or with dead stones
    standing, so rollouts of the shipped rollout policy finish them, when first asked."""

    def __init__(self, games: GameSet, komi: float) -> None:
        self._games, self._komi = games, komi
        self._patterns = load_patterns(find_patterns(None, games.size))
        self._totals = np.zeros((len(games), games.size**2), np.int8)
        self._known = np.zeros(len(games), bool)

    def targets(self, index: NDArray[np.int64], batch: Samples) -> Samples:
        for number in index[~self._known[index]].tolist():
            game = self._games.game(number, int(self._games.lengths[number]))
            mean = self._patterns.ownership(game, _ROLLOUTS, number)
            self._totals[number], self._known[number] = np.rint(mean.ravel() * _ROLLOUTS), True
        owners = (self._totals[index] / _ROLLOUTS).astype(np.float32)
        return owner_targets(owners, self._komi, self._games.size, batch)


class Lessons:
    """The supervised stage's batches, and the net that has an output for all that they hold."""

    def __init__(self, games: GameSet, config: TrainConfig) -> None:
        value = config.sl.value_weight > 0
        self.spec = NetSpec.of(
            config.net,
            games.size,
            policy=True,
            passes=config.net.heads == "zero",
            value=value,
            territory=value and config.sl.territory_weight > 0,
            lookahead=config.sl.lookahead,
        )
        self._games = games
        self._endings = Endings(games, config.komi) if self.spec.territory else None

    def batch(self, places: NDArray[np.int64], random: np.random.Generator) -> Samples:
        index, moves = locate(self._games, places)
        batch = samples(self._games, index, moves, self.spec.planes, random)
        if self.spec.lookahead:
            batch["later"] = later_moves(self._games, index, moves, batch, self.spec.lookahead)
        return batch | (self._endings.targets(index, batch) if self._endings else {})
