"""Pgx's AlphaZero, unchanged, as a peer. FOLDER is `examples/alphazero` of its repository.

    python benchmarks/pgx_alphazero.py FOLDER env_id=connect_four num_channels=32 ...

trains it, with no logging service and no baseline to fetch. A checkpoint with its own search is

    python:benchmarks/pgx_alphazero.py:Search,folder=FOLDER,checkpoint=FILE,sims=32

It needs `pip install pgx mctx dm-haiku optax omegaconf`. Load only checkpoints that you made: they
are pickles.
"""

import pickle
import runpy
import sys
from pathlib import Path
from typing import Any
from unittest.mock import Mock

import jax
import jax.numpy as jnp
import mctx
import pgx

from kosumi.agents import Agent, Turn


def _run(folder: str, keys: list[str], name: str) -> dict[str, Any]:
    sys.argv[1:], sys.modules["wandb"] = keys, Mock()
    sys.path.insert(0, folder)
    pgx.make_baseline_model = lambda _: lambda planes: (jnp.zeros((len(planes), 1)), None)
    jax.device_put_replicated = lambda tree, devices: jax.tree.map(  # which JAX no longer has
        lambda x: jnp.stack([x] * len(devices)), tree
    )
    return runpy.run_path(f"{folder}/train.py", run_name=name)


class _Config:
    def __setstate__(self, state: dict[str, Any]) -> None:
        self.keys = [f"{key}={value}" for key, value in state["__dict__"].items()]


class Search(Agent):
    def __init__(self, folder: str, checkpoint: str, sims: int | str) -> None:
        sys.modules["__main__"].Config = _Config
        stored = pickle.loads(Path(checkpoint).read_bytes())
        peer, model = _run(folder, stored["config"].keys, "peer"), stored["model"]
        self._step, self._line = jax.jit(peer["env"].step), list[int]()
        self._first = self._state = peer["env"].init(jax.random.key(0))

        def best(state: Any) -> Any:
            state = jax.tree.map(lambda x: x[None], state)
            (logits, value), _ = peer["forward"].apply(*model, state.observation, is_eval=True)
            root = mctx.RootFnOutput(prior_logits=logits, value=value, embedding=state)
            given = model, jax.random.key(0), root, peer["recurrent_fn"], int(sims)
            return mctx.gumbel_muzero_policy(
                *given, ~state.legal_action_mask, gumbel_scale=0
            ).action

        self._best = jax.jit(best)

    def move(self, game: Any, turn: Turn = Turn()) -> int:
        line = [abs(code) - 1 for code in game.move_codes]
        if line[: len(self._line)] != self._line:
            self._state, self._line = self._first, []
        for action in line[len(self._line) :]:
            self._state = self._step(self._state, action)
        self._line = line
        return (
            action if game.is_legal(action := int(self._best(self._state)[0])) else game.pass_action
        )


if __name__ == "__main__":
    _run(sys.argv[1], sys.argv[2:], "__main__")
