"""The job that measures strength: a lot of games between two nets, played as a tournament's are."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from kosumi._native import Batch, Cache, Game, Search, choose_moves, play_all
from kosumi.actors._player import Player, Version
from kosumi.agents._load import load
from kosumi.agents._nets import evaluate
from kosumi.agents.search._options import ZeroOptions
from kosumi.agents.search._recipe import Recipe
from kosumi.agents.search._simulations import Nets
from kosumi.nets._network import BOTH, POLICY, VALUE

How = Literal["top", "sampled", "search"]

_CACHE_ENTRIES = 1 << 14
_HOPELESS = 0.85
_HOPELESS_MOVES = 4  # in a row, so that both searches have said so twice

Chooser = Callable[[list[Game]], tuple[NDArray[np.int64], NDArray[np.float64]]]
"""A move in each game, and its value for the player to move: 0 where there is no search."""


@dataclass(frozen=True)
class Trial:
    size: int
    komi: float
    openings: tuple[tuple[int, ...], ...]
    """Each is played in both colours."""
    sides: tuple[tuple[Version, ...], tuple[Version, ...]]
    """Each is one net, or a policy net and a value net. With none, the tree policy plays."""
    how: How
    sims: int
    seed: int
    series: int
    """The match that these games belong to."""

    def play(self, player: Player) -> NDArray[np.int64]:
        """(openings, 2): the first side's results as Black and as White, +1 for a win."""
        random = np.random.default_rng(self.seed)
        make = self._searcher if self.how == "search" else self._policy
        choosers = [make(player, side, random) for side in self.sides]
        games = [self._opened(opening) for opening in self.openings for _ in range(2)]
        colours = np.tile([1, -1], len(self.openings))
        results = np.zeros(len(games), np.int64)  # for Black
        verdicts = np.zeros(len(games), np.int64)  # how many in a row favour Black, or less White
        going = np.arange(len(games))
        while len(going):
            mover = games[going[0]].to_move
            for chooser, colour in zip(choosers, (mover, -mover), strict=True):
                if len(places := going[colours[going] == colour]):
                    actions, values = chooser(waiting := [games[place] for place in places])
                    play_all(waiting, actions)
                    said = (mover * np.sign(values) * (np.abs(values) > _HOPELESS)).astype(np.int64)
                    verdicts[places] = said + verdicts[places] * (verdicts[places] * said > 0)
            over = np.array([games[place].is_over for place in going])
            given_up = np.abs(verdicts[going]) >= _HOPELESS_MOVES
            results[going[given_up]] = np.sign(verdicts[going[given_up]])
            results[going[over]] = [np.sign(games[place].score()) for place in going[over]]
            going = going[~(over | given_up)]
        return (results * colours).reshape(-1, 2)

    def _opened(self, opening: tuple[int, ...]) -> Game:
        game = Game(self.size, self.komi)
        for action in opening:
            game.play(action)
        return game

    def _policy(
        self, player: Player, nets: tuple[Version, ...], random: np.random.Generator
    ) -> Chooser:
        """As the `policy` agent: on the board as it stands, never turned."""
        temperature = float(self.how == "sampled")
        if not nets:
            tree = load(f"rollout:net=tree,temperature={temperature},seed={self.seed}", self.size)
            return lambda games: (np.array(tree.moves(games)), np.zeros(len(games)))
        network = player.network(nets[0], POLICY)

        def choose(games: list[Game]) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
            logits, upright = evaluate(network, games)[0], np.zeros(len(games), np.uint8)
            seed = int(random.integers(1 << 63))
            return choose_moves(games, logits, upright, temperature, seed), np.zeros(len(games))

        return choose

    def _searcher(
        self, player: Player, versions: tuple[Version, ...], random: np.random.Generator
    ) -> Chooser:
        """As the `zero` agent, but with the leaves of all the games in one batch."""
        policy, *twin = (version.weights() for version in versions)
        recipe = Recipe(ZeroOptions(), policy, twin[0] if twin else None, joint=not twin)
        valuer = player.network(versions[-1], VALUE if twin else BOTH, recipe.score_weight)
        nets = Nets(player.network(versions[0], POLICY), valuer) if twin else Nets(valuer, None)
        settings, cache = recipe.settings(), Cache(self.size, _CACHE_ENTRIES)
        batch = Batch(*nets.plane_kinds(), seed=int(random.integers(1 << 63)))
        trees: dict[int, Search] = {}

        def choose(games: list[Game]) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
            for game in games:
                if id(game) not in trees:
                    trees[id(game)] = Search(settings, None, cache)
                trees[id(game)].set_position(game)
                trees[id(game)].begin(self.sims)
            searches = [trees[id(game)] for game in games]
            nets.finish_all(searches, batch)
            actions = [
                game.pass_action if game.passes and game._has_secured_win() else s.best_move
                for game, s in zip(games, searches, strict=True)
            ]
            return np.array(actions), np.array([search.value for search in searches])

        return choose
