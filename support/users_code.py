"""Importing what a user names as `MODULE:NAME` or `FILE.py:NAME`, and reporting its faults."""

import hashlib
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from importlib import import_module, util
from pathlib import Path
from types import ModuleType
from typing import Any

from kosumi.support.errors import KosumiError, nearest


def describe(error: BaseException) -> str:
    """One line for an exception in a user's code, with the place where it was raised."""
    text = f"{type(error).__name__}: {error}".removesuffix(": ")
    frames = traceback.extract_tb(error.__traceback__)
    if len(frames) < 2 or isinstance(error, SyntaxError | ModuleNotFoundError):
        return text
    theirs = [frame for frame in frames if "site-packages" not in frame.filename] or frames
    return f"{text} ({Path(theirs[-1].filename).name}, line {theirs[-1].lineno})"


@contextmanager
def blaming(culprit: str) -> Iterator[None]:
    """Whatever the block raises becomes a KosumiError that starts with `culprit`."""
    try:
        yield
    except KosumiError as error:
        raise type(error)(f"{culprit}: {error}") from None
    except (Exception, SystemExit) as error:
        raise KosumiError(f"{culprit}: {describe(error)}") from error


def _is_file(where: str) -> bool:
    return where.endswith(".py") or os.sep in where


def anchored(target: str) -> str:
    """The same target, from any folder, if it names a file."""
    where, _, name = target.rpartition(":")
    return f"{Path(where).expanduser().resolve()}:{name}" if _is_file(where) else target


def find(target: str) -> Any:
    where, _, name = target.rpartition(":")
    if not where or not name:
        raise KosumiError("write it as MODULE:NAME or FILE.py:NAME")
    if _is_file(where):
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
    name = f"_kosumi_file_{hashlib.sha256(os.fsencode(path)).hexdigest()[:12]}"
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
