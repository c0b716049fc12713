"""The grammar of GTP version 2: command lines and their arguments."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from kosumi.envs.coordinates import BLACK, WHITE, from_vertex
from kosumi.support.errors import KosumiError

MAX_LINE_BYTES = 1 << 16
SYNTAX_ERROR = "syntax error"

_CONTROLS = re.compile(r"[\x00-\x08\x0a-\x1f\x7f\ufeff]")
_VERTEX = re.compile(r"pass|[a-hj-z][0-9]{1,2}", re.IGNORECASE | re.ASCII)
_DECIMAL = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
COLOURS = {"b": BLACK, "black": BLACK, "w": WHITE, "white": WHITE}


class Failure(Exception):
    """A command's `?` reply."""


@dataclass(frozen=True)
class Command:
    id: str
    """Digits, or nothing."""
    name: str
    arguments: tuple[str, ...]
    too_long: bool = False


def parse_line(line: bytes) -> Command | None:
    """None for a line that holds no command. Any bytes are acceptable."""
    text = _CONTROLS.sub("", line[:MAX_LINE_BYTES].decode("utf-8", "surrogateescape"))
    text, comment, _ = text.partition("#")
    words = [word for word in text.replace("\t", " ").split(" ") if word]
    too_long = len(line) > MAX_LINE_BYTES and not comment
    if not words and not too_long:
        return None
    number = words.pop(0) if words and words[0].isascii() and words[0].isdigit() else ""
    return Command(number, words[0] if words else "", tuple(words[1:]), too_long)


def take(arguments: Sequence[str], *readers: Callable[[str], Any]) -> list[Any]:
    """Exactly one argument for each reader, read by it."""
    if len(arguments) != len(readers):
        raise Failure(SYNTAX_ERROR)
    return [read(word) for read, word in zip(readers, arguments, strict=True)]


def read_int(word: str) -> int:
    if not (word.isascii() and word.isdigit() and len(word) <= 10 and int(word) < 1 << 31):
        raise Failure(SYNTAX_ERROR)
    return int(word)


def read_float(word: str) -> float:
    if not _DECIMAL.fullmatch(word) or not math.isfinite(float(word)):
        raise Failure(SYNTAX_ERROR)
    return float(word)


def read_colour(word: str) -> int:
    if word.lower() not in COLOURS:
        raise Failure(SYNTAX_ERROR)
    return COLOURS[word.lower()]


def read_vertex(word: str, size: int, off_board: str) -> int:
    """An action. `off_board` is the failure for a vertex that only a larger board has."""
    if not _VERTEX.fullmatch(word):
        raise Failure(SYNTAX_ERROR)
    try:
        return from_vertex(word, size)
    except KosumiError:
        raise Failure(off_board) from None
