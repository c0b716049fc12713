"""The stages that a config asks for, with a user's code imported and checked before any work."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from kosumi.configs._stages import Budget, StageConfig
from kosumi.configs._train import TrainConfig, own_stages
from kosumi.learners._stage import Stage
from kosumi.learners._stage_work import StageWork
from kosumi.learners._work import Work
from kosumi.learners.run._run import Run
from kosumi.learners.stages._own import Recipe, hosted
from kosumi.learners.stages._patterns import PatternWork
from kosumi.learners.stages._reinforce import ReinforceStage
from kosumi.learners.stages._supervised import SupervisedStage
from kosumi.learners.stages._value import ValueStage
from kosumi.learners.stages._zero import ZeroStage
from kosumi.nets._spec import NetSpec
from kosumi.nets.backends._own import has_value
from kosumi.support._errors import KosumiError

_BUILT_IN: dict[str, type[Stage]] = {
    "sl": SupervisedStage,
    "rl": ReinforceStage,
    "value": ValueStage,
    "zero": ZeroStage,
}


@dataclass(frozen=True)
class Programme:
    config: TrainConfig
    """With every key of a user's stages filled in."""
    budgets: dict[str, Budget]
    stages: dict[str, type[Stage]]
    """All but `patterns`."""

    @classmethod
    def of(cls, config: TrainConfig) -> "Programme":
        targets, own = own_stages(config.stages), dict(config.own)
        budgets: dict[str, Budget] = {}
        stages = {}
        for name in config._order():
            if name in targets:
                recipe = Recipe(name, targets[name], own.get(name, {}))
                stages[name], section = hosted(recipe), recipe.load()[1]
                own[name] = section.model_dump(mode="json")
                budgets[name] = StageConfig(**{k: own[name][k] for k in StageConfig.model_fields})
            else:
                budgets[name] = getattr(config, name)
                stages |= {name: _BUILT_IN[name]} if name in _BUILT_IN else {}
        return cls(config.model_copy(update={"own": own}), budgets, stages)

    @property
    def uses_actors(self) -> bool:
        return any(stage._uses_actors for stage in self.stages.values())

    @property
    def uses_records(self) -> bool:
        return any(stage.uses_records for stage in self.stages.values())

    def check_net(self, size: int) -> None:
        net = self.config.net
        if net.factory and not has_value(NetSpec.of(net, size)) and self.stages.keys() - {"sl"}:
            later = min(self.stages.keys() - {"sl"})
            raise KosumiError(f"the net {net.factory} returns no `value`, which '{later}' needs")

    def work(self, name: str) -> Callable[[Run, str, dict[str, Any]], Work]:
        return partial(StageWork, self.stages[name]) if name in self.stages else PatternWork
