"""The base class of the stages that train a net: ours, and a user's own."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
from torch import Tensor

from kosumi.actors._own_games import Actor
from kosumi.actors._player import Done, Job
from kosumi.configs._stages import StageConfig
from kosumi.learners._feeder import Recipe
from kosumi.learners._workshop import Workshop
from kosumi.learners.data._hindsight import Lessons
from kosumi.nets._weights import Weights
from kosumi.support._errors import KosumiError

Tensors = dict[str, Tensor]
Batch = dict[str, Any]


class Stage:
    """A way to train the run's net: its games, its batches and its loss.

    Run a subclass as `stages=sl,python:FILE.py:CLASS`. Its name is its class's in lower case, and
    names its section of the config, its curves and its net. It begins with the run's best net, and
    Kosumi steps, checkpoints and rates that net, and keeps the actors and the pool of past selves.
    """

    Config: ClassVar[type[Any]] = StageConfig
    """Subclass it to add keys, each with a type and a default, or to change a default."""
    uses_records: ClassVar[bool] = False
    """Whether the run must read its records, for `records`."""

    config: Any
    """The stage's `Config`, with the user's changes."""
    state: dict[str, Any]
    """Anything that JSON holds. It is kept in checkpoints."""

    @staticmethod
    def play(actor: Actor, config: Any) -> Any:
        """On an actor: play some games, and return arrays, lists or dicts for `receive`. A stage
        that leaves this out gets no actors."""
        raise NotImplementedError

    def setup(self) -> None:
        """Called before the first step, and again whenever the run carries on."""

    def wants_games(self) -> bool:
        """Whether an actor should start on more. Say no while those in hand would go stale."""
        return True

    def receive(self, played: Any) -> None:
        """Take in what one call of `play` returned."""
        raise NotImplementedError

    def batch(self) -> Batch | None:
        """Arrays with a row for each position of the next step, or None to wait for games.
        `planes` is the net's input, as environments give it."""
        raise NotImplementedError

    @staticmethod
    def loss(outputs: Tensors, batch: Tensors, config: Any) -> Tensors:
        """Scalars: `loss`, which is minimised, and any others to plot. `outputs` has the net's
        `logits` and `value` for the batch."""
        raise NotImplementedError

    @property
    def step(self) -> int:
        """Gradient steps so far."""
        return self._work.step

    @property
    def random(self) -> np.random.Generator:
        return self._work.random

    def plot(self, name: str, figure: float) -> None:
        """Add to a curve, whose points are the means of a few seconds' figures."""
        self._work.curves.add({name: figure})

    def records(self, count: int) -> Batch:
        """Random positions from the run's records: `planes`, `mask`, the `action` that was
        played, and the `outcome` for the player to move, which is NaN if it is unknown."""
        batch = self._lessons.draw(count, self.random)
        return {key: batch[key] for key in ("planes", "mask", "action", "outcome")}

    # The rest is private. The built-in stages override it, to choose their nets and their jobs.

    _headline: ClassVar[tuple[str, ...]] = ("strength", "loss", "games")
    """The curves shown beside the progress bar."""
    _uses_actors: ClassVar[bool] = True
    _learns_moves: ClassVar[bool] = True
    """Whether its top move is worth rating as it goes."""
    _sampled_curve: ClassVar[str | None] = None
    """The name of a curve of its sampled wins against its first net, if it draws one."""
    _rated_from_start = True
    """Whether its first weights are worth a point on the strength curve."""
    _orders_ahead: ClassVar[bool] = False
    """Whether `_order` may be asked for later steps than the next."""
    _steps_in_an_order = 1
    _rate = 1.0
    """Multiplies the learning rate."""

    def _order(self, ahead: int) -> Recipe | None:
        """How to make the batches from step `self.step + ahead`, or None to wait for games."""
        batch = self.batch()
        return None if batch is None else lambda: [batch]

    def _own_random(self) -> np.random.Generator:
        """For a recipe."""
        return self.random.spawn(1)[0]

    def _attach(self, work: Workshop, stored: Mapping[str, Any]) -> None:
        """`stored` holds what `_saved` gave at the last checkpoint."""
        self._work, self._run, self._stored = work, work.run, stored
        self.config, self.state = work.budget, dict(stored.get("own", {}))

    @cached_property
    def _lessons(self) -> Lessons:
        if not self._run.records:
            raise KosumiError("to learn from records, set uses_records = True in the class")
        spec = self._work.trainer.weights()[self._work.name].spec
        return Lessons(self._run.records.train, spec.having(territory=False), self._run.config)

    def _first_nets(self) -> dict[str, Weights]:
        """Each is saved in the run folder under its name. They are asked for before `setup`."""
        raise NotImplementedError

    def _loss(self) -> Callable[[Tensors, Tensors], Tensors]:
        """As it travels to the learners."""
        return partial(self.loss, config=self.config)

    def _next_job(self) -> Job | None:
        """None holds the actors back, which is what bounds every queue."""
        return None

    def _receive(self, done: Done) -> None:
        self.receive(done.result)

    def _stepped(self) -> None:
        """Called after each gradient step."""

    def _evaluate(self) -> None:
        """Add the held-out curves and pictures."""

    def _gauges(self) -> dict[str, float]:
        """Figures read each time that the curves are written."""
        return {}

    def _finish(self) -> None:
        """Called once the budget is spent, before the closing matches."""

    def _playing_weights(self) -> dict[str, Weights]:
        """What agents get from this run."""
        return self._work.trainer.weights()

    def _search_nets(self) -> tuple[Weights, ...]:
        """What a search would play with: one net with both heads, a policy net and a value net,
        or none."""
        nets = tuple(self._playing_weights().values())
        return nets[:1] if nets[0].spec.value else nets if nets[-1].spec.value else ()

    def _saved(self) -> dict[str, Any]:
        return {"own": self.state}
