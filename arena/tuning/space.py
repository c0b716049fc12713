"""The keys that are tuned, and the values that each may take."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kosumi.agents.spec import KEYED_KINDS, AgentSpec
from kosumi.support.errors import KosumiError

MOST_KEYS = 16
MOST_CHOICES = 16
_LOG_SPAN = 4  # a positive range whose ends differ by this factor is searched by ratios
_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*"

Points = NDArray[np.float64]
"""(n, keys), each from -1 to 1."""


@dataclass(frozen=True)
class Range:
    key: str
    low: float
    high: float

    @property
    def _ends(self) -> tuple[float, float, bool]:
        by_ratio = self.low > 0 and self.high >= _LOG_SPAN * self.low
        ends = map(math.log if by_ratio else float, (self.low, self.high))
        return next(ends), next(ends), by_ratio

    def value(self, place: float) -> str:
        low, high, by_ratio = self._ends
        x = low + (high - low) * (place + 1) / 2
        digits = 3 + max(0, int(math.log10(max(-self.low, self.high) / (self.high - self.low))))
        return f"{float(f'{math.exp(x) if by_ratio else x:.{digits}g}'):.12g}"

    def landmarks(self) -> list[float]:
        return [-1, 1]


@dataclass(frozen=True)
class Choice:
    key: str
    values: tuple[str, ...]

    def index(self, places: NDArray[np.float64]) -> NDArray[np.int64]:
        count = len(self.values)
        return np.minimum((places + 1) / 2 * count, count - 1).astype(np.int64)

    def value(self, place: float) -> str:
        return self.values[self.index(np.array([place]))[0]]

    def landmarks(self) -> list[float]:
        return [(2 * n + 1) / len(self.values) - 1 for n in range(len(self.values))]


Key = Range | Choice


def _parse(text: str) -> Key:
    key, _, values = (part.strip() for part in text.partition("="))
    key = key.lower().replace("-", "_")
    choices = tuple(dict.fromkeys(filter(None, map(str.strip, values.split(",")))))
    if key.isidentifier() and (ends := re.fullmatch(f"{_NUMBER}:{_NUMBER}", values)):
        low, high = map(float, ends.groups())
        if not (low < high and math.isfinite(high - low)):
            raise KosumiError(f"'{text:.80}': the low end must be below the high one")
        return Range(key, low, high)
    if not key.isidentifier() or not 2 <= len(choices) <= MOST_CHOICES:
        raise KosumiError(
            f"write '{text:.80}' as KEY=LOW:HIGH, or as KEY=A,B with 2 to {MOST_CHOICES} values"
        )
    return Choice(key, choices)


def parse_keys(texts: Sequence[str]) -> list[Key]:
    if not 1 <= len(texts) <= MOST_KEYS:
        raise KosumiError(f"give 1 to {MOST_KEYS} keys to tune")
    keys = list(map(_parse, texts))
    if len({key.key for key in keys}) < len(keys):
        raise KosumiError("a key is given twice")
    return keys


def values_at(keys: Sequence[Key], point: Sequence[float]) -> dict[str, str]:
    return {key.key: key.value(place) for key, place in zip(keys, point, strict=True)}


def changed(agent: AgentSpec, name: str, values: Mapping[str, str]) -> AgentSpec:
    """The agent with these keys. An engine's command takes each value in place of `{key}`."""
    argument = agent.argument
    if agent.kind in KEYED_KINDS:
        argument = ",".join(map("=".join, (agent.keys() | dict(values)).items()))
    else:
        for key, value in values.items():
            if f"{{{key}}}" in argument:
                argument = argument.replace(f"{{{key}}}", value)
            elif agent.kind == "python":
                argument += f",{key}={value}"
            else:
                raise KosumiError(f"write {{{key}}} in the agent, where its value goes")
    return AgentSpec(name, agent.kind, argument)
