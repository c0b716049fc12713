"""A network that is ready to answer, through one of `backends`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kosumi.envs.many import symmetries
from kosumi.nets.spec import NetSpec

Planes = NDArray[np.uint8]
POLICY, VALUE, BOTH = ("logits",), ("values",), ("logits", "values")
NO_PASS = -1e3
"""The pass's logit in a net that has no output for it. It passes when nothing else is allowed."""


class Answers(NamedTuple):
    """float32, for the player to move. What was not asked for, or is not predicted, is None."""

    logits: Any = None
    """(n, actions)"""
    values: Any = None
    """(n,)"""
    margins: Any = None
    """(n,) the final count in points, before komi. It comes with the values, as do the next."""
    owners: Any = None
    """(n, area) logits."""

    @classmethod
    def of(cls, names: Sequence[str], rows: Sequence[NDArray[np.float32]]) -> "Answers":
        """From arrays (n, numbers)."""
        pairs = zip(names, rows, strict=True)
        return cls(**{n: x.ravel() if n in ("values", "margins") else x for n, x in pairs})


class Network:
    """Threads may call one at the same time."""

    spec: NetSpec
    backend: str

    def __call__(self, planes: Planes) -> Answers:
        raise NotImplementedError


class Towers(Network):
    """A policy net and a value net that read the same planes, as one."""

    def __init__(self, policy: Network, value: Network) -> None:
        self._policy, self._value, self.backend = policy, value, policy.backend
        self.spec = policy.spec.having(value=True, territory=value.spec.territory)

    def __call__(self, planes: Planes) -> Answers:
        return self._value(planes)._replace(logits=self._policy(planes).logits)


class Ensemble(Network):
    """The paper's explicit ensemble: probabilities and values, averaged over the 8 symmetries."""

    def __init__(self, network: Network) -> None:
        self._network, self.spec, self.backend = network, network.spec, network.backend

    def __call__(self, planes: Planes) -> Answers:
        count, area = len(planes), self.spec.area
        forward, backward = symmetries(self.spec.board_size)
        turned = planes.reshape(count, area, -1)[:, backward[:, :area]]
        answers = self._network(np.ascontiguousarray(turned).reshape(-1, *planes.shape[1:]))
        logits, values, margins, owners = (
            None if x is None else x.reshape(count, 8, -1) for x in answers
        )
        if logits is not None:
            upright = np.take_along_axis(logits, forward[None, :, : logits.shape[2]], axis=2)
            upright -= np.logaddexp.reduce(upright, axis=2, keepdims=True)
            logits = np.ascontiguousarray(np.logaddexp.reduce(upright, axis=1))
        if owners is not None:
            owners = np.take_along_axis(owners, forward[None, :, :area], axis=2).mean(1)
        values, margins = (None if x is None else x.mean((1, 2)) for x in (values, margins))
        return Answers(logits, values, margins, owners)
