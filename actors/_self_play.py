"""Self-play by search. Leaves are batched across many games, which outlive any one job."""

import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from kosumi._native import Batch, Cache, Game, Search
from kosumi.actors._games import Terms
from kosumi.actors._player import Player, Version
from kosumi.actors._starts import varied_start
from kosumi.actors._zero_search import nets_of, settings_of
from kosumi.agents.search._simulations import Nets
from kosumi.configs._stages import ZeroConfig
from kosumi.envs.training._experience import Experience
from kosumi.envs.training._gameset import GameSet
from kosumi.envs.training._returns import lambda_returns, utility

_CACHE_ENTRIES = 1 << 15
_DECIDED_MOVES = 2  # in a row, so that both players have said so
_DECIDED_SHARE = 0.1  # of the usual share of moves, which are still searched and learned


@dataclass(frozen=True)
class SelfPlayed:
    experience: Experience | None
    """The games that ended during the job."""
    versions: list[int]
    """For each, the step of the oldest weights that played in it."""
    lows: list[tuple[float, float]]
    """For each game that could not resign: the lowest value seen by a player who did not lose,
    and by either player."""
    simulations: int
    evaluations: int


@dataclass
class _Table:
    """One game in play."""

    game: Game
    search: Search
    version: int
    may_resign: bool
    early: bool
    """Whether its search is still the one that may not pass freely, but later will."""
    learned: bool = True
    """Whether the move being searched has the full budget, and so becomes a sample."""
    moves: list[int] = field(default_factory=list)
    policies: list[NDArray[np.float32]] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    """The search's, for Black, of the position before each move. NaN where there was none."""
    decided: int = 0
    """For how many moves in a row the search has taken the game to be decided."""
    lows: dict[int, float] = field(default_factory=lambda: {1: 1.0, -1: 1.0})
    resigned: bool = False

    @property
    def result(self) -> int:
        return -self.game.to_move if self.resigned else int(np.sign(self.game.score()))


@dataclass(frozen=True)
class SelfPlay:
    """Play on for a while, and hand over the games that end."""

    terms: Terms
    config: ZeroConfig
    nets: tuple[Version, ...]
    resign_below: float
    seconds: float = 0.5
    records: GameSet | None = None
    """A few that new games may start from."""

    def play(self, player: Player) -> SelfPlayed:
        if self.terms.size not in player.ongoing:
            player.ongoing[self.terms.size] = _Hall(self, player)
        return player.ongoing[self.terms.size].play(self)


