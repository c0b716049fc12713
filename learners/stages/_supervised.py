"""The supervised stage: predict the moves of the records."""

import logging
import math
from collections import defaultdict

import numpy as np
from numpy.typing import NDArray
from torch.nn import functional

from kosumi.configs._stages import SupervisedConfig
from kosumi.configs._train import TrainConfig
from kosumi.learners._feeder import Recipe
from kosumi.learners._losses import entropy, log_policy, squared_error, territory_loss
from kosumi.learners._stage import Stage, Tensors
from kosumi.learners._trainer import first_weights
from kosumi.learners.data import _held_out
from kosumi.learners.data._hindsight import Lessons
from kosumi.learners.data._records import Records
from kosumi.nets._spec import NetSpec
from kosumi.nets._tensor_file import Arrays
from kosumi.nets._weights import Weights

_FIELDS = ("planes", "mask", "action", "outcome", "owners", "lead", "score", "later")
_POINTS_IN_AN_ORDER = 200_000
_MINUTES_FOR_A_WHOLE_PROBE = 2  # a shorter stage would spend much of its time on being measured
_MOST_REPEATS = 100  # of another board's positions, for each time that the run's own are seen

log = logging.getLogger("kosumi")


def loss(outputs: Tensors, batch: Tensors, config: SupervisedConfig) -> Tensors:
    log_p = log_policy(outputs["logits"], batch["mask"])
    policy_loss = -log_p.gather(1, batch["action"][:, None]).mean()
    loss = config.policy_weight * policy_loss
    figures = {
        "policy_loss": policy_loss,
        "accuracy": (log_p.argmax(1) == batch["action"]).float().mean(),
        "entropy": entropy(log_p),
    }
    if "value" in outputs:
        figures["value_loss"] = squared_error(outputs["value"], batch["outcome"])
        loss = loss + config.value_weight * figures["value_loss"]
    if "owners" in outputs:
        figures["territory_loss"] = territory_loss(outputs, batch)
        loss = loss + config.territory_weight * figures["territory_loss"]
    if "later" in outputs:
        log_later = functional.pad(outputs["later"].log_softmax(2), (0, 1))  # a pass costs 0
        figures["lookahead_loss"] = -log_later.gather(2, batch["later"][..., None]).mean(0).sum()
        loss = loss + config.lookahead_weight * figures["lookahead_loss"]
    return {"loss": loss, **figures}


def supervised_spec(config: TrainConfig, size: int) -> NetSpec:
    value = config.sl.value_weight > 0
    return NetSpec.of(
        config.net,
        size,
        policy=True,
        passes=config.net.heads == "zero",
        value=value,
        territory=value and config.sl.territory_weight > 0,
        lookahead=config.sl.lookahead,
    )


class _Course:
    """The records of one board size."""

    def __init__(self, records: Records, spec: NetSpec, config: TrainConfig) -> None:
        self._lessons, self._config = Lessons(records.train, spec, config), config
        self._epoch, self._order = -1, self._lessons.places
        most = config.sl.steps and config.sl.steps * config.sl.batch
        if not most and config.sl.minutes:
            share = config.sl.minutes / _MINUTES_FOR_A_WHOLE_PROBE
            most = math.ceil(share * _held_out.probe_size(records.train.size))
        self.probe = _held_out.fixed_probe(records.held_out, spec, config, most)

    def places(self, number: int) -> NDArray[np.int64]:
        """Each epoch has its own shuffle, so the number alone says where a run has got to."""
        count = self._config.sl.batch
        epoch, offset = divmod(number, max(1, len(self._order) // count))
        if epoch != self._epoch:
            shuffle = np.random.default_rng([self._config.seed, epoch])
            self._epoch, self._order = epoch, shuffle.permutation(self._lessons.places)
        return self._order.take(np.arange(offset * count, (offset + 1) * count), mode="wrap")

    def batches(self, places: list[NDArray[np.int64]], random: np.random.Generator) -> list[Arrays]:
        rows = self._lessons.batch(np.concatenate(places), random)
        parts = {key: np.split(rows[key], len(places)) for key in _FIELDS if key in rows}
        return [{key: part[n] for key, part in parts.items()} for n in range(len(places))]


def _turns(sizes: list[int], records: dict[int, Records], own: int) -> list[int]:
    """A collection may hold a few games of another board, which the net would learn by heart."""
    each = {n: records[n].train.lengths.sum() / sizes.count(n) for n in records if n in sizes}
    for size in (scarce := {n for n in each if each[n] * _MOST_REPEATS < each[own]}):
        log.info("sl: too few %d×%d records to give that board a turn", size, size)
    return [size for size in sizes if size in each.keys() - scarce]


class SupervisedStage(Stage):
    config: SupervisedConfig
    loss = staticmethod(loss)
    _headline = ("held_out_accuracy", "strength")
    _uses_actors, _orders_ahead = False, True

    def _first_nets(self) -> dict[str, Weights]:
        run, spec = self._run, supervised_spec(self._run.config, self._run.size)
        assert run.records is not None
        records = run.records.by_size()
        self._turns = _turns(run.turns(spec), records, run.size)
        self._courses = {size: _Course(each, spec, run.config) for size, each in records.items()}
        steps = _POINTS_IN_AN_ORDER // (self.config.batch * run.size**2)
        self._steps_in_an_order = max(1, min(steps, self.config.steps or steps))
        self._showcase = _held_out.showcase(run.records.held_out or run.records.train)
        self._rated_from_start = run.inherited("sl") is not None
        return {"sl": first_weights(spec, run.config.seed, run.load(run.inherited("sl")))}

    def _order(self, ahead: int) -> Recipe:
        sizes, random = [], self._own_random()
        places: dict[int, list[NDArray[np.int64]]] = defaultdict(list)
        for step in range(self.step + ahead, self.step + ahead + self._steps_in_an_order):
            rounds, turn = divmod(step, len(self._turns))
            sizes.append(size := self._turns[turn])
            number = rounds * self._turns.count(size) + self._turns[:turn].count(size)
            places[size].append(self._courses[size].places(number))

        def make() -> list[Arrays]:
            made = {n: iter(self._courses[n].batches(each, random)) for n, each in places.items()}
            return [next(made[size]) for size in sizes]

        return make

    def _evaluate(self) -> None:
        for size, course in self._courses.items():
            if probe := course.probe:
                outputs = self._work.trainer.predict("sl", probe["planes"])
                figures = _held_out.policy_figures(outputs, probe)
                figures |= _held_out.value_figures(outputs, probe)
                board = "" if size == self._run.size else f"_{size}x{size}"
                self._work.curves.add({name + board: figure for name, figure in figures.items()})
        self._work.draw_policy("sl", self._showcase, self._run.config.net.planes)
