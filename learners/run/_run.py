"""What the stages of one run share."""

import threading
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from kosumi.configs._stages import Budget
from kosumi.configs._train import TrainConfig
from kosumi.learners._timetable import Timetable
from kosumi.learners.data._records import Records
from kosumi.learners.run._folder import RunFolder
from kosumi.learners.run._shipped_start import RESHAPED, starts_from_anchor
from kosumi.learners.strength._record import Strength
from kosumi.nets._best import BEST, default_nets
from kosumi.nets._find import ANCHOR, find_weights, has_weights
from kosumi.nets._spec import NetSpec
from kosumi.nets._weights import Weights
from kosumi.support._errors import KosumiError


@dataclass
class Run:
    config: TrainConfig
    size: int
    folder: RunFolder
    records: Records | None
    stop: threading.Event
    budgets: dict[str, Budget]
    """Each stage's section of the config, in the order in which they run."""
    timetable: Timetable
    figures: dict[str, dict[str, float]] = field(default_factory=dict)
    """The last point of each finished stage's curves."""

    @cached_property
    def strength(self) -> Strength:
        return Strength(self.folder.path / "strength.json")

    def turns(self, spec: NetSpec) -> list[int]:
        """The board sizes that a net trains on in turn."""
        sizes = (
            self.config.sizes if self.size in self.config.sizes else [self.size, *self.config.sizes]
        )
        if set(sizes) != {self.size} and not spec.any_size:
            raise KosumiError("`sizes` needs a net for any board: net.planes=full net.heads=score")
        return sizes

    @property
    def net_stages(self) -> list[str]:
        return [name for name in self.budgets if name != "patterns"]

    def agent_keys(self, folder: object) -> str:
        """Those with which an agent plays this run's nets."""
        factory = self.config.net.factory
        return f"run={folder}" + (f",factory={factory}" if factory else "")

    def best(self) -> tuple[Weights, ...]:
        """The nets of the default agent, as it is now."""
        if self.folder.weights(BEST).exists():
            return default_nets(str(self.folder.path), self.size, self.config.net.factory)
        raise KosumiError("no 'sl' net yet: add its stage, or give start_from=RUN")

    @cached_property
    def _starts_from_anchor(self) -> bool:
        return starts_from_anchor(self.config, self.size, self.folder)

    def inherited(self, name: str) -> Path | None:
        """The weights called `name` in the run that this one starts from."""
        source = self.config.start_from
        if name in RESHAPED and self._starts_from_anchor:
            name = ANCHOR
        if source is not None and has_weights(name, source, self.size):
            return find_weights(name, source, self.size)
        return None

    def find(self, name: str) -> Path | None:
        """This run's weights called `name`, or else the inherited ones."""
        own = self.folder.weights(name)
        return own if own.exists() else self.inherited(name)

    def load(self, path: Path | None) -> Weights | None:
        return Weights.load(path, self.size, self.config.net.factory) if path else None

    def need(self, name: str) -> Weights:
        if weights := self.load(self.find(name)):
            return weights
        raise KosumiError(f"no '{name}' net yet: add its stage, or give start_from=RUN")
