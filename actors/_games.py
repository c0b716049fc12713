"""Jobs that play a batch of games from start to end."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kosumi._native import Batch, Game, Search, choose_moves, observe
from kosumi.actors._player import Player, Version
from kosumi.actors._zero_search import nets_of, settings_of
from kosumi.agents.search._simulations import Nets
from kosumi.configs._stages import ValueConfig, ZeroConfig
from kosumi.envs._batched import BatchedEnv
from kosumi.envs.training._experience import Experience
from kosumi.envs.training._gameset import GameSet
from kosumi.nets._network import POLICY, Network

Mover = Callable[[list[Game]], NDArray[np.int64]]


def sampler(network: Network | None, random: np.random.Generator) -> Mover:
    """Samples the policy under a random symmetry. With no network, plays at random."""

    def move(games: list[Game]) -> NDArray[np.int64]:
        turns = random.integers(8, size=len(games), dtype=np.uint8)
        passes = network is not None and network.spec.passes
        logits = np.zeros((len(games), games[0].pass_action + passes), np.float32)
        if network is not None:
            planes, sensible = observe(games, network.spec.planes, turns, True)
            open_ = sensible[:, :-1].sum(1) + passes > 1  # a forced move needs no network
            if open_.all():
                logits = network(planes)[0]
            elif open_.any():
                logits[open_] = network(planes[open_])[0]
        return choose_moves(games, logits, turns, 1.0, int(random.integers(1 << 63)))

    return move


def searcher(nets: Nets, config: ZeroConfig, sims: int, random: np.random.Generator) -> Mover:
    """Plays the most visited move of a search with no noise."""
    settings = settings_of(config, nets, self_play=False)
    batch = Batch(*nets.plane_kinds(), seed=int(random.integers(1 << 63)))

    def move(games: list[Game]) -> NDArray[np.int64]:
        searches = [Search(settings) for _ in games]
        for search, game in zip(searches, games, strict=True):
            search.set_position(game)
            search.begin(sims)
        nets.finish_all(searches, batch)
        return np.array([search.best_move for search in searches])

    return move


def play_out(
    env: BatchedEnv, movers: Sequence[Mover], whose_turn: Callable[[int], NDArray[np.int64]]
) -> GameSet:
    """Play each game to its end. `whose_turn(move number)` gives each game's index in `movers`."""
    playing, actions = np.ones(len(env), bool), np.zeros(len(env), np.int64)
    finished: dict[int, Game] = {}
    number = 0
    while playing.any():
        turn = whose_turn(number)
        for index, mover in enumerate(movers):
            if places := np.flatnonzero(playing & (turn == index)).tolist():
                actions[places] = mover([env.games[place] for place in places])
        ended = env.step(actions[playing], playing).finished
        playing[list(ended)] = False
        finished |= ended
        number += 1
    return GameSet.of(env.games[0].size, [finished[place] for place in range(len(env))])


def first_colours(games: int) -> NDArray[np.int64]:
    """The colour of the first-named side in each game of a job: Black, White, Black, ..."""
    return 1 - 2 * (np.arange(games) % 2)


@dataclass(frozen=True)
class Terms:
    size: int
    komi: float
    games: int
    seed: int

    @property
    def colours(self) -> NDArray[np.int64]:
        """The learner's in each game. The seed decides who starts, so that odd batches even out."""
        return first_colours(self.games) * (1 - 2 * (self.seed % 2))

    def env(self) -> BatchedEnv:
        return BatchedEnv(self.games, self.size, self.komi)


@dataclass(frozen=True)
class ValueGames:
    """The paper's value data: the SL policy's moves, one at random, then the RL policy's."""

    terms: Terms
    config: ValueConfig
    opening: Version
    finishing: Version

    def play(self, player: Player) -> Experience:
        random, terms = np.random.default_rng(self.terms.seed), self.terms
        span = max(1, round(self.config.opening_span * terms.size**2))
        chance = random.integers(span, size=terms.games)  # the paper's U - 1
        networks = (
            player.network(self.opening, POLICY),
            None,
            player.network(self.finishing, POLICY),
        )
        movers = [sampler(network, random) for network in networks]
        games = play_out(terms.env(), movers, lambda number: np.sign(number - chance) + 1)
        picked = []
        for first, end in zip(chance + 1, games.lengths, strict=True):
            # The position just after the random move, and then any others.
            order = np.concatenate([[first], random.permutation(np.arange(first + 1, end))])
            picked.append(np.sort(order[order < end][: self.config.positions_per_game or None]))
        index = np.repeat(np.arange(len(games)), [len(moves) for moves in picked])
        return Experience.of(games, index, np.concatenate(picked), played_out=True)


@dataclass(frozen=True)
class Side:
    """A player in a duel: some nets and a search."""

    name: str
    nets: tuple[Version, ...]
    sims: int

    def mover(self, player: Player, config: ZeroConfig, random: np.random.Generator) -> Mover:
        return searcher(nets_of(player.network, self.nets, config), config, self.sims, random)


@dataclass(frozen=True)
class Duel:
    """Two sides in both colours, for a gate."""

    terms: Terms
    sides: tuple[Side, Side]
    config: ZeroConfig

    def play(self, player: Player) -> list[tuple[str, str, int]]:
        """(Black, White, +1 if Black won) for each game."""
        random, env = np.random.default_rng(self.terms.seed), self.terms.env()
        # Searches would repeat one game, so each pair of games has its own random opening.
        if self.terms.size > 3:
            for _ in range(2):
                env.step(np.repeat(sampler(None, random)(env.games[::2]), 2)[: len(env)])
        movers = [side.mover(player, self.config, random) for side in self.sides]
        white = first_colours(len(env)) < 0
        games = play_out(env, movers, lambda number: (white + number) % 2)
        names = [side.name for side in self.sides]
        return [
            (names[swapped], names[not swapped], int(result))
            for swapped, result in zip(white.tolist(), games.result, strict=True)
        ]
