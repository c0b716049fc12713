"""Moves drawn from a policy, in many games at once, each seen under a random symmetry."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from kosumi._native import Game
from kosumi.envs.games.position import kind_in
from kosumi.envs.many import choose_moves, observe, play_all, symmetries
from kosumi.nets.network import Network


def play_sampled(
    network: Network | None,
    games: Sequence[Game],
    random: np.random.Generator,
    temperature: float = 1,
) -> None:
    """Play a move in each game. With no network, every move that fills no own eye is as likely."""
    turns = random.integers(8, size=len(games), dtype=np.uint8)
    passes = network is not None and network.spec.passes
    logits = np.zeros((len(games), games[0].pass_action + passes), np.float32)
    if network is not None:
        planes, sensible = observe(games, network.spec.planes, turns, True)
        open_ = sensible[:, :-1].sum(1) + passes > 1  # a forced move needs no network
        if open_.any():
            logits[open_] = network(planes if open_.all() else planes[open_]).logits
    play_all(games, choose_moves(games, logits, turns, temperature, int(random.integers(1 << 63))))


class Trajectories:
    """Samples a net's moves, and notes what it thought of each. The notes are (games, moves)."""

    def __init__(
        self, network: Network, games: Sequence[Game], random: np.random.Generator
    ) -> None:
        self._network, self._random, shape = network, random, (len(games), games[0].max_moves)
        self.values = np.full(shape, np.nan, np.float32)
        """For Black, before the move. NaN where the net did not move."""
        self.log_chances = np.full(shape, np.nan, np.float32)
        """Of the move. NaN there too, and for a pass, which the rules force and no net chooses."""
        self.turns = np.zeros(shape, np.uint8)
        """The symmetry under which it saw the board."""

    def choose(self, places: Sequence[int], games: Sequence[Game]) -> NDArray[np.int64]:
        """A move in each game. `places` are the games' numbers."""
        turns = self._random.integers(8, size=len(games), dtype=np.uint8)
        planes, mask = observe(games, self._network.spec.planes, turns, True)
        logits, values, *_ = self._network(planes)
        actions = choose_moves(games, logits, turns, 1.0, int(self._random.integers(1 << 63)))
        at, area = (places, [game.move_count for game in games]), games[0].pass_action
        scores = np.where(mask[:, :area], logits[:, :area], -1e4)
        scores -= scores.max(1, keepdims=True)
        turned = symmetries(games[0].size, kind_in(games[0]))[0][turns, actions]
        chosen = scores[np.arange(len(games)), turned % area] - np.log(np.exp(scores).sum(1))
        self.values[at] = values * [game.to_move for game in games]
        self.log_chances[at], self.turns[at] = np.where(actions < area, chosen, np.nan), turns
        return actions
