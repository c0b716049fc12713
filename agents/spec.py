"""Agent strings: `[NAME=]KIND[:key=value,...]`."""

import re
from dataclasses import dataclass
from difflib import get_close_matches
from typing import TypeVar

from pydantic import BaseModel

from kosumi.configs.model import validate
from kosumi.support.errors import KosumiError, nearest
from kosumi.support.stores.credentials import without_secrets

KEYED_KINDS = ("random", "rollout", "policy", "alphago", "zero", "mcts")
RAW_KINDS = ("gtp", "rllib", "python")
MAX_LENGTH = 8192

_KINDS = "|".join(KEYED_KINDS + RAW_KINDS)
# The name ends at the first `=` that a kind follows, so it may hold any character.
_SPEC = re.compile(rf"(?:(.*?)=)??\s*((?ai:{_KINDS}))\s*(?::(.*))?", re.DOTALL)
# A comma starts a new option only before `key=`, so paths may hold commas.
_NEXT_OPTION = re.compile(r",\s*(?=[A-Za-z_][\w-]*\s*=)")
_NO_COLON = re.compile(rf"(?:[^=:]*=)?((?ai:{_KINDS}))[ ,;]")

Options = TypeVar("Options", bound=BaseModel)


@dataclass(frozen=True)
class AgentSpec:
    name: str
    """As given, or else the whole string."""
    kind: str
    argument: str
    """Everything after the colon."""

    def __str__(self) -> str:
        """What decides how the agent plays, fit to be shown and stored."""
        return without_secrets(self.text)

    @property
    def text(self) -> str:
        """The string without its name, to load it by."""
        return f"{self.kind}:{self.argument}" if self.argument else self.kind

    def keys(self) -> dict[str, str]:
        """The `key=value` pairs of a keyed kind, unchecked."""
        pairs: dict[str, str] = {}
        for option in filter(None, _NEXT_OPTION.split(self.argument.rstrip(", "))):
            key, equals, value = (part.strip() for part in option.partition("="))
            key = key.lower().replace("-", "_")
            if not equals:
                raise KosumiError(f"agent '{self}': write '{option}' as key=value")
            if key in pairs:
                raise KosumiError(f"agent '{self}': '{key}' is given twice")
            quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
            pairs[key] = value[1:-1] if quoted else value
        return pairs

    def options(self, model: type[Options]) -> Options:
        return validate(model, self.keys(), f"agent '{self}'")


def parse(text: str) -> AgentSpec:
    """Split an agent string. Its keys are checked when the agent is loaded."""
    if len(text) > MAX_LENGTH or "\0" in text:
        raise KosumiError(f"an agent string holds at most {MAX_LENGTH} characters, and no NUL")
    text = text.strip().lstrip("\ufeff").lstrip()
    match = _SPEC.fullmatch(text)
    if not match or _is_misspelt(match[1] or ""):
        text = without_secrets(text)
        if slip := _NO_COLON.match(text):
            raise KosumiError(f"agent '{text:.80}': put a colon after '{slip[1]}'")
        kind = text.partition(":")[0].rpartition("=")[2][:80]
        raise KosumiError(f"unknown agent '{kind}'. {nearest(kind, KEYED_KINDS + RAW_KINDS)}")
    name, kind, argument = (part.strip() for part in match.groups(""))
    if kind.lower() in RAW_KINDS and not argument:
        raise KosumiError(f"agent '{text}' needs something after '{kind}:'")
    return AgentSpec(without_secrets(name or text.lstrip("=")), kind.lower(), argument)


def _is_misspelt(name: str) -> bool:
    """`alphgo:run=zero` is a slip, though it reads as a `zero` agent named `alphgo:run`."""
    kind, _, rest = name.partition(":")
    return rest.endswith("run") and bool(get_close_matches(kind[:80], KEYED_KINDS))
