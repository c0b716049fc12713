"""REINFORCE against a pool of past selves, with a value baseline."""

import re
from typing import Any, Literal

import numpy as np
from pydantic import Field, PositiveFloat, field_validator

from kosumi.actors.sampling import Trajectories
from kosumi.envs.training.gameset import GameSet
from kosumi.envs.training.returns import lambda_returns, utility
from kosumi.envs.training.samples import join_samples, samples, territory_targets
from kosumi.learners.parts import held_out
from kosumi.learners.parts.episode_queue import EpisodeQueue, Episodes
from kosumi.learners.parts.losses import (
    blended_value,
    entropy,
    log_policy,
    squared_error,
    territory_loss,
)
from kosumi.learners.parts.outside_opponents import OutsideOpponents
from kosumi.learners.stage import Actor, Batch, Job, RateFactors, Stage, StageConfig, Tensors
from kosumi.nets.best import value_twin
from kosumi.nets.weights import Weights

_SCORE_WEIGHT = 0.3  # the score's share of the reward, where the net learns territory
_CLIP = 0.2  # a stale move is weighted by how its chance has changed, up to this share
_POLICY_WEIGHT = 10  # advantages are small, and the policy must hold its own in a shared trunk
_DECIDED, _DECIDED_WEIGHT = 0.9, 0.15  # a decided position still teaches who owns what


