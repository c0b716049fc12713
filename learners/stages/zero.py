"""AlphaGo Zero's training: the search is the teacher of the net that guides it."""

import itertools
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from pydantic import Field, PositiveFloat

from kosumi.actors.search import Ask, Playing
from kosumi.agents.search.options import SearchKeys, ZeroOptions
from kosumi.envs import Game
from kosumi.envs.training.experience import Experience
from kosumi.envs.training.gameset import GameSet
from kosumi.envs.training.returns import lambda_returns, utility
from kosumi.envs.training.samples import join_samples
from kosumi.learners.parts import held_out
from kosumi.learners.parts.gate import Gate
from kosumi.learners.parts.losses import (
    blended_value,
    cross_entropy,
    entropy,
    log_policy,
    squared_error,
    territory_loss,
)
from kosumi.learners.parts.prefetch import drawn_ahead
from kosumi.learners.parts.record_batches import ample, training_records
from kosumi.learners.parts.replay import Replay
from kosumi.learners.parts.resignation import NEVER, PLAYED_OUT_SHARE, Resignation
from kosumi.learners.stage import Actor, Batch, Job, Stage, StageConfig, Tensors
from kosumi.nets.best import value_twin
from kosumi.nets.weights import Weights

_BACKLOG_STEPS = 64  # that the learner may owe before the actors wait for it
_LONGEST_WAIT = 0.15  # for `min_games`, as a share of the budget
_RECORDS_SHARE = 0.3  # a policy that learns from so short a search alone guides a long one worse
_DECIDED_MOVES = 2  # in a row, so that both players have said so
_DECIDED_SHARE = 0.1  # of the usual share of moves, which are still searched and learned
_JOBS_PER_SECOND = 40  # with more actors each plays for longer, so the driver hears no more often


@dataclass
class Episode:
    """One game of self-play."""

    game: Game
    version: int
    """The step of the oldest weights that played in it."""
    resign_below: float
    values: dict[int, float] = field(default_factory=dict)
    """The search's for Black, by the move's number."""
    policies: dict[int, Any] = field(default_factory=dict)
    """The search's, of the moves that are learned."""


def play_game(actor: Actor, config: Any) -> Playing:
    """One game of self-play. Each `yield` has the search answer for the position."""
    game = actor.new_game(config.opening_moves, config.other_komi_share, config.komi_spread)
    random, decided = actor.random, 0
    may_resign = random.random() >= PLAYED_OUT_SHARE
    episode = Episode(
        game, actor.job.net[0].step, actor.job.more["resign"] if may_resign else NEVER
    )
    while not game.is_over:
        hurried = decided >= _DECIDED_MOVES
        learned = random.random() < (1 - config.fast_share) * (_DECIDED_SHARE if hurried else 1)
        sims = config.sims if learned else 1 if hurried else config.fast_sims
        move, policy, value = yield Ask(game, sims, learned, config.target_scale)
        if value < episode.resign_below:
            break
        decided = decided + 1 if abs(value) > config.decided_above else 0
        episode.values[game.move_count] = value * game.to_move
        if learned:
            episode.policies[game.move_count] = policy
        if not config.gumbel and game.move_count < 30 * game.size // 19:  # temperature 1
            move = random.choice(len(policy), p=policy.astype(float) / policy.sum(dtype=float))
        game.play(move)
    return episode


def experience_of(episodes: list[Episode], config: Any, score_weight: float) -> Experience:
    """Their learned moves, each with a λ-return that starts from its own search's value."""
    ends, size = [episode.game for episode in episodes], episodes[0].game.size
    leads = np.array([game.score() if game.is_over else -game.to_move * np.inf for game in ends])
    games = GameSet.of(size, ends, np.sign(leads).tolist())
    values = np.full((len(ends), games.lengths.max()), np.nan, np.float32)
    for row, episode in zip(values, episodes, strict=True):
        row[list(episode.values)] = list(episode.values.values())
    later = lambda_returns(values, utility(leads, size, score_weight), config.value_trace)
    returns = (1 - config.value_trace) * values + config.value_trace * later
    index = np.repeat(np.arange(len(ends)), [len(episode.policies) for episode in episodes])
    at = index, np.array([move for each in episodes for move in each.policies], np.int64)
    policies = np.array([p for each in episodes for p in each.policies.values()], np.float16)
    rows = (*at, policies.reshape(-1, ends[0].pass_action + 1), returns[at], values[at])
    return Experience(games, np.isfinite(leads), *rows)


