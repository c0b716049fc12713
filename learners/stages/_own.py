"""Running a user's subclass of `Stage`: its net, its jobs, and its faults in plain words."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from torch.nn import functional

from kosumi.actors._own_games import NO_PASS, Actor, OwnGames
from kosumi.actors._player import Done
from kosumi.configs._model import validate
from kosumi.configs._stages import StageConfig
from kosumi.learners._stage import Batch, Stage, Tensors
from kosumi.learners._trainer import first_weights
from kosumi.learners.stages._past_selves import PastSelves
from kosumi.nets._best import BEST
from kosumi.nets._spec import NetSpec
from kosumi.nets._weights import Weights
from kosumi.support._errors import KosumiError
from kosumi.support._users_code import blaming, find


@dataclass(frozen=True)
class Recipe:
    """A user's stage by name, which is how it reaches actors and learners: each imports it."""

    name: str
    target: str
    keys: dict[str, Any]

    def load(self) -> tuple[type[Stage], StageConfig]:
        with blaming(f"the stage {self.target}"):
            kind = find(self.target)
            if not (isinstance(kind, type) and issubclass(kind, Stage)):
                raise KosumiError("it should be a subclass of kosumi.learners.Stage")
            if not issubclass(kind.Config, StageConfig):
                raise KosumiError("its Config should be a subclass of Stage.Config")
            for method in ("batch", "loss", *["receive"] * (kind.play is not Stage.play)):
                if getattr(kind, method) is getattr(Stage, method):
                    raise KosumiError(f"it has no `{method}` method of its own")
        return kind, validate(kind.Config, self.keys, f"the keys of '{self.name}'")

    def play(self, actor: Actor) -> Any:
        kind, config = self.load()
        with blaming(f"{kind.__name__}.play"):
            return kind.play(actor, config)

    def loss(self, outputs: Tensors, batch: Tensors) -> Tensors:
        kind, config = self.load()
        missing = batch["planes"].shape[1] ** 2 + 1 - outputs["logits"].shape[1]
        logits = functional.pad(outputs["logits"], (0, missing), value=NO_PASS)
        with blaming(f"{kind.__name__}.loss"):
            figures = kind.loss({"logits": logits, "value": outputs["value"]}, batch, config)
            if not isinstance(figures, dict) or not figures["loss"].requires_grad:
                raise KosumiError("it should return a dict whose `loss` depends on the outputs")
            return {name: figure.reshape(()) for name, figure in figures.items()}


def hosted(recipe: Recipe) -> type[Stage]:
    """The stage that Kosumi runs, which calls the user's."""
    kind, _ = recipe.load()
    traits = {"_recipe": recipe, "_kind": kind, "_uses_actors": kind.play is not Stage.play}
    return type(kind.__name__, (_Host,), traits | {"uses_records": kind.uses_records})


class _Host(Stage):
    _recipe: Recipe
    _kind: type[Stage]

    def _call(self, method: str, *arguments: Any) -> Any:
        with blaming(f"{self._kind.__name__}.{method}"):
            return getattr(self._guest, method)(*arguments)

    def _first_nets(self) -> dict[str, Weights]:
        run, name = self._run, self._work.name
        source = run.load(run.inherited(name))
        if source is None:
            source = run.best()[0] if run.find(BEST) else run.load(run.find("sl"))
        self._rated_from_start = source is not None
        spec = source.spec if source else NetSpec.of(run.config.net, run.size, passes=True)
        spec = spec.having(policy=True, value=True, lookahead=0)
        return {name: first_weights(spec, run.config.seed, source)}

    def _loss(self) -> Callable[[Tensors, Tensors], Tensors]:
        return self._recipe.loss

    def setup(self) -> None:
        if self._uses_actors:
            self._selves = PastSelves(self._work, self._stored.get("opponents"))
        with blaming(self._kind.__name__):
            self._guest = self._kind()
        self._guest._attach(self._work, self._stored)
        self._guest.config = self._recipe.load()[1]
        self._call("setup")

    def _next_job(self) -> OwnGames | None:
        if not self._call("wants_games"):
            return None
        terms, selves = self._work.terms(self.config.parallel_games), self._selves
        return OwnGames(terms, selves.latest, selves.sample("uniform"), self._recipe.play)

    def _receive(self, done: Done) -> None:
        played, games = done.result
        if games:
            self._work.count_games(games, done.host)
        self._work.curves.add({"staleness": self.step - done.job.latest.step})
        self._call("receive", played)

    def batch(self) -> Batch | None:
        if (batch := self._call("batch")) is None and self._uses_actors:
            return None
        with blaming(f"{self._kind.__name__}.batch"):
            if not isinstance(batch, dict) or np.ndim(batch.get("planes")) != 4:  # type: ignore[arg-type]
                raise KosumiError("it should return a dict with `planes` (n, size, size, planes)")
            arrays = {key: np.asarray(array) for key, array in batch.items()}
            if len({len(array) for array in arrays.values()}) > 1 or not len(arrays["planes"]):
                raise KosumiError("its arrays should all have the same number of rows, and some")
        return arrays | {"planes": arrays["planes"].astype(np.uint8, copy=False)}

    def _stepped(self) -> None:
        if self._uses_actors:
            self._selves.follow()

    def _saved(self) -> dict[str, Any]:
        pool = {"opponents": self._selves.opponents.win_rates} if self._uses_actors else {}
        with blaming(f"{self._kind.__name__}.state"):
            return json.loads(json.dumps(self._guest._saved())) | pool
