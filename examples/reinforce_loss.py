"""REINFORCE, with a bonus for entropy that slows the sharpening of the policy.

kosumi train stages=sl,python:examples/reinforce_loss.py:Curious curious.bonus=0.1
"""

from typing import Any

from kosumi.learners import Reinforce, Tensors


class Curious(Reinforce):
    class Config(Reinforce.Config):
        bonus: float = 0.05

    @staticmethod
    def loss(outputs: Tensors, batch: Tensors, config: Any) -> Tensors:
        figures = Reinforce.loss(outputs, batch, config)
        return figures | {"loss": figures["loss"] - config.bonus * figures["entropy"]}
