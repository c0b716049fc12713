"""The one interface of a training stage, ours and a user's alike."""

from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveFloat, ValidationError, field_validator

from kosumi.actors.actor import Actor as Actor
from kosumi.actors.actor import Job as Job
from kosumi.configs.run import Budget
from kosumi.learners.context import Context
from kosumi.learners.parts.losses import Tensors as Tensors
from kosumi.learners.parts.opponents import OpponentPool
from kosumi.learners.parts.record_batches import RecordBatches, training_records
from kosumi.nets.tensor_file import Arrays
from kosumi.nets.weights import Weights
from kosumi.support.errors import KosumiError

Batch = dict[str, Any]

_WARM_UP_STEPS = 30


def taper(step: int, done: float) -> float:
    """The learning rate as a share of its peak, once so much of the budget is `done`."""
    return min(1, max((step + 1) / _WARM_UP_STEPS, 10 * done)) * min(1, (1 - done) / 0.7)


class StageConfig(Budget):
    """The keys of every stage that trains a net."""

    lr: PositiveFloat | list[tuple[NonNegativeInt, PositiveFloat]] = 2e-4
    """The peak learning rate: it warms up, and falls to zero at the budget's end. Or as in RLlib a
    list of `[step, rate]` from step 0, where each rate holds until the next."""
    weight_decay: float = Field(default=0, ge=0)
    """Each step shrinks the weights by this times the learning rate."""
    warm_start: str = Field(default="previous", pattern=r"^[\w-]+$")
    """[The net to start from](training.md#where-a-stage-starts): `previous`, `best`, `none`, or
    a name such as `sl`."""

    @field_validator("lr", mode="wrap")
    @classmethod
    def _is_a_rate(cls, value: Any, check: Any) -> Any:
        try:
            if not isinstance(lr := check(value), list) or (
                lr and lr == sorted(lr) and not lr[0][0]
            ):
                return lr
        except ValidationError:
            pass
        raise ValueError("it should be greater than 0, or a list of [step, rate] from step 0")


class RateFactors(NamedTuple):
    """They multiply the learning rate of some of the weights."""

    blocks: tuple[float, ...] = (2, 0.3)
    """With Muon, of each residual block's first and second layer."""
    policy_head: float = 1


class Stage:
    """A way to train a net: its games, its batches and its loss.

    Run a subclass as `stages=sl,python:FILE.py:CLASS`. Its name is its class's in lower case, and
    names its section of the config, its curves and its net. The loop steps, checkpoints and rates
    that net, and keeps the actors at work.
    """

    class Config(StageConfig):
        """Subclass it to add keys, each with a type and a default, or to change a default."""

        parallel_games: int = Field(default=64, ge=1)
        """Games that one actor plays at once."""
        pool_every: int = Field(default=250, ge=1)
        """Steps between additions to the pool of opponents."""
        publish_every: int = Field(default=4, ge=1)
        """Steps between sending the actors new weights."""

    uses_records: ClassVar[bool] = False
    """Whether the run must read its records."""
    headline: ClassVar[tuple[str, ...]] = ("strength", "loss", "games")
    """The curves shown beside the progress bar."""
    sampled_curve: ClassVar[str | None] = None
    """A name for the curve of its sampled wins against its first net, if it wants one."""

    config: Any
    """The stage's `Config`, with the user's changes."""
    state: dict[str, Any]
    """Anything that JSON holds. It is kept in checkpoints."""
    context: Context
    """The run, the learners, the curves and the actors."""

    @classmethod
    def needs_records(cls, config: Any, given: bool, read: bool) -> bool:
        """`uses_records`, where that depends on the keys, on whether `data` is `given`, or on
        whether the run has `read` records before."""
        return cls.uses_records

    def first_nets(self, start: tuple[Weights, ...]) -> dict[str, Weights]:
        """The nets to train, by name. `start` is the net that `warm_start` gives, and its value
        net if that is separate. A net from nothing has a shape, but no tensors yet."""
        net, name = start[0], self.context.name
        passes = net.spec.passes or not net.tensors
        return {name: net.having(policy=True, value=True, passes=passes, lookahead=0)}

    def setup(self) -> None:
        """Called before the first step, and again whenever the run carries on. In a repeatable run,
        a stage that plays is made anew and set up at each checkpoint."""

    def wants_games(self) -> bool:
        """Whether an actor should start on more. Say no while those in hand would go stale."""
        return True

    def next_job(self) -> Job | None:
        """For the next call of `play`. None holds the actors back."""
        net = self.context.latest(self.config.publish_every)
        return Job(net, self.config.parallel_games, self.opponent_pool.past_self())

    @staticmethod
    def play(actor: Actor, config: Any) -> Any:
        """On an actor: play some games, and return what `receive` takes. A stage that leaves this
        out gets no actors."""
        raise NotImplementedError

    def receive(self, played: Any) -> None:
        """Take in what one call of `play` returned."""
        raise NotImplementedError

    def batch(self) -> Batch | None:
        """Arrays with a row for each position of the next step, or None to wait for games.
        `planes` (n, size, size, planes) is the net's input, in any type of number."""
        raise NotImplementedError

    @staticmethod
    def loss(outputs: Tensors, batch: Tensors, config: Any) -> Tensors:
        """On the learners. Scalars: `loss`, which is minimised, and any others to plot. `outputs`
        has the net's `logits` (n, size * size + 1), its `value` (n,) and its other heads."""
        raise NotImplementedError

    def learning_rate(self) -> float:
        """Of the next step."""
        if isinstance(lr := self.config.lr, list):
            return [rate for step, rate in lr if step <= self.step][-1]
        return lr * taper(self.step, self.context.clock.done)

    def rate_factors(self) -> RateFactors:
        return RateFactors()

    def gauges(self) -> dict[str, float]:
        """Figures that are read each time that the curves are written."""
        return {}

    def plot_held_out(self) -> None:
        """Called now and then, for curves and pictures that take time."""

    def playing_nets(self) -> dict[str, Weights]:
        """What agents get from this stage, by name."""
        return self.context.learners.weights()

    def learn_without_net(self, batch: Batch) -> None:
        """Takes the place of a gradient step, if `first_nets` gives none."""
        raise NotImplementedError

    def save_without_net(self) -> Arrays:
        """Such a stage's arrays for a checkpoint, which come back in `context.stored["arrays"]`."""
        return {}

    @property
    def step(self) -> int:
        """Gradient steps so far."""
        return self.context.clock.step

    @property
    def random(self) -> np.random.Generator:
        """Seeded from the run's `seed`."""
        return self.context.random

    @cached_property
    def opponent_pool(self) -> OpponentPool:
        """The stage's past selves."""
        return OpponentPool(self.context, self.config.pool_every)

    def plot(self, name: str, figure: float) -> None:
        """Add to a curve, whose points are the means of a few seconds' figures."""
        self.context.curves.add({name: figure})

    def records(self, count: int) -> Batch:
        """Random positions from the run's records: `planes`, `mask`, the `action` that was
        played, and the `outcome` for the player to move, which is NaN if it is unknown."""
        batch = self._records.draw(count, self.random)
        return {key: batch[key] for key in ("planes", "mask", "action", "outcome")}

    @cached_property
    def _records(self) -> RecordBatches:
        if not self.context.run.records:
            raise KosumiError("to learn from records, set uses_records = True in the class")
        spec = self.context.spec.having(territory=False, lookahead=0)
        return training_records(self.context, spec, self.context.run.size)
