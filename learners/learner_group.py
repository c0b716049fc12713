"""Gradient steps, through RLlib's LearnerGroup: in this process, or data-parallel."""

import itertools
import logging
import math
import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np
import ray
import torch
from ray.rllib.algorithms.algorithm_config import AlgorithmConfig
from ray.rllib.core.learner.learner_group import LearnerGroup
from ray.rllib.core.rl_module.multi_rl_module import MultiRLModuleSpec
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from ray.rllib.policy.sample_batch import MultiAgentBatch, SampleBatch

from kosumi.actors.capacity import driver_threads
from kosumi.configs.run import Resources
from kosumi.learners.learner import MODULE, NetsModule, StageLearner, Tensors
from kosumi.learners.learner import Optimiser as Optimiser
from kosumi.nets.backends.devices import CPU, best_device, on_trial
from kosumi.nets.packing import padded_rows
from kosumi.nets.tensor_file import Arrays
from kosumi.nets.weights import Weights
from kosumi.support.cores import own_cores
from kosumi.support.errors import KosumiError

_MAX_BAD_STEPS = 20
_DIVERGED = "the net has diverged, and its loss is no longer a finite number: lower the stage's lr"

# RLlib 2.61 warns of a deprecation in its own code whenever a module is built.
logging.getLogger("ray._common.deprecation").setLevel(logging.ERROR)


class LearnerLost(KosumiError):
    """A remote learner died. The stage can start again from its checkpoint."""


def _threads(resources: Resources, beside_actors: bool) -> int:
    if resources.threads_per_learner or resources.learners:
        return resources.threads_per_learner or 1
    return driver_threads() if beside_actors and ray.is_initialized() else own_cores()