class Reinforce(Stage):
    """Makes the moves that turned out better than expected likelier. It is the stage `rl`."""

    class Config(StageConfig):
        minutes: PositiveFloat | None = 0.8
        games: int = Field(default=5, ge=1)
        """Games in a step."""
        position_share: float = Field(default=0.6, gt=0, le=1)
        """The share of the learner's moves that it learns from. Those of close games come first."""
        trace: float = Field(default=0.7, ge=0, le=1)
        """λ of the return that rewards a move. 0 is the next position's value, and 1 the result.
        The value learns a return whose λ is halfway from this to 1."""
        baseline: Literal["value", "zero"] = "value"
        """`zero` is the paper's first pass. The value is fitted either way."""
        territory_weight: float = Field(default=0.5, ge=0)
        """Above 0, the net also learns the final owners and score, and the score is part of the
        reward."""
        kl_weight: float = Field(default=0.05, ge=0)
        """The price of straying from the stage's first policy, in reward for each nat."""
        kl_temperature: float = Field(default=0.45, gt=0)
        """Of that first policy. Below 1 the learner may sharpen, but is held to their order."""
        head_rate: float = Field(default=10, gt=0)
        """Multiplies `lr` for the policy head's weights: they are few, so few games fit them."""
        opening_moves: int = Field(default=6, ge=0)
        """A game starts with up to this many random moves."""
        self_share: float = Field(default=0.75, ge=0, le=1)
        """The share of the pool's games that the latest policy plays against itself. Those teach
        twice as much, since both sides' moves are the learner's."""
        pool_every: int = Field(default=250, ge=1)
        """Steps between additions to the pool of opponents."""
        pool_sampling: Literal["uniform", "hardest"] = "uniform"
        """`hardest` prefers the past selves that still win."""
        opponents: list[str] = Field(default_factory=list, max_length=64)
        """Any agents that join the pool, as `[NAME=]AGENT`. On the command line, `;` parts them."""
        parallel_games: int = Field(default=64, ge=1)
        """The most games that one actor plays at once."""
        max_staleness: int = Field(default=64, ge=0)
        """Games against past selves are dropped once their weights are more steps old than this."""
        grow: bool = True
        """With more than two actors, raise `games` and `lr` and lower `parallel_games` to suit."""

        @field_validator("opponents", mode="before")
        @classmethod
        def _one_or_many(cls, value: Any) -> Any:
            if isinstance(value, str):
                parts = re.findall(r"""(?:"[^"]*"|'[^']*'|[^;])+""", value)
                return [agent.strip() for agent in parts if agent.strip()]
            return [] if value is None else value

        @property
        def score_weight(self) -> float:
            return _SCORE_WEIGHT * (self.territory_weight > 0)

    headline = ("strength", "entropy", "games")
    sampled_curve = "win_rate_against_sl"

    def first_nets(self, start: tuple[Weights, ...]) -> dict[str, Weights]:
        """A policy with no value head, as the paper's, gets a value net beside it."""
        name, run = self.context.name, self.context.run
        valuing = {"value": True, "territory": self.config.territory_weight > 0, "lookahead": 0}
        if start[0].spec.value or not start[0].tensors:
            return {name: start[0].having(policy=True, **valuing)}
        valuer = (run.need("value") if run.find("value") else start[-1]).having(**valuing)
        return {
            name: start[0].having(lookahead=0),
            value_twin(name): valuer.having(policy=False, passes=False),
        }

    def setup(self) -> None:
        config, context = self.config, self.context
        self.queue = EpisodeQueue(context, config.games, config.max_staleness, config.grow)
        self.outside = OutsideOpponents(context, config.opponents, config.parallel_games)
        self.shown: GameSet | None = None

    def next_job(self) -> Job | None:
        config, pool = self.config, self.opponent_pool
        opponent: Any
        if invited := self.outside.invite():
            opponent, games = invited
        elif games := self.queue.order(config.parallel_games):
            opponent = pool.past_self(config.pool_sampling, config.self_share)
        else:
            return None
        net = self.context.latest(self.queue.publish_every)
        return Job(net, games, opponent, more={"first": pool.first})

    @staticmethod
    def play(actor: Actor, config: Any) -> Episodes | None:
        """Sample whole games, and work out what some of the learner's moves in them were worth."""
        job, random = actor.job, actor.random
        starts = [actor.new_game(config.opening_moves) for _ in range(job.games)]
        noted = Trajectories(actor.network(job.net, config.score_weight), starts, random)
        games, leads = job.opponent.play(actor, starts, noted.choose)
        if not games:
            return None
        known = np.s_[: len(games), : games.lengths.max()]
        values, ends = noted.values[known], utility(leads, games.size, config.score_weight)

        index, moves = np.nonzero(np.isfinite(noted.log_chances[known]))
        closeness = np.maximum(0, 1 - (values[index, moves] / _DECIDED) ** 2)
        luck = np.log(_DECIDED_WEIGHT + closeness) + random.gumbel(size=len(index))
        picked = random.permutation(
            np.argsort(-luck)[: int(np.ceil(len(index) * config.position_share))]
        )
        at = index, moves = index[picked], moves[picked]
        colour = games.played(index, moves)[0].astype(np.float32)
        rows = {
            "index": index,
            "moves": moves,
            "turn": noted.turns[at],
            "log_chance": noted.log_chances[at],
            "reward": lambda_returns(values, ends, config.trace)[at] * colour,
            "value_target": lambda_returns(values, ends, (1 + config.trace) / 2)[at] * colour,
            "expected": values[at] * colour,
        }
        if config.kl_weight and len(picked):
            first = actor.network(job.more["first"], value=False)
            planes, _ = games.observe(index, moves, first.spec.planes, rows["turn"])
            rows["reference"] = first(planes).logits[:, : first.spec.actions]
        return Episodes(games, rows, None if job.opponent.expendable else job.net[0].step)

    def receive(self, played: Episodes | None) -> None:
        if played:
            self.queue.add(played)
            self.shown = self.shown or played.games

    def batch(self) -> Batch | None:
        """The learner's moves, each under the symmetry that it was chosen in, for its player:

        planes        the net's input
        mask          (n, actions) the moves that it chose among
        action        the one that it played
        log_chance    how likely that was
        outcome       the game's result, from -1 to 1
        reward        the λ-return after the move
        expected      the net's value before the move
        value_target  what that should have been
        reference     (n, points) the first policy's logits, if `kl_weight` is above 0
        owners, lead, score   the targets of `territory_loss`, if `territory_weight` is
        """
        parts = []
        for games, rows, version in self.queue.take():
            index, moves, planes = rows.pop("index"), rows.pop("moves"), self.context.spec.planes
            parts.append(part := samples(games, index, moves, planes, rows["turn"], sensible=True))
            part |= rows
            part["mask"][:, -1] = 0
            # An outside game may end with dead stones standing.
            if self.config.territory_weight and not games.kind:
                part |= territory_targets(
                    games, index, part, np.full(len(index), version is not None)
                )
        return join_samples(parts) if parts else None

    @staticmethod
    def loss(outputs: Tensors, batch: Tensors, config: Any) -> Tensors:
        """-(reward - baseline) log p(move), the KL from the first policy, and the value's error."""
        log_p = log_policy(outputs["logits"], batch["mask"])
        advantage = batch["reward"] - batch["expected"] * (config.baseline == "value")
        # For a fresh game the ratio is 1, and its gradient is that of log p.
        ratio = (log_p.gather(1, batch["action"][:, None])[:, 0] - batch["log_chance"]).exp()
        gain = (advantage * ratio).minimum(advantage * ratio.clamp(1 - _CLIP, 1 + _CLIP))
        value, target = blended_value(outputs, config.score_weight), batch["value_target"]
        unexplained = (target - value).var(correction=0) / target.var(correction=0)
        figures = {
            "policy_loss": -gain.mean(),
            "value_loss": squared_error(value, target),
            "entropy": entropy(log_p),
            "baseline_variance_explained": (1 - unexplained).nan_to_num(0, 0, 0),
        }
        loss = _POLICY_WEIGHT * figures["policy_loss"] + figures["value_loss"]
        if config.kl_weight:  # in both directions, since one stops pulling once a move is certain
            first = log_policy(batch["reference"] / config.kl_temperature, batch["mask"][:, :-1])
            own = log_p[:, :-1]
            figures["kl"] = ((own.exp() - first.exp()) * (own - first)).sum(1).mean() / 2
            loss = loss + _POLICY_WEIGHT * config.kl_weight * figures["kl"]
        if config.territory_weight and "owners" in outputs:
            figures["territory_loss"] = territory_loss(outputs, batch)
            loss = loss + config.territory_weight * figures["territory_loss"]
        return {"loss": loss, **figures}

    def learning_rate(self) -> float:
        return super().learning_rate() * self.queue.rate_factor

    def rate_factors(self) -> RateFactors:
        return RateFactors(policy_head=self.config.head_rate)

    def plot_held_out(self) -> None:
        held_out.draw_policy(self.context, self.shown)

    def playing_nets(self) -> dict[str, Weights]:
        """The baseline always has a file of its own."""
        nets, name = super().playing_nets(), self.context.name
        return nets if len(nets) > 1 else nets | {value_twin(name): nets[name].keeping("value")}
