"""The supervised stage: predict the moves of the records."""

from typing import Any

import numpy as np
from torch.nn import functional

from kosumi.envs._samples import stone_moves
from kosumi.learners import _held_out
from kosumi.learners._hindsight import Lessons
from kosumi.learners._learner import StageLearner, Tensors
from kosumi.learners._losses import entropy, log_policy, squared_error, territory_loss
from kosumi.learners._net_stage import NetStage
from kosumi.learners._trainer import first_weights
from kosumi.nets._tensor_file import Arrays


class SupervisedLearner(StageLearner):
    def loss(self, outputs: Tensors, batch: Tensors) -> Tensors:
        log_p = log_policy(outputs["logits"], batch["mask"])
        policy_loss = -log_p.gather(1, batch["action"][:, None]).mean()
        loss = self.stage.policy_weight * policy_loss
        figures = {
            "policy_loss": policy_loss,
            "accuracy": (log_p.argmax(1) == batch["action"]).float().mean(),
            "entropy": entropy(log_p),
        }
        if self.stage.value_weight:
            figures["value_loss"] = squared_error(outputs["value"], batch["outcome"])
            loss = loss + self.stage.value_weight * figures["value_loss"]
        if "owners" in outputs:
            figures["territory_loss"] = territory_loss(outputs, batch)
            loss = loss + self.stage.territory_weight * figures["territory_loss"]
        if self.stage.lookahead:
            log_later = functional.pad(outputs["later"].log_softmax(2), (0, 1))  # a pass costs 0
            figures["lookahead_loss"] = (
                -log_later.gather(2, batch["later"][..., None]).mean(0).sum()
            )
            loss = loss + self.stage.lookahead_weight * figures["lookahead_loss"]
        if self.stage.l2:
            loss = loss + self.stage.l2 * self.squared_parameters()
        return {"loss": loss, **figures}


class SupervisedStage(NetStage):
    name = "sl"
    headline = ("held_out_accuracy", "strength")

    def setup(self, arrays: Arrays, state: dict[str, Any]) -> None:
        run, net = self.run, self.run.config.net
        assert run.records is not None
        self._games = run.records.train
        self._places = stone_moves(self._games)
        self._epoch, self._order = -1, self._places
        self._probe = _held_out.fixed_probe(run.records.held_out, net.planes)
        self._showcase = _held_out.showcase(run.records.held_out or self._games)
        self._lessons = Lessons(self._games, run.config)
        self.rated_from_start = run.inherited("sl") is not None
        start = first_weights(self._lessons.spec, run.config.seed, run.load(run.inherited("sl")))
        self.start_trainer(SupervisedLearner, {"sl": start}, arrays)

    def _next_places(self) -> np.ndarray:
        """Each epoch has its own shuffle, so the step count alone says where a run has got to."""
        batch = self.run.config.sl.batch
        epoch, offset = divmod(self.step, max(1, len(self._places) // batch))
        if epoch != self._epoch:
            shuffle = np.random.default_rng([self.run.config.seed, epoch])
            self._epoch, self._order = epoch, shuffle.permutation(self._places)
        return self._order.take(range(offset * batch, (offset + 1) * batch), mode="wrap")

    def advance(self) -> None:
        self.learn(self._lessons.batch(self._next_places(), self.random))
        # The learner's threads wait for each other, so a game beside them would slow them all.
        while self.judge.busy and not self.run.stop.is_set():
            self.collect(regular_jobs=False, timeout=0.1)

    def evaluate(self) -> None:
        if self._probe is not None:
            outputs = self.trainer.predict("sl", self._probe["planes"])
            self.curves.add(_held_out.policy_figures(outputs, self._probe))
            self.curves.add(_held_out.value_figures(outputs, self._probe))
        self.draw_policy("sl", self._showcase, self.run.config.net.planes)
