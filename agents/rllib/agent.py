"""The `rllib:CHECKPOINT` agent: a `MaskedConvModule` that RLlib trained. It needs no Ray."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from pydantic import Field

from kosumi._native import Game, observe, plane_count
from kosumi.agents.base import Agent, Analysis, Candidate, Turn
from kosumi.agents.rllib.net import HEADER, MaskedConvNet
from kosumi.agents.rllib.safe_pickle import read_arrays
from kosumi.agents.sampling import Seeded
from kosumi.agents.spec import AgentSpec
from kosumi.nets.tensor_file import Arrays
from kosumi.support.errors import KosumiError

_STATE = "module_state.pkl"
# Where modules lie under the checkpoint of an algorithm, a learner group, a learner and a
# multi-module.
_NESTS = ("learner_group/learner/rl_module", "learner/rl_module", "rl_module", ".")
_PREFIX = "net."
_KINDS = {
    plane_count(kind): kind for kind in ("alphago", "zero", "alphago4", "alphago12", "alphago20")
}
# Only these keys end the path: Tune puts `,key=value` in the names of its folders.
_LAST_KEY = re.compile(r",\s*((?:temperature|seed)\s*=[^,/\\'\"]*)$")


class _Options(Seeded):
    temperature: float = Field(1.0, ge=0)
    """1 samples as in training, and 0 plays the top move."""


class RLlibAgent(Agent):
    """Plays as it did in training: any legal move, the pass included."""

    batched = True

    def __init__(self, net: MaskedConvNet, options: _Options) -> None:
        self._net = net
        self._temperature = options.temperature
        self._random = np.random.default_rng(options.seed)

    def moves(self, games: Sequence[Game]) -> list[int]:
        if not games:
            return []
        logits, masks, _ = self._evaluate(games)
        # The greatest of the logits plus Gumbel noise is a sample of their softmax.
        noisy = logits + self._temperature * self._random.gumbel(size=logits.shape)
        return np.where(masks, noisy, -np.inf).argmax(1).tolist()

    def move(self, game: Game, turn: Turn = Turn()) -> int:
        return self.moves([game])[0]

    def analyze(self, game: Game, turn: Turn = Turn()) -> Analysis:
        (logits,), (mask,), (value,) = self._evaluate([game])
        priors = torch.from_numpy(logits).softmax(0).tolist()
        ranked = sorted(np.flatnonzero(mask).tolist(), key=lambda action: -priors[action])
        candidates = tuple(Candidate(a, 0, priors[a], None, None, None, (a,)) for a in ranked)
        return Analysis(candidates, float(value), 0)

    def values(self, games: Sequence[Game]) -> list[float]:
        return self._evaluate(games)[2].tolist() if games else []

    def __getstate__(self) -> object:
        return {"_random": self._random}

    def reset(self, seed: int | None = None) -> None:
        if seed is not None:
            self._random = np.random.default_rng(seed)

    @torch.inference_mode()
    def _evaluate(self, games: Sequence[Game]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(logits, masks, values)"""
        net = self._net
        planes, masks = observe(games, _KINDS[net.shape.planes], np.zeros(len(games), np.uint8))
        features = net.features(torch.from_numpy(planes))
        logits = net.logits(features, torch.from_numpy(masks))
        return logits.numpy(), masks, net.value(features).numpy()


def build(spec: AgentSpec, board_size: int) -> Agent:
    path, keys = _split(spec.argument)
    options = replace(spec, argument=keys).options(_Options)
    net = _network(path)
    size = net.shape.board_size
    if size != board_size:
        raise KosumiError(f"{path} was trained on {size}×{size}, not {board_size}×{board_size}")
    if net.shape.planes not in _KINDS:
        raise KosumiError(f"{path} reads {net.shape.planes} planes, which no environment makes")
    return RLlibAgent(net, options)


def _split(text: str) -> tuple[Path, str]:
    """The path, and the `key=value` pairs after it."""
    keys: list[str] = []
    while not os.path.exists(os.path.expanduser(text)) and (found := _LAST_KEY.search(text)):
        text = text[: found.start()].strip()
        keys.insert(0, found[1])
    quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
    return Path(os.path.expanduser(text[1:-1] if quoted else text)), ",".join(keys)


def _network(path: Path) -> MaskedConvNet:
    """The one `MaskedConvModule` in a checkpoint."""
    if not os.path.exists(path):
        raise KosumiError(f"there is no RLlib checkpoint at {path}")
    files = [file for file in (path, path / _STATE) if file.is_file()] or [
        file for nest in _NESTS for file in sorted((path / nest).glob(f"*/{_STATE}"))
    ]
    if not files:
        raise KosumiError(f"{path} is not an RLlib checkpoint: it holds no {_STATE}")
    states = {file: read_arrays(file) for file in files if file.is_file()}
    ours = [file for file, state in states.items() if _PREFIX + HEADER in state]
    if not ours:
        raise KosumiError(
            f"{path} holds no MaskedConvModule. Loading another class would run its code: "
            "wrap it in an agent of your own, python:MODULE:FACTORY"
        )
    if len(ours) > 1:
        names = ", ".join(file.parent.name for file in ours)
        raise KosumiError(
            f"{path} holds several policies ({names}): name one, as in rllib:{ours[0].parent}"
        )
    state = {name.removeprefix(_PREFIX): array for name, array in states[ours[0]].items()}
    return MaskedConvNet.restored(state, str(ours[0]))


def tensors(spec: AgentSpec, board_size: int) -> list[Arrays]:
    state = _network(_split(spec.argument)[0]).state_dict()
    return [{name: tensor.numpy() for name, tensor in state.items()}]