class _Hall:
    def __init__(self, job: SelfPlay, player: Player) -> None:
        self._player, self._config, self._terms = player, job.config, job.terms
        self._random, self._records = np.random.default_rng(job.terms.seed), job.records
        self._nets, self._step = self._build(job)
        self._builder = ThreadPoolExecutor(1)
        self._coming: Future[tuple[Nets, int]] | None = None
        self._settings = settings_of(job.config, self._nets, self_play=True)
        self._early_settings = settings_of(job.config, self._nets, self_play=True, early=True)
        self._cache = Cache(job.terms.size, _CACHE_ENTRIES)
        self._batch = Batch(*self._nets.plane_kinds(), seed=job.terms.seed)
        self._tables: list[_Table] = []

    def _build(self, job: SelfPlay) -> tuple[Nets, int]:
        build = partial(self._player.build, size=job.terms.size, later=True)
        return nets_of(build, job.nets, job.config), job.nets[0].step

    def _take_new_weights(self, job: SelfPlay) -> None:
        """They are quantised on another thread, while play goes on with the old ones."""
        if self._coming and self._coming.done():
            (self._nets, self._step), self._coming = self._coming.result(), None
            self._cache.clear()
        if not self._coming and job.nets[0].step > self._step:
            self._coming = self._builder.submit(self._build, job)

    def _new_table(self) -> _Table:
        terms, config = self._terms, self._config
        game = varied_start(
            terms.size, terms.komi, config, self._random, self._records, config.records_starts
        )
        may_resign = self._config.resign and self._random.random() >= self._config.played_out_share
        search = Search(self._early_settings, None, self._cache)
        early = self._early_settings.pass_freely != self._settings.pass_freely
        table = _Table(game, search, self._step, may_resign, early)
        table.values = [np.nan] * game.move_count
        self._begin_move(table)
        return table

    def _begin_move(self, table: _Table) -> None:
        config, random, actions = self._config, self._random, table.game.pass_action + 1
        if table.early and table.game.move_count >= actions // 2:
            table.early, table.search = False, Search(self._settings, None, self._cache)
        table.search.set_position(table.game, reuse=not config.gumbel)
        decided = table.decided >= _DECIDED_MOVES
        share = (1 - config.fast_share) * (_DECIDED_SHARE if decided else 1)
        table.learned = random.random() < share
        if not table.learned:
            table.search.begin(1 if decided else config.fast_sims)
        elif config.gumbel:
            gumbels = random.gumbel(size=actions).astype(np.float32)
            table.search.begin(
                config.sims, None, 0, gumbels, config.gumbel_moves, config.gumbel_scale
            )
        else:
            alpha = config.noise_alpha or 0.03 * 361 / (actions - 1)
            gammas = random.gamma(alpha, size=actions).astype(np.float32)
            table.search.begin(config.sims, gammas, config.noise_weight)

    def _decide(self, table: _Table) -> tuple[int, NDArray[np.float32]]:
        """The move to play, and the policy to learn."""
        if self._config.gumbel and table.learned:
            return table.search.gumbel_result(self._config.target_scale)
        visits, sampled = table.search.visits(), self._config.sampled_moves
        policy = visits / visits.sum()
        if table.game.move_count >= (30 * table.game.size // 19 if sampled is None else sampled):
            return table.search.best_move, policy
        drawn = np.searchsorted(visits.cumsum(), self._random.integers(visits.sum()), side="right")
        return int(drawn), policy

    def _play_move(self, table: _Table, resign_below: float) -> bool:
        """Returns whether the game has ended."""
        game, value = table.game, table.search.value
        table.lows[game.to_move] = min(table.lows[game.to_move], value)
        if table.may_resign and value < resign_below:
            table.resigned = True
            return True
        table.values.append(value * game.to_move)
        table.decided = table.decided + 1 if abs(value) > self._config.decided_above else 0
        action, policy = self._decide(table)
        if not self._settings.pass_freely and game.passes and game._has_secured_win():
            action = game.pass_action
        if table.learned:
            table.moves.append(game.move_count)
            table.policies.append(policy)
        game.play(action)
        if not game.is_over:
            self._begin_move(table)
        return game.is_over

    def play(self, job: SelfPlay) -> SelfPlayed:
        self._records = job.records
        ended: list[_Table] = []
        simulations = evaluations = 0
        end = time.monotonic() + job.seconds
        while time.monotonic() < end:
            self._take_new_weights(job)
            self._tables += [self._new_table() for _ in range(job.terms.games - len(self._tables))]
            finished = self._batch.gather_each([table.search for table in self._tables])
            planes = self._batch.planes()
            self._batch.deliver(*self._nets.answer(*planes))
            evaluations += len(planes[0])
            for index in sorted(finished, reverse=True):
                table = self._tables[index]
                simulations += table.search.simulations
                if self._play_move(table, job.resign_below):
                    ended.append(self._tables.pop(index))
        lows = [
            (table.lows.get(table.result, min(table.lows.values())), min(table.lows.values()))
            for table in ended
            if not table.may_resign
        ]
        experience = (
            _experience(ended, self._config, self._settings.score_weight) if ended else None
        )
        return SelfPlayed(experience, [t.version for t in ended], lows, simulations, evaluations)


def _returns(tables: list[_Table], trace: float, score_weight: float) -> NDArray[np.float32]:
    """The value target of each learned move, which starts from its own search's value."""
    values = np.full((len(tables), max(len(t.values) for t in tables)), np.nan, np.float32)
    for row, table in zip(values, tables, strict=True):
        row[: len(table.values)] = table.values
    leads = np.array([t.result * np.inf if t.resigned else t.game.score() for t in tables])
    ends = utility(leads, tables[0].game.size, score_weight)
    returns = (1 - trace) * values + trace * lambda_returns(values, ends, trace)
    return np.concatenate([row[table.moves] for row, table in zip(returns, tables, strict=True)])


def _experience(tables: list[_Table], config: ZeroConfig, score_weight: float) -> Experience:
    size = tables[0].game.size
    policies = [policy for table in tables for policy in table.policies]
    experience = Experience(
        GameSet.of(size, [t.game for t in tables], [t.result for t in tables]),
        np.array([not table.resigned for table in tables]),
        np.repeat(np.arange(len(tables)), [len(table.moves) for table in tables]),
        np.array([move for table in tables for move in table.moves], np.int64),
        np.array(policies, np.float16).reshape(-1, size * size + 1),
    )
    if config.value_trace == 1:
        return experience
    return replace(experience, returns=_returns(tables, config.value_trace, score_weight))
