"""The `python:` agent: a user's own code, by import path, file or entry point.

The string is `module:factory`, `path/file.py:factory`, or the name of an entry point in the
group `kosumi.agents`. Any of them may end in `,key=value,...` for the factory.
"""

import inspect
import re
from dataclasses import replace
from importlib import metadata
from typing import Any

from kosumi.agents.base import Agent
from kosumi.agents.spec import AgentSpec
from kosumi.support.errors import KosumiError, nearest
from kosumi.support.files import parse_yaml
from kosumi.support.users_code import blaming, describe, find

ENTRY_POINTS = "kosumi.agents"

_OPTIONS = re.compile(r"[,:]\s*(?=[A-Za-z_]\w*\s*=)")


def build(spec: AgentSpec, board_size: int) -> Agent:
    target, *rest = _OPTIONS.split(spec.argument, maxsplit=1)
    pairs = replace(spec, argument=rest[0]).keys() if rest else {}
    options = {key: _value(text) for key, text in pairs.items()}
    with blaming(f"agent '{spec}'"):
        factory = _find(target.strip())
        parameters = inspect.signature(factory).parameters
        if "board_size" in parameters:
            options["board_size"] = board_size
        agent = factory(**options)
    if not isinstance(agent, Agent):
        kind = type(agent).__name__
        raise KosumiError(f"agent '{spec}' made a {kind}, which is not a kosumi.agents.Agent")
    if type(agent).move is Agent.move:
        raise KosumiError(f"agent '{spec}' has no `move` method of its own")
    return agent


def check(spec: AgentSpec) -> None:
    """Import the factory without calling it, or raise KosumiError."""
    try:
        _find(_OPTIONS.split(spec.argument, maxsplit=1)[0].strip())
    except KosumiError:
        raise
    except (Exception, SystemExit) as error:
        raise KosumiError(describe(error)) from error


def _value(text: str) -> Any:
    """A number or a truth value if `text` reads as one, and otherwise the text."""
    if re.fullmatch(r"[-+]?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?|[Tt]rue|[Ff]alse", text):
        return parse_yaml(text, "an option")
    return text


def _find(target: str) -> Any:
    if ":" not in target:
        installed = metadata.entry_points(group=ENTRY_POINTS)
        if target in installed.names:
            return installed[target].load()
        hint = f" {nearest(target, installed.names)}" if installed else ""
        raise KosumiError(
            f"write python:module:factory or python:file.py:factory, "
            f"or name an entry point of the group '{ENTRY_POINTS}'.{hint}"
        )
    return find(target)
