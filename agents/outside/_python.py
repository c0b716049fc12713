"""The `python:` agent: a user's own code, by import path, file or entry point.

The string is `module:factory`, `path/file.py:factory`, or the name of an entry point in the
group `kosumi.agents`. Any of them may end in `,key=value,...` for the factory.
"""

import hashlib
import inspect
import os
import re
import sys
import traceback
from dataclasses import replace
from functools import reduce
from importlib import import_module, metadata, util
from pathlib import Path
from types import ModuleType
from typing import Any

from kosumi.agents._base import Agent
from kosumi.agents._spec import AgentSpec
from kosumi.support._errors import KosumiError, nearest
from kosumi.support._files import parse_yaml

ENTRY_POINTS = "kosumi.agents"

_OPTIONS = re.compile(r"[,:]\s*(?=[A-Za-z_]\w*\s*=)")


def describe(error: BaseException) -> str:
    """One line for an exception in a user's code, with the place where it was raised."""
    text = f"{type(error).__name__}: {error}".removesuffix(": ")
    frames = traceback.extract_tb(error.__traceback__)
    if len(frames) < 2 or isinstance(error, SyntaxError | ModuleNotFoundError):
        return text
    return f"{text} ({Path(frames[-1].filename).name}, line {frames[-1].lineno})"


def build(spec: AgentSpec, board_size: int) -> Agent:
    target, *rest = _OPTIONS.split(spec.argument, maxsplit=1)
    pairs = replace(spec, argument=rest[0]).keys() if rest else {}
    options = {key: _value(text) for key, text in pairs.items()}
    try:
        factory = _find(target.strip())
        parameters = inspect.signature(factory).parameters
        if "board_size" in parameters:
            options["board_size"] = board_size
        agent = factory(**options)
    except KosumiError as error:
        raise KosumiError(f"agent '{spec}': {error}") from None
    except (Exception, SystemExit) as error:
        raise KosumiError(f"agent '{spec}': {describe(error)}") from error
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
    where, colon, name = target.rpartition(":")
    if not colon:
        installed = metadata.entry_points(group=ENTRY_POINTS)
        if target in installed.names:
            return installed[target].load()
        hint = f" {nearest(target, installed.names)}" if installed else ""
        raise KosumiError(
            f"write python:module:factory or python:file.py:factory, "
            f"or name an entry point of the group '{ENTRY_POINTS}'.{hint}"
        )
    if where.endswith(".py") or os.sep in where:
        module = _run_file(Path(where).expanduser().resolve())
    else:
        _make_importable(os.getcwd())
        module = import_module(where)
    try:
        return reduce(getattr, name.split("."), module)
    except AttributeError:
        public = [key for key, value in vars(module).items() if key[0] != "_" and callable(value)]
        hint = f" {nearest(name, public)}" if public else ""
        raise KosumiError(f"{where} has no '{name}'.{hint}") from None


def _make_importable(folder: str) -> None:
    # Last, so that a user's `agents.py` or `random.py` cannot hide a library from us.
    if folder not in sys.path:
        sys.path.append(folder)


def _run_file(path: Path) -> ModuleType:
    name = f"_kosumi_agent_{hashlib.sha256(os.fsencode(path)).hexdigest()[:12]}"
    if name in sys.modules:
        return sys.modules[name]
    found = util.spec_from_file_location(name, path) if path.is_file() else None
    if found is None or found.loader is None:
        raise KosumiError(f"there is no Python file {path}")
    _make_importable(str(path.parent))
    module = sys.modules[name] = util.module_from_spec(found)
    try:
        found.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    return module