class Learners:
    """Trains some named nets on one loss."""

    def __init__(
        self,
        loss: Callable[[Tensors, Tensors], Tensors],
        nets: Mapping[str, Weights],
        optimiser: Optimiser,
        resources: Resources,
        beside_actors: bool = False,
    ) -> None:
        self._loss, self._nets, self._optimiser, self._resources = loss, nets, optimiser, resources
        self._restored: Arrays = {}
        self._bad_steps, self._usual_rows, self._lr = 0, 0, 0.0
        self._read: list[dict[str, float]] = []
        self.threads = _threads(resources, beside_actors)
        torch.set_num_threads(1 if resources.learners else self.threads)
        own_gpu = not resources.learners and resources.gpus_per_learner != 0
        on_trial(best_device() if own_gpu else CPU, self._build)
        self._proven = self.device == CPU

    @property
    def on_gpu(self) -> bool:
        resources = self._resources
        return bool(resources.gpus_per_learner) if resources.learners else self.device != CPU

    @property
    def are_elsewhere(self) -> bool:
        """Than on the driver's CPUs."""
        return bool(self._resources.learners) or self.on_gpu

    def _build(self, device: torch.device) -> None:
        """The driver's own learner is put on `device`. RLlib places the others."""
        self.device, resources, threads = device, self._resources, self.threads
        settings = {
            "loss": self._loss,
            "optimiser": self._optimiser,
            "threads": threads,
            "device": device,
        }
        module = RLModuleSpec(
            module_class=NetsModule,
            observation_space=gym.spaces.Discrete(1),  # unused: batches are built by the stage
            action_space=gym.spaces.Discrete(1),
            model_config={"nets": dict(self._nets), "bf16": resources.bf16},
        )
        rllib = AlgorithmConfig().learners(
            num_learners=resources.learners,
            num_cpus_per_learner=threads,
            num_gpus_per_learner=(resources.gpus_per_learner or 0) if resources.learners else 0,
            learner_class=StageLearner,
            learner_config_dict=settings,
            add_default_connectors_to_learner_pipeline=False,
        )
        spec = MultiRLModuleSpec(rl_module_specs={MODULE: module})
        self._group = LearnerGroup(config=rllib, module_spec=spec)
        self.restore(self._restored)

    def step(self, batch: Arrays, lr: float, seed: int | None = None) -> None:
        """The planes may be packed. If a GPU fails at the first step, the CPU takes over. With a
        `seed` the step can be repeated."""
        self._lr, self._seed = lr, seed
        if self._proven:
            return self._send(batch)

        def attempt(device: torch.device) -> None:
            if device != self.device:
                self._build(device)
            self._send(batch)
            self._read = self._call(lambda learner: learner.read_figures())
            if device != CPU and not math.isfinite(self._read[0]["gradient_norm"]):
                raise ArithmeticError("its gradient is not a number")

        self._proven = True
        on_trial(self.device, attempt)

    def _send(self, batch: Arrays) -> None:
        count = len(batch["planes"])
        self._usual_rows = self._usual_rows or count
        # Some rows count twice, for a shape that a GPU knows, or so that each learner gets one.
        wanted = padded_rows(count) if self.on_gpu and count != self._usual_rows else count
        if (wanted := max(wanted, self._resources.learners)) > count:
            order = np.arange(count := wanted)
            batch = {key: array.take(order, 0, mode="wrap") for key, array in batch.items()}
        try:
            results = self._group.update(
                batch=MultiAgentBatch({MODULE: SampleBatch(batch)}, count),
                timesteps={"lr": self._lr, "seed": self._seed},
            )
        except Exception as error:
            if re.search("out of memory|allocate", str(error)):
                raise KosumiError(
                    "the learner is out of memory: lower the stage's batch, or its net's size"
                ) from None
            if self._group.is_local:
                raise
            if isinstance(cause := getattr(error, "cause", None), KosumiError):
                raise cause from None
            raise LearnerLost(f"a learner was lost ({type(error).__name__})") from error
        if len(results) < len(self._group):
            raise LearnerLost("a learner was lost")

    def figures(self) -> dict[str, float]:
        """The means over the learners, and over the steps since the last call. A GPU runs dry
        while they are read, so ask seldom. Raises KosumiError if the loss has diverged."""
        first, *others = self._call_each(lambda learner: learner.read_figures())
        first, self._read = self._read + first, []
        for figures in first:
            self._bad_steps = 0 if math.isfinite(figures["gradient_norm"]) else self._bad_steps + 1
        if self._bad_steps >= _MAX_BAD_STEPS:
            raise KosumiError(_DIVERGED)
        found: dict[str, list[float]] = defaultdict(list)
        for figures in itertools.chain(first, *others):
            for name, figure in figures.items():
                if math.isfinite(figure):
                    found[name].append(figure)
        means = {name: sum(each) / len(each) for name, each in found.items()}
        return means | {"learning_rate": self._lr} if first else {}

    def _call_each(self, function: Callable[[Any], Any], ids: list[int] | None = None) -> list[Any]:
        results = list(self._group.foreach_learner(function, remote_actor_ids=ids))
        if not results or not all(result.ok for result in results):
            raise LearnerLost("a learner was lost")
        return [result.get() for result in results]

    def _call(self, function: Callable[[Any], Any]) -> Any:
        return self._call_each(function, None if self._group.is_local else [0])[0]

    def weights(self) -> dict[str, Weights]:
        """Copies of the nets as they are now. Raises KosumiError if they have diverged."""
        if nets := self._call(lambda learner: learner.is_sound() and learner.net_weights()):
            return nets
        raise KosumiError(_DIVERGED)

    def predict(self, planes: np.ndarray) -> Arrays:
        """The outputs of the nets, with no gradient step."""
        return self._call(lambda learner: learner.predict(planes))

    def state(self) -> Arrays:
        """The nets and the optimisers, for a checkpoint."""
        return self._call(lambda learner: learner.export_state())

    def restore(self, arrays: Arrays) -> None:
        self._restored, self._usual_rows = arrays if self.device != CPU else {}, 0
        if arrays:
            self._call_each(lambda learner: learner.import_state(arrays))

    def close(self) -> None:
        self._group.shutdown()
