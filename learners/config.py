"""The whole config of a run: the keys of each built-in stage stand beside its code."""

from typing import Self

from pydantic import model_validator

from kosumi.configs.run import RunConfig, own_stages
from kosumi.learners.stage import Stage
from kosumi.learners.stage_code import StageCode, stage_class
from kosumi.learners.stages.patterns import Patterns
from kosumi.learners.stages.reinforce import Reinforce
from kosumi.learners.stages.supervised import Supervised
from kosumi.learners.stages.value import Value
from kosumi.learners.stages.zero import Zero
from kosumi.support.errors import KosumiError

_CLASSES: dict[str, type[Stage]] = {
    "sl": Supervised,
    "patterns": Patterns,
    "rl": Reinforce,
    "value": Value,
    "zero": Zero,
}


class TrainConfig(RunConfig):
    """Build one with `kosumi.configs.load`."""

    sl: Supervised.Config = Supervised.Config()
    patterns: Patterns.Config = Patterns.Config()
    rl: Reinforce.Config = Reinforce.Config()
    value: Value.Config = Value.Config()
    zero: Zero.Config = Zero.Config()

    @model_validator(mode="after")
    def _batches_can_be_shared(self) -> Self:
        for name in ("sl", "value", "zero"):
            if name in self.stages and getattr(self, name).batch < self.resources.learners:
                raise ValueError(f"{name}.batch is too small to share among resources.learners")
        return self


def stage_codes(config: TrainConfig) -> dict[str, StageCode]:
    """The stages in order, which imports a user's. A subclass of one of ours starts from the keys
    that its parent has in this run, except those that its own `Config` declares."""
    own, codes = own_stages(config.stages), {}
    for name in config.order():
        kind = stage_class(own[name]) if name in own else _CLASSES[name]
        keys = dict(config.own.get(name, {}))
        for section, parent in _CLASSES.items():
            if issubclass(kind, parent):
                if not issubclass(kind.Config, parent.Config):
                    raise KosumiError(
                        f"{name}: its Config should subclass {parent.__name__}.Config"
                    )
                below = (c for c in kind.Config.mro() if not issubclass(parent.Config, c))
                declared = {key for c in below for key in c.__annotations__}
                if declared & {"steps", "minutes"}:
                    declared |= {"steps", "minutes"}
                keys = getattr(config, section).model_dump(mode="json", exclude=declared) | keys
        target = own.get(name, f"{kind.__module__}:{kind.__name__}")
        codes[name] = StageCode(name, target, keys)
    return codes
