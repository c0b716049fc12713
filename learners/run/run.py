"""What the stages of one run share, and the net that each starts from."""

import logging
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from kosumi.configs.games import GO
from kosumi.configs.run import TIMED_STAGES, RunConfig
from kosumi.envs.games.kind import GameKind, kind_of
from kosumi.envs.games.position import Position
from kosumi.envs.start import self_play_position
from kosumi.learners.run.budget import Timetable
from kosumi.learners.run.folder import RunFolder
from kosumi.learners.run.records import RunRecords
from kosumi.learners.strength.record import Strength
from kosumi.nets.best import default_nets, value_twin
from kosumi.nets.find import SUFFIX, find_weights, has_weights, weights_folder
from kosumi.nets.spec import NetSpec
from kosumi.nets.tensor_file import Arrays
from kosumi.nets.weights import Weights
from kosumi.support.errors import KosumiError
from kosumi.support.files import write_atomically

log = logging.getLogger("kosumi")


class Stopped(KosumiError):
    """The run was asked to stop, and has written its checkpoint."""


def nets_in(checkpoint: Arrays) -> set[str]:
    """The names of those whose tensors it holds."""
    return {key[4:].partition(".")[0] for key in checkpoint if key.startswith("net/")}


@dataclass
class Run:
    config: RunConfig
    size: int
    folder: RunFolder
    records: RunRecords | None
    stages: dict[str, Any]
    """Each one's section of the config, in the order in which they run."""
    timetable: Timetable
    stop: threading.Event = field(default_factory=threading.Event)

    @cached_property
    def strength(self) -> Strength:
        return Strength(self.folder.path / "strength.json")

    @property
    def kind(self) -> GameKind | None:
        """Of its game, unless that is Go."""
        return None if self.config.game == GO else kind_of(self.config.game)

    @property
    def first_position(self) -> Any:
        """Of self-play."""
        if self.kind:
            return Position(self.kind)
        return self_play_position(self.size, self.config.komi, self.config.rules)

    @property
    def terms(self) -> dict[str, Any]:
        """Those of a tournament in its game."""
        if self.kind:
            return {"game": self.config.game}
        return {"size": self.size, "komi": self.config.komi, "rules": self.config.rules}

    def sizes(self, spec: NetSpec) -> list[int]:
        """The boards that a net trains on in turn."""
        given = self.config.sizes
        sizes = given if self.size in given else [self.size, *given]
        if set(sizes) != {self.size} and not spec.any_size:
            raise KosumiError("`sizes` needs a net for any board: net.planes=full net.heads=score")
        return sizes

    @property
    def net_stages(self) -> list[str]:
        return [name for name, config in self.stages.items() if hasattr(config, "warm_start")]

    def agent_keys(self, folder: object) -> str:
        """Those with which an agent plays this run's nets."""
        factory = self.config.net.factory
        return f"run={folder}" + (f",factory={factory}" if factory else "")

    def own(self, name: str) -> Path | None:
        return path if (path := self.folder.weights(name)).exists() else None

    @cached_property
    def parent(self) -> str | None:
        """`start_from`. A run that has its own copy of those nets does without it."""
        try:
            weights_folder(source := self.config.start_from, self.size)
        except KosumiError:
            if self._parents_copy.is_dir() or self.folder.begun():
                return None
            raise
        return source

    @property
    def _parents_copy(self) -> Path:
        return self.folder.path / "start_from" / "weights"

    @property
    def _sources(self) -> list[str]:
        kept = self._parents_copy.is_dir() and (self.folder.begun() or not self.parent)
        copy = str(self._parents_copy.parent) if kept else None
        return list(filter(None, (copy, self.parent)))

    def copy_parents_nets(self) -> None:
        """Those that a stage could ask for, so that the parent may go, or train on."""
        if self.parent not in (None, "shipped"):
            named = {getattr(config, "warm_start", "") for config in self.stages.values()}
            named |= set(map(value_twin, named))
            first = not self._parents_copy.is_dir() or not self.folder.begun()
            for path in weights_folder(self.parent, self.size).glob(f"*{SUFFIX}"):
                copy = self._parents_copy / path.name
                if (first and "-" not in path.stem) or (path.stem in named and not copy.exists()):
                    write_atomically(copy, path.read_bytes())

    def inherited(self, name: str) -> Path | None:
        """The weights called `name` in the run that this one starts from."""
        sources = (source for source in self._sources if has_weights(name, source, self.size))
        return next((find_weights(name, source, self.size) for source in sources), None)

    def find(self, name: str) -> Path | None:
        return self.own(name) or self.inherited(name)

    def load(self, path: Path) -> Weights:
        return Weights.load(path, self.size, self.config.net.factory)

    def need(self, name: str) -> Weights:
        if path := self.find(name):
            return self.load(path)
        raise KosumiError(f"no '{name}' net yet: add its stage, or give start_from=RUN")

    def best(self, own: bool = True) -> tuple[Weights, ...]:
        """The nets of the default agent as it is now, or as the run was given it, if any."""
        sources = [str(self.folder.path)] * (own and (self.folder.path / "weights").is_dir())
        sources += self._sources
        found = (default_nets(run, self.size, self.config.net.factory) for run in sources)
        return next(filter(None, found), ())

    def with_twin(self, path: Path) -> tuple[Weights, ...]:
        """A net, with the other that a search needs if it has one head alone and there is one."""
        net, twin = self.load(path), path.with_stem(value_twin(path.stem))
        if not net.spec.policy:
            return self.need("sl"), net
        return (net, self.load(twin)) if not net.spec.value and twin.exists() else (net,)

    def start_of(self, stage: str, say: bool = True) -> tuple[Weights, ...]:
        """The one rule for where a stage starts, which docs/training.md gives."""
        wanted, path = self.stages[stage].warm_start, None
        if wanted == "previous":
            ours = TIMED_STAGES[: TIMED_STAGES.index(stage)] if stage in TIMED_STAGES else ()
            before = [*ours, *self.net_stages[: self.net_stages.index(stage)]]
            earlier = [name for name in reversed(before) if name != "patterns"]
            paths = [self.inherited(stage), *map(self.own, earlier), *map(self.inherited, earlier)]
            path = next(filter(None, paths), None)
        elif wanted not in ("best", "none"):
            self.need(wanted)
            path = self.find(wanted)
        nets = self.with_twin(path) if path else () if wanted == "none" else self.best()
        if wanted == "best" and not nets:
            raise KosumiError("say which agent to improve: start_from=RUN, or start_from=shipped")
        if say:
            source = f"the {path.stem if path else 'best'} net" if nets else "random weights"
            log.info("%s: starts from %s", stage, source)
        for net in nets:
            net.spec.require(self.first_position)
        return nets or (Weights(NetSpec.to_start(self.config.net, self.first_position), {}),)

    def checkpointed_nets(self, arrays: Arrays, stored: Mapping[str, Any]) -> dict[str, Weights]:
        """Those whose tensors a checkpoint holds, in their shapes. Before format 3 only their files
        gave those: so it is empty if any has none."""
        if shapes := stored.get("nets"):
            own = {"factory": self.config.net.factory}  # a folder alone never names code to import
            return {name: Weights(NetSpec(**keys | own), {}) for name, keys in shapes}
        names = nets_in(arrays)
        if not all(map(self.own, names)):
            return {}
        nets = {name: self.load(self.folder.weights(name)) for name in names}
        return dict(sorted(nets.items(), key=lambda named: not named[1].spec.policy))
