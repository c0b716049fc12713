"""A stage that trains networks."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from kosumi._native import Game
from kosumi.envs._drawing import board_image
from kosumi.learners._learner import StageLearner
from kosumi.learners._stage import Run, Stage
from kosumi.learners._trainer import Trainer
from kosumi.nets._tensor_file import Arrays
from kosumi.nets._weights import Weights


class NetStage(Stage):
    beside_actors = False
    trainer: Trainer

    def __init__(self, run: Run, state: dict[str, Any]) -> None:
        super().__init__(run, state)
        self.positions: int = state.get("positions", 0)

    def start_trainer(
        self, learner: type[StageLearner], nets: Mapping[str, Weights], arrays: Arrays
    ) -> None:
        """Each net is saved in the run folder under its name."""
        config = self.run.config
        self.trainer = Trainer(
            learner,
            nets,
            getattr(config, self.name),
            config.resources,
            beside_actors=self.beside_actors,
        )
        self.trainer.restore(arrays)

    def learn(self, batch: Arrays) -> None:
        self.curves.add(self.trainer.step(batch, self.step, self.done))
        self.step += 1
        self.positions += len(batch["planes"])
        self.counts["learner_positions"] += len(batch["planes"])

    def draw_policy(self, name: str, games: list[Game], kind: str) -> None:
        """Each position with the policy's heat map, side by side."""
        planes = np.stack([game.planes(kind) for game in games])
        pictures = []
        for game, logits in zip(games, self.trainer.predict(name, planes)["logits"], strict=True):
            legal = game.mask()[:-1]
            pictures.append(board_image(game, np.exp(logits[: len(legal)] - logits.max()) * legal))
        self.curves.picture("policy", np.concatenate(pictures, axis=1), self.step)

    def store(self, name: str, weights: Weights) -> None:
        about = {"stage": self.name, "step": self.step, "seconds": round(self.seconds)}
        weights.save(self.run.folder.weights(name), **about, positions=self.positions)

    def store_version(self, name: str, weights: Weights, step: int | None = None) -> str:
        """Keep these weights for good, under a name with the step. Returns that name."""
        self.store(version := f"{name}-{self.step if step is None else step:06d}", weights)
        return version

    def playing_weights(self) -> dict[str, Weights]:
        """What agents get from this run."""
        return self.trainer.weights()

    def save(self) -> tuple[Arrays, dict[str, Any]]:
        for name, weights in self.playing_weights().items():
            self.store(name, weights)
        return self.trainer.state(), {"positions": self.positions}

    def close(self) -> None:
        if hasattr(self, "trainer"):
            self.trainer.close()
        super().close()
