"""The keys by which an agent names its networks, and loading those."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import field_validator

from kosumi._native import Game
from kosumi.agents.sampling import Seeded
from kosumi.configs.games import refuse_go_keys
from kosumi.envs.many import observe
from kosumi.nets.best import BEST
from kosumi.nets.find import find_weights, has_weights
from kosumi.nets.network import Answers, Ensemble, Network
from kosumi.nets.prepare import Backend, prepare
from kosumi.nets.weights import Weights
from kosumi.support.errors import KosumiError

_CHUNK = 64  # positions at once: more gains nothing, and leaves the CPU's cache


class NetOptions(Seeded):
    run: str | None = None
    """A run folder to take the weights from, in place of the shipped ones."""
    symmetries: Literal[1, 8] = 1
    """8 averages each evaluation over all the board's symmetries."""
    backend: Backend = "auto"
    """`auto` takes [the fastest way](agents.md#inference). `fp32` is torch on the CPU, and `torch`
    uses a GPU if there is one."""
    factory: str | None = None
    """`MODULE:NAME` of [your own net](extending.md#a-net). Its weights are refused without it."""

    @field_validator("symmetries", "backend", mode="before")
    @classmethod
    def _as_meant(cls, value: object) -> object:
        """Stored tournaments may name `int8`, whose place our integer convolutions have taken."""
        return {"1": 1, "8": 8, "int8": "auto"}.get(str(value), value)

    def net_or_best(self, name: str, board_size: int) -> str:
        """`best` stands in for a default net that the run did not train."""
        if "net" in self.model_fields_set:
            return name
        own, best = (has_weights(net, self.run, board_size) for net in (name, BEST))
        return BEST if best and not own else name

    def weights(self, name: str, board_size: int, outputs: Sequence[str]) -> Weights:
        path = find_weights(name, self.run, board_size)
        weights = Weights.load(path, board_size, self.factory)
        for output, head in (("logits", "policy"), ("values", "value")):
            if output in outputs and not getattr(weights.spec, head):
                raise KosumiError(f"{path} has no {head} head")
        return weights

    def network(self, weights: Weights, outputs: Sequence[str], score_weight: float = 0) -> Network:
        if weights.spec.game and self.symmetries == 8:
            refuse_go_keys(["symmetries"], weights.spec.game.name)
        network = self._prepared(weights, outputs, score_weight)
        return Ensemble(network) if self.symmetries == 8 else network

    def _prepared(self, weights: Weights, outputs: Sequence[str], score_weight: float) -> Network:
        return prepare(weights, outputs, score_weight, self.backend)


def require_size(games: Sequence[Game], size: int) -> None:
    for game in games:
        if game.size != size:
            raise KosumiError(f"this agent plays {size}×{size}, not {game.size}×{game.size}")


def evaluate(network: Network, games: Sequence[Game]) -> Answers:
    """The network's answers for one or more games, as they stand."""
    for game in games:
        network.spec.require(game)
    require_size(games, network.spec.board_size)
    planes, _ = observe(games, network.spec.planes, np.zeros(len(games), np.uint8))
    parts = [network(planes[at : at + _CHUNK]) for at in range(0, len(games), _CHUNK)]
    return Answers(*(None if c[0] is None else np.concatenate(c) for c in zip(*parts, strict=True)))
