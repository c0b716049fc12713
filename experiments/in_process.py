"""A stage's games and loss with no run around them, and no Ray."""

from functools import partial
from typing import Any

import numpy as np

from kosumi._native import Game
from kosumi.actors.actor import Actor, Job, Report
from kosumi.actors.worker import Version, Worker
from kosumi.configs.run import Resources
from kosumi.learners.learner_group import Learners, Optimiser
from kosumi.learners.stage import Stage
from kosumi.nets.backends.torch_net import completed
from kosumi.nets.weights import Weights


class InProcess:
    """An actor with one net."""

    def __init__(self, weights: Weights, seed: int = 0, komi: float = 7.5) -> None:
        self.net, self.random = (Version("net", 0, weights),), np.random.default_rng(seed)
        self._worker, self._first = Worker(Resources()), Game(weights.spec.board_size, komi)

    def play(self, stage: type[Stage], config: Any, job: Job) -> tuple[Any, Report]:
        actor = Actor(self._worker, job, self._first, int(self.random.integers(1 << 62)))
        return stage.play(actor, config), actor.report


def learners_for(
    stage: type[Stage], config: Any, start: Weights, threads: int | None, seed: int = 0
) -> Learners:
    """On the CPU. Their net is called `net`."""
    loss, resources = (
        partial(stage.loss, config=config),
        Resources(threads_per_learner=threads, gpus_per_learner=0),
    )
    return Learners(
        loss,
        {"net": completed(start, seed)},
        Optimiser(weight_decay=config.weight_decay),
        resources,
    )
