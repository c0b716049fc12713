"""What a stage's `play` is handed: its job, nets, games and the search."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kosumi._native import Game
from kosumi.actors.search import BatchedSearch, Playing
from kosumi.actors.starts import open_at_random, vary
from kosumi.actors.worker import Versions, Worker
from kosumi.agents.search.options import SearchOptions
from kosumi.envs.batched import BatchedEnv, BatchStep
from kosumi.envs.games.position import kind_in
from kosumi.envs.training.gameset import GameSet
from kosumi.nets.backends.torch_network import TorchNetwork
from kosumi.nets.network import BOTH, NO_PASS, POLICY, VALUE, Network, Towers
from kosumi.nets.packing import is_packable
from kosumi.nets.spec import NetSpec

_MOVES_PER_POINT = 1.2


@dataclass(frozen=True)
class Job:
    """What one call of `Stage.play` is to play."""

    net: Versions
    """The stage's, as `Context.latest` gives them."""
    games: int
    """How many to play at once."""
    opponent: Any = None
    """From an `OpponentPool`."""
    size: int | None = None
    """Of the board, if it is not the run's."""
    more: Mapping[str, Any] = field(default_factory=dict)
    """Anything else that `play` needs to know."""


@dataclass
class Report:
    """What the actor tells the loop, beside what `play` returns."""

    counts: Counter[str] = field(default_factory=Counter)
    """The curves show these per second."""
    figures: list[tuple[str, float, float]] = field(default_factory=list)
    """For the curves: a name, a figure and its weight."""
    progress: float = 0
    """In games, where some are left unfinished."""
    win_rate: float | None = None
    """The stage's net's, against the job's opponent."""
    fault: str | None = None
    """What the opponent did wrong."""


class Actor:
    """The nets and the games that one call of `Stage.play` has to work with."""

    def __init__(
        self, worker: Worker, job: Job, first: Any, seed: int, repeatable: bool = False
    ) -> None:
        """`first` is the run's first position."""
        self._repeatable = repeatable
        self.worker, self.job, self.report, self.first = worker, job, Report(), first
        self.size, self.komi = job.size or first.size, first.komi
        self.random = np.random.default_rng(seed)

    @cached_property
    def spec(self) -> NetSpec:
        """Of the job's net."""
        return self.job.net[0].weights().spec

    def network(self, versions: Versions, score_weight: float = 0, value: bool = True) -> Network:
        """A function from planes to `logits` and `values`, with the score's share blended in."""
        first, last, asked = versions[0], versions[-1], (self.size, versions is self.job.net)
        if value and first is last:
            return self.worker.network(first, BOTH, score_weight, *asked)
        policy = self.worker.network(first, POLICY, 0, *asked)
        valuer = self.worker.network(last, VALUE, score_weight, *asked) if value else None
        return Towers(policy, valuer) if valuer else policy

    def net(self, planes: NDArray[Any]) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """The latest net's logits (n, actions) with the pass, and values (n,) for the mover."""
        return self._ask(self.job.net, planes)

    def opponent(self, planes: NDArray[Any]) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """The same from a past self, drawn from the pool for this call."""
        return self._ask(self.job.opponent.net, planes)

    def _ask(self, versions: Versions, planes: NDArray[Any]) -> tuple[Any, Any]:
        network = self.network(versions)
        planes = np.asarray(planes)
        if planes.dtype == np.uint8 if network.spec.game else is_packable(planes):
            planes = np.ascontiguousarray(planes, np.uint8)
        else:  # the fast ways are for bits
            kept, key = self.worker.memory.setdefault("torch", {}), versions is self.job.net
            if kept.get(key, (None,))[0] != versions[0].step:
                kept[key] = versions[0].step, TorchNetwork(versions[0].weights(), BOTH, gpu=False)
            network = kept[key][1]
        logits, values, *_ = network(planes)
        missing = network.spec.actions + 1 - logits.shape[1]
        return np.pad(logits, ((0, 0), (0, missing)), constant_values=NO_PASS), values

    def env(self) -> BatchedEnv:
        """The job's games, with the planes that the net reads. Those that end are counted."""
        count = self.count

        class Counted(BatchedEnv):
            def step(self, *args: Any, **kwargs: Any) -> BatchStep:
                if ended := list((step := super().step(*args, **kwargs)).finished.values()):
                    count(GameSet.of(ended[0].size, ended))
                return step

        planes = self.network(self.job.net).spec.planes
        if kind := kind_in(self.first):
            return Counted(self.job.games, game=kind.name)
        return Counted(self.job.games, planes=planes, record=self.new_game())

    def new_game(self, moves: int = 0, other_komi_share: float = 0, komi_spread: float = 0) -> Any:
        """After up to so many random moves. Only a net that is told the komi meets other komis."""
        if kind_in(self.first):
            return open_at_random(self.first, self.random, moves)
        reads_komi = other_komi_share and self.spec.reads_komi
        game = Game(self.size, self.komi)
        game._rules = self.first._rules
        vary(game, self.random, moves, other_komi_share * reads_komi, komi_spread)
        return game

    def self_play(
        self, options: SearchOptions, new_game: Callable[[], Playing], seconds: float
    ) -> list[Any]:
        """Play on with the search for so long, and return what the games that end return.

        A game is a generator that yields an `Ask` for each move, and is sent what was `Found`.
        Unfinished ones go on in this actor's next call, with that call's weights. But a
        repeatable run leaves nothing in an actor, and plays the job's games to their ends."""
        memory = {} if self._repeatable else self.worker.memory
        if (key := ("search", self.size)) not in memory:
            seed = int(self.random.integers(1 << 63))
            memory[key] = BatchedSearch(self.worker, options, self.size, seed, self_play=True)
        memory[key].use(self.job.net)
        limit = None if self._repeatable else seconds
        ended = memory[key].play(new_game, self.job.games, limit, self.report.counts)
        length = kind.length if (kind := kind_in(self.first)) else _MOVES_PER_POINT * self.size**2
        self.report.progress = self.report.counts.pop("searches", 0) / length
        return ended

    def plot(self, name: str, figure: float, weight: float = 1) -> None:
        """Add to a curve of the stage."""
        self.report.figures.append((name, figure, weight))

    def count(self, games: GameSet, colours: Sequence[int] | NDArray[np.int64] = ()) -> None:
        """These have ended. `colours` are those of the stage's net, if it had an opponent."""
        self.report.counts.update(games=len(games), actor_positions=int(games.lengths.sum()))
        self.plot("game_length", games.lengths.mean(), len(games))
        self.plot("black_win_rate", (games.result.mean() + 1) / 2, len(games))
        if np.any(colours):
            self.report.win_rate = float((games.result * colours).mean() + 1) / 2
