"""The agents' search in many games at once, with a leaf of each game in every batch."""

import time
from collections import Counter
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from kosumi._native import Batch, Cache, Game, Search
from kosumi.actors.worker import Versions, Worker
from kosumi.agents.search.options import SearchOptions
from kosumi.agents.search.plan import SearchPlan
from kosumi.nets.network import BOTH, POLICY, VALUE

_CACHE_ENTRIES = 1 << 15


class Ask(NamedTuple):
    """What a game yields to have its position searched."""

    game: Game
    sims: int
    explore: bool = False
    """Whether the root has the options' Gumbel sampling or noise."""
    target_scale: float | None = None
    """c_scale of a Gumbel search's `policy`, if not that of its move."""


class Found(NamedTuple):
    """What it gets back."""

    move: int
    policy: NDArray[np.float32]
    """Over the actions: Gumbel's improved policy, or else the shares of the visits."""
    value: float
    """For the player to move."""


Playing = Generator[Ask, Found, Any]
"""A game in play. What it returns is handed on."""


@dataclass
class _Tree:
    playing: Any
    ask: Ask
    search: Search
    may_pass: bool


class BatchedSearch:
    def __init__(
        self, worker: Worker, options: SearchOptions, size: int, seed: int, self_play: bool
    ) -> None:
        self._worker, self._options, self._size, self._self_play = worker, options, size, self_play
        self._random, self._cache = np.random.default_rng(seed), cast(Cache | None, None)
        self._trees: list[_Tree] = []
        self._kept: dict[int, _Tree] = {}
        self._step: int | None = None

    def use(self, versions: Versions) -> None:
        """Search with these weights from now on."""
        if self._step == versions[0].step:
            return
        plan = self._plan = SearchPlan.of(self._options, [each.weights() for each in versions])
        first, last, asked = versions[0], versions[-1], (self._size, self._self_play)
        valuer = self._worker.network(
            last, BOTH if plan.joint else VALUE, plan.score_weight, *asked
        )
        priors = valuer if plan.joint else self._worker.network(first, POLICY, 0, *asked)
        self._nets, self._step = plan.serving(priors, None if plan.joint else valuer), first.step
        self._batch = Batch(*self._nets.plane_kinds(), seed=int(self._random.integers(1 << 63)))
        self._may_pass = self._self_play and priors.spec.passes
        if plan.is_go:
            self._cache = self._cache or Cache(self._size, _CACHE_ENTRIES)
            self._cache.clear()

    def _begin(self, playing: Playing | None, ask: Ask, before: _Tree | None) -> _Tree:
        # Self-play must learn when a game is over. But a young net that may pass from the start can
        # sink into games of a few moves, which the komi decides.
        late = self._options.fill_eyes or ask.game.move_count >= (self._size**2 + 1) // 2
        if before and before.may_pass == (self._may_pass and late):
            search = before.search
        else:
            settings = self._plan.settings()
            settings.pass_freely = self._may_pass and late
            search = Search(settings, None, self._cache)
        self._plan.place(search, ask.game, reuse=not self._options.gumbel)
        if ask.explore:
            self._plan.begin(search, ask.game, ask.sims, self._random)
        else:
            search.begin(ask.sims)
        return _Tree(playing, ask, search, self._may_pass and late)

    def _found(self, tree: _Tree) -> Found:
        search, game = tree.search, tree.ask.game
        if tree.ask.explore and self._options.gumbel:
            move, policy = search.gumbel_result(tree.ask.target_scale)
        else:
            move, policy = search.best_move, (visits := search.visits()) / visits.sum()
        if game.passes and not self._may_pass and game._has_secured_win():
            move = game.pass_action
        return Found(move, policy, search.value)

    def play(
        self,
        new_game: Callable[[], Playing],
        games: int,
        seconds: float | None,
        counts: Counter[str],
    ) -> list[Any]:
        """Keep so many games going for a while, and return what those that end return. The others
        wait for the next call. With no `seconds`, play just so many to their ends."""
        ended: list[Any] = []
        start = time.monotonic()
        while len(ended) < games if seconds is None else time.monotonic() - start < seconds:
            while len(self._trees) < games - len(ended) * (seconds is None):
                self._trees.append(self._begin(playing := new_game(), next(playing), None))
            finished = self._batch.gather_each([tree.search for tree in self._trees])
            counts["evaluations"] += self._nets.serve(self._batch)
            for index in sorted(finished, reverse=True):
                tree = self._trees[index]
                counts["simulations"] += tree.search.simulations
                counts["searches"] += 1
                try:
                    ask = tree.playing.send(self._found(tree))
                    self._trees[index] = self._begin(tree.playing, ask, tree)
                except StopIteration as stop:
                    ended.append(stop.value)
                    del self._trees[index]
        return ended

    def moves(self, games: list[Game]) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """The move in each game, and its value. A game's tree is kept for its next move."""
        for game in games:
            ask = Ask(game, self._options.sims or 1)
            self._kept[id(game)] = self._begin(None, ask, self._kept.get(id(game)))
        trees = [self._kept[id(game)] for game in games]
        self._nets.finish_all([tree.search for tree in trees], self._batch)
        moves, _, values = zip(*map(self._found, trees), strict=True)
        return np.array(moves), np.array(values)
