"""A stage's class by its name, which is how it reaches actors and learners: each imports it. Its
faults are told in plain words."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from kosumi.actors.actor import Actor, Job, Report
from kosumi.actors.worker import Worker
from kosumi.configs.model import validate
from kosumi.configs.run import Budget
from kosumi.learners.stage import Stage, Tensors
from kosumi.nets.packing import PackedBatch
from kosumi.nets.tensor_file import Arrays
from kosumi.support.errors import KosumiError
from kosumi.support.users_code import blaming, find


def stage_class(target: str) -> type[Stage]:
    """The class `MODULE:NAME`, once it is known to be a whole stage."""
    with blaming(f"the stage {target}"):
        kind = find(target)
        if not (isinstance(kind, type) and issubclass(kind, Stage)):
            raise KosumiError("it should be a subclass of kosumi.learners.Stage")
        if not issubclass(kind.Config, Budget):
            raise KosumiError("its Config should be a subclass of Stage.Config")
        has = {name for name in vars(Stage) if getattr(kind, name) is not getattr(Stage, name)}
        needs = [
            "batch",
            *["loss"] * ("learn_without_net" not in has),
            *["receive"] * ("play" in has),
        ]
        if missing := [method for method in needs if method not in has]:
            raise KosumiError(f"it has no `{missing[0]}` method")
    return kind


@dataclass(frozen=True)
class StageCode:
    name: str
    target: str
    keys: Mapping[str, Any]

    def __reduce__(self) -> tuple[Any, ...]:
        return StageCode, (self.name, self.target, self.keys)

    @cached_property
    def kind(self) -> type[Stage]:
        return stage_class(self.target)

    @cached_property
    def config(self) -> Any:
        return validate(self.kind.Config, self.keys, f"the keys of '{self.name}'")

    @property
    def plays(self) -> bool:
        return self.kind.play is not Stage.play

    def blamed(self, method: str) -> AbstractContextManager[None]:
        return blaming(f"{self.kind.__name__}.{method}")

    def loss(self, outputs: Tensors, batch: Tensors) -> Tensors:
        with self.blamed("loss"):
            figures = self.kind.loss(outputs, batch, self.config)
            if not isinstance(figures, dict) or not figures["loss"].requires_grad:
                raise KosumiError("it should return a dict whose `loss` depends on the outputs")
            return {name: figure.reshape(()) for name, figure in figures.items()}

    def checked(self, batch: Any) -> Arrays:
        """What `batch` returned, as the learners take it."""
        if isinstance(batch, PackedBatch) and batch.is_packed:
            arrays = {key: np.asarray(array) for key, array in batch.data.items()}
        elif isinstance(batch, Mapping) and np.ndim(batch.get("planes", 0)) == 4:
            arrays = {key: np.asarray(array) for key, array in batch.items()}
        else:
            raise KosumiError("it should return a dict with `planes` (n, size, size, planes)")
        if len({len(array) for array in arrays.values()}) > 1 or not len(arrays["planes"]):
            raise KosumiError("its arrays should all have the same number of rows, and some")
        return arrays


@dataclass(frozen=True)
class PlayTask:
    """One call of a stage's `play`, as the pool takes it."""

    code: StageCode
    job: Job
    first: Any
    """The run's first position."""
    seed: int
    repeatable: bool = False

    @property
    def expendable(self) -> bool:
        return getattr(self.job.opponent, "expendable", False)

    def play(self, worker: Worker) -> tuple[Any, Report]:
        actor = Actor(worker, self.job, self.first, self.seed, self.repeatable)
        with self.code.blamed("play"):
            return self.code.kind.play(actor, self.code.config), actor.report
