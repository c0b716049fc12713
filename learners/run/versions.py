"""A stage's weights on their way to the actors, and the versions of them that are kept for good."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

from kosumi.actors.worker import Version, Versions
from kosumi.learners.run.run import Run
from kosumi.nets.weights import Weights


class VersionStore:
    def __init__(self, run: Run, about: Callable[[], dict[str, Any]], on_ray: bool) -> None:
        """`about` gives the metadata of the files, with the stage's `step`."""
        self._run, self.about = run, about
        self._put = import_module("ray").put if on_ray else lambda weights: weights
        self._loaded: dict[str, Version] = {}

    def publish(self, nets: Mapping[str, Weights], step: int | None = None) -> Versions:
        """As jobs take them."""
        at = self.about()["step"] if step is None else step
        return tuple(Version(k, at, self._put(w)) for k, w in nets.items())

    def write(self, nets: Mapping[str, Weights]) -> None:
        for name, net in nets.items():
            net.save(self._run.folder.weights(name), **self.about())
            self._loaded.pop(name, None)

    def keep(self, nets: Mapping[str, Weights], step: int | None = None) -> list[str]:
        """Write them under names with the step, and return those names."""
        at = self.about()["step"] if step is None else step
        self.write(named := {f"{name}-{at:06d}": net for name, net in nets.items()})
        return list(named)

    def kept(self, name: str) -> Version:
        """By a name that `keep` has returned."""
        if name not in self._loaded:
            step = int(name.rpartition("-")[2])
            (self._loaded[name],) = self.publish({name: self._run.need(name)}, step)
        return self._loaded[name]
