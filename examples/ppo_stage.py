"""PPO self-play against the pool of past selves, as a training stage.

kosumi train stages=sl,python:examples/ppo_stage.py:PPO ppo.minutes=2 --out runs/ppo-stage
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from kosumi.learners import Actor, Stage

Arrays = dict[str, np.ndarray]


class PPO(Stage):
    class Config(Stage.Config):
        lr: float = 1e-4
        clip: float = 0.2
        trace: float = 0.8  # λ of the advantage estimate
        epochs: int = 1
        batch: int = 256

    @staticmethod
    def play(actor: Actor, config: Any) -> Arrays:
        """The learner's moves in some games. It has Black in half of them."""
        env = actor.env()
        colours = np.resize(actor.random.permutation([1, -1]), len(env))
        going, results, turns = np.ones(len(env), bool), np.zeros(len(env), np.float32), []
        while going.any():
            for learning in (True, False):
                games = np.flatnonzero(going & ((env.to_move() == colours) == learning))
                if not len(games):
                    continue
                symmetries = actor.random.integers(8, size=len(games))
                planes, mask = env.observe(games, symmetries, sensible=True)
                logits, value = (actor.net if learning else actor.opponent)(planes)
                logits = np.where(mask, logits, -1e9)
                action = (logits + actor.random.gumbel(size=logits.shape)).argmax(1)
                if learning:
                    log_p = logits[np.arange(len(games)), action] - np.logaddexp.reduce(logits, 1)
                    turn = {"planes": planes, "mask": mask, "action": action, "log_p": log_p}
                    turns.append(turn | {"game": games, "value": value})
                step = env.step(action, games, symmetries)
                results[games] = step.rewards if learning else -step.rewards
                going[list(step.finished)] = False
        later = results.copy()  # each game's λ-return, from its end backwards
        for turn in reversed(turns):
            turn["target"] = later[turn["game"]]
            later[turn["game"]] += (1 - config.trace) * (turn["value"] - turn["target"])
        rows = {key: np.concatenate([turn[key] for turn in turns]) for key in turns[0]}
        return rows | {"results": results}

    def setup(self) -> None:
        self.waiting: list[Arrays] = []

    def wants_games(self) -> bool:
        return len(self.waiting) < 4

    def receive(self, played: Arrays) -> None:
        self.plot("win_rate_against_pool", (played.pop("results").mean() + 1) / 2)
        count = len(played["action"])
        for _ in range(self.config.epochs):
            order = self.random.permutation(count)
            for rows in np.array_split(order, max(count // self.config.batch, 1)):
                self.waiting.append({key: array[rows] for key, array in played.items()})

    def batch(self) -> Arrays | None:
        return self.waiting.pop(0) if self.waiting else None

    @staticmethod
    def loss(
        outputs: dict[str, Tensor], batch: dict[str, Tensor], config: Any
    ) -> dict[str, Tensor]:
        log_p = outputs["logits"].masked_fill(batch["mask"] == 0, -1e9).log_softmax(1)
        ratio = (log_p.gather(1, batch["action"][:, None])[:, 0] - batch["log_p"]).exp()
        advantage = batch["target"] - batch["value"]
        advantage = advantage / (advantage.std(correction=0) + 1e-6)
        clipped = ratio.clamp(1 - config.clip, 1 + config.clip)
        gain = torch.min(ratio * advantage, clipped * advantage).mean()
        value_loss = (outputs["value"] - batch["target"]).square().mean()
        entropy = -(log_p.exp() * log_p).sum(1).mean()
        return {"loss": value_loss - gain, "value_loss": value_loss, "entropy": entropy}