class Zero(Stage):
    """Learns the choices and the results of its own search. It is the stage `zero`."""

    class Config(SearchKeys, StageConfig):
        minutes: PositiveFloat | None = 2.7
        lr: PositiveFloat | list[tuple[int, PositiveFloat]] = 1e-3
        weight_decay: float = Field(default=0.1, ge=0)
        batch: int = Field(default=256, ge=1)
        """Positions in a step."""
        towers: Literal["dual", "separate"] = "dual"
        """One net with two heads, or a net for each."""
        sims: int = Field(default=16, ge=1)
        """Simulations for a move that is learned from."""
        gumbel: bool = True
        """Gumbel sampling at the root. Without it self-play explores as the paper's does: by
        noise, and by drawing its first moves from the visits."""
        score_weight: float = Field(default=0.2, ge=0, lt=1)
        target_scale: float | None = Field(default=None, gt=0)
        """c_scale of the policy that is learned, where it differs from that of the move played."""
        fast_share: float = Field(default=0.5, ge=0, lt=1)
        """Playout cap randomisation: the share of moves that are not learned, and get an eighth of
        the simulations, or three."""
        decided_above: float = Field(default=0.85, gt=0, le=1)
        """While the value is beyond this, moves get one simulation, and few are learned."""
        resign: bool = False
        """Resign lost games, at a threshold that sets itself."""
        opening_moves: int = Field(default=6, ge=0)
        """A game starts with up to this many random moves."""
        other_komi_share: float = Field(default=0.2, ge=0, le=1)
        """For a net that is told the komi, the share of games in which that is changed at random.
        A tenth as many have a handicap."""
        komi_spread: float = Field(default=0.4, ge=0, le=10)
        """The standard deviation of that change, as a multiple of the board's size."""
        value_trace: float = Field(default=0.9, ge=0, le=1)
        """λ of the return that the value head learns: 1 is the result, and 0 the search's value."""
        value_weight: float = Field(default=1, ge=0)
        """Of the value's squared error in the loss."""
        territory_weight: float = Field(default=0.5, ge=0)
        """Above 0, the net also predicts the final owners and score, with this weight."""
        reuse: float = Field(default=4, gt=0)
        """Samples used by the learner for each sample made by the actors."""
        window_games: int = Field(default=20_000, ge=1)
        """The replay window holds at most this many of the latest games."""
        window_share: float = Field(default=1, gt=0, le=1)
        """...and at most this share of all games so far, so that weak early games soon leave."""
        min_games: int = Field(default=128, ge=1)
        """Games in the window before learning starts. It waits for at most 15% of its `minutes`."""
        records_share: float | None = Field(default=None, ge=0, lt=1)
        """The share of each batch drawn from the records, so that a warm start is not forgotten.
        By default 0.3 if another of the run's stages reads them, and else 0."""
        parallel_games: int = Field(default=64, ge=1)
        """The most games that one actor plays at once."""
        publish_every: int = Field(default=16, ge=1)
        """Steps between offering the actors new weights."""
        gate_games: int = Field(default=0, ge=0)
        """Games of which new weights must win 55% before they replace the actors'. 0: no gate."""

        @property
        def fast_sims(self) -> int:
            return min(self.sims, max(3, self.sims // 8))

        def search(self, explore: bool = True) -> ZeroOptions:
            """The keys of the `zero` agent that plays this search."""
            keys = self.model_dump(include={"sims", *SearchKeys.model_fields})
            noise = {"noise_weight": 0 if self.gumbel else 0.25} if explore else {"gumbel": False}
            return ZeroOptions(**keys | noise, caution=0, points_weight=0)

    headline = ("strength", "policy_loss", "value_loss", "games")

    @classmethod
    def needs_records(cls, config: Any, given: bool, read: bool) -> bool:
        share = config.records_share
        return cls.uses_records or (read if share is None else share > 0)

    def first_nets(self, start: tuple[Weights, ...]) -> dict[str, Weights]:
        name, territory = self.context.name, self.config.territory_weight > 0
        dual = super().first_nets(start)[name].having(territory=territory)
        if self.config.towers == "dual":
            return {name: dual}
        valuer = start[-1].having(policy=False, passes=False, lookahead=0)
        return {
            name: dual.having(value=False, territory=False),
            value_twin(name): valuer.having(value=True, territory=territory),
        }

    def setup(self) -> None:
        config, context, run = self.config, self.context, self.context.run
        sizes = run.sizes(context.spec)
        self.sizes, self.replay = itertools.cycle(sizes), Replay(context, sizes)
        usual = _RECORDS_SHARE * bool(run.records)
        share = usual if config.records_share is None else config.records_share
        self.from_records = int(config.batch * share)
        boards = run.records.by_size() if run.records and self.from_records else {}
        self.record_batches = ample(
            context, {size: training_records(context, context.spec, size) for size in boards}
        )
        self.batches, self.resignation = drawn_ahead(context, self.draw), Resignation(context)
        self.gate = None
        if config.gate_games:
            self.gate = Gate(context, config.search(False), config.gate_games, config.publish_every)
        context.games_awaited = self.least_games = min(config.min_games, config.window_games)
        self.shown: GameSet | None = None

    @property
    def steps_owed(self) -> float:
        """Those that would bring each sample's use up to `reuse`. None are, until games suffice."""
        waiting = (
            self.replay.games < self.least_games and self.context.clock.elapsed < _LONGEST_WAIT
        )
        own = self.config.batch - self.from_records
        return (
            0
            if waiting or not self.replay.rows
            else self.replay.made * self.config.reuse / own - self.step
        )

    def next_job(self) -> Job | None:
        config, context = self.config, self.context
        if self.steps_owed > _BACKLOG_STEPS:
            return None
        net = self.gate.champion if self.gate else context.latest(config.publish_every)
        # Fewer at once on a larger board, whose games would otherwise take very long to end.
        most = config.parallel_games * min(1, context.run.size / (size := next(self.sizes))) ** 2
        most /= 1 + context.repeatable  # no game of such a job is heard of until its last has ended
        more = {
            "resign": self.resignation.threshold if config.resign else NEVER,
            "seconds": max(0.5, context.pool.working / _JOBS_PER_SECOND),
        }
        return Job(net, context.in_play.on(size, max(1, int(most))), size=size, more=more)

    @staticmethod
    def play(actor: Actor, config: Any) -> tuple[Experience, list[Any]] | None:
        """Play on for a moment, and hand over the games that end."""
        seconds = actor.job.more["seconds"]
        ended = actor.self_play(config.search(), lambda: play_game(actor, config), seconds)
        if not ended:
            return None
        score_weight = config.score_weight * actor.job.net[-1].weights().spec.territory
        actor.count((experience := experience_of(ended, config, score_weight)).games)
        actor.plot("staleness", actor.job.net[0].step - np.mean([each.version for each in ended]))
        played_out = [each for each in ended if each.resign_below == NEVER]
        return experience, [Resignation.lows(each.game, each.values) for each in played_out]

    def receive(self, played: tuple[Experience, list[Any]] | None) -> None:
        if not played:
            return
        config, (experience, lows) = self.config, played
        self.replay.add(experience, config.window_share, self.least_games, config.window_games)
        self.resignation.observe(lows)
        if experience.games.size == self.context.run.size:
            self.shown = experience.games

    def batch(self) -> Batch | None:
        """From the replay window, each position under a random symmetry, for the player to move:

        planes        the net's input
        mask          (n, actions) the legal moves
        policy        (n, actions) the search's, which sums to 1
        outcome       the game's result, from -1 to 1
        root_value    the search's value of the position, which has `score_weight` of the score
        value_target  the λ-return of such values, which fades into the game's end
        owners, lead, score   the targets of `territory_loss`, if `territory_weight` is above 0

        A record's row has its move as `policy`, and its result, which may be NaN, as the values.
        """
        return next(self.batches) if self.steps_owed >= 1 else None

    def draw(self, random: np.random.Generator) -> Batch:
        """Perhaps on another thread. A batch has one board size."""
        size = self.replay.draw_size(random)
        taught = self.from_records * (size in self.record_batches)
        own = self.replay.sample(size, self.config.batch - taught, random)
        if not taught:
            return own
        records = self.record_batches[size].draw(taught, random)
        score = records.get("score", result := records["outcome"])
        target = result + self.config.score_weight * (score - result)
        return join_samples([own, records | {"root_value": result, "value_target": target}])

    @staticmethod
    def loss(outputs: Tensors, batch: Tensors, config: Any) -> Tensors:
        """(z - v)² - πᵀ log p, and the territory's error."""
        log_p = log_policy(outputs["logits"], batch["mask"])
        value = blended_value(outputs, config.score_weight)
        figures = {
            "policy_loss": cross_entropy(log_p, batch["policy"]),
            "value_loss": squared_error(value, batch["value_target"]),
            "entropy": entropy(log_p),
        }
        loss = figures["policy_loss"] + config.value_weight * figures["value_loss"]
        if config.territory_weight and "owners" in outputs:
            figures["territory_loss"] = territory_loss(outputs, batch)
            loss = loss + config.territory_weight * figures["territory_loss"]
        return {"loss": loss, **figures}

    def gauges(self) -> dict[str, float]:
        used = self.step * (self.config.batch - self.from_records)
        return {
            "window_games": self.replay.games,
            "window_fill": self.replay.games / self.config.window_games,
            "samples_used_per_sample_made": used / max(self.replay.made, 1),
        }

    def plot_held_out(self) -> None:
        held_out.draw_policy(self.context, self.shown)

    def playing_nets(self) -> dict[str, Weights]:
        return self.gate.champion_nets() if self.gate else super().playing_nets()
