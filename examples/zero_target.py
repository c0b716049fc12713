"""Zero, with a value target halfway between the game's result and the search's value.

kosumi train zero-quick stages=python:examples/zero_target.py:Halfway --out runs/halfway
"""

from typing import Any

from kosumi.learners import Tensors, Zero


class Halfway(Zero):
    @staticmethod
    def loss(outputs: Tensors, batch: Tensors, config: Any) -> Tensors:
        target = (batch["outcome"] + batch["root_value"]) / 2
        return Zero.loss(outputs, batch | {"value_target": target}, config)
