"""The grammar of GTP version 2: command lines, their arguments, and Leela Zero's `info` lines."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from kosumi.agents._base import Analysis
from kosumi.configs._errors import KosumiError
from kosumi.envs._coordinates import BLACK, WHITE, from_vertex, to_vertex

MAX_LINE_BYTES = 1 << 16
SYNTAX_ERROR = "syntax error"

_CONTROLS = re.compile(r"[\x00-\x08\x0a-\x1f\x7f\ufeff]")
_VERTEX = re.compile(r"pass|[a-hj-z][0-9]{1,2}", re.IGNORECASE | re.ASCII)
_DECIMAL = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_COLOURS = {"b": BLACK, "black": BLACK, "w": WHITE, "white": WHITE}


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
    if word.lower() not in _COLOURS:
        raise Failure(SYNTAX_ERROR)
    return _COLOURS[word.lower()]


def read_vertex(word: str, size: int, off_board: str) -> int:
    """An action. `off_board` is the failure for a vertex that only a larger board has."""
    if not _VERTEX.fullmatch(word):
        raise Failure(SYNTAX_ERROR)
    try:
        return from_vertex(word, size)
    except KosumiError:
        raise Failure(off_board) from None


@dataclass(frozen=True)
class AnalysisRequest:
    colour: int
    interval: float
    """Seconds between lines; 0 asks for none."""
    least_moves: int


def read_analysis_request(arguments: Sequence[str], to_move: int) -> AnalysisRequest:
    """`[COLOUR] [[interval] CENTISECONDS] [minmoves N]`"""
    words = [word.lower() for word in arguments]
    colour = read_colour(words.pop(0)) if words and words[0] in _COLOURS else to_move
    if words and words[0].isdigit():
        words.insert(0, "interval")
    if {"allow", "avoid"} & set(words):
        raise Failure("allow and avoid are not supported")
    options = {"interval": 100, "minmoves": 0}
    if len(words) % 2 or not set(words[::2]) <= set(options):
        raise Failure(SYNTAX_ERROR)
    options.update(zip(words[::2], map(read_int, words[1::2]), strict=True))
    return AnalysisRequest(colour, options["interval"] / 100, options["minmoves"])


def info_line(analysis: Analysis, size: int, least_moves: int) -> str:
    """The visited moves, best first, with rates in hundredths of a percent for the mover."""
    visited = sum(candidate.visits > 0 for candidate in analysis.candidates)
    entries = []
    for order, move in enumerate(analysis.candidates[: max(visited or 10, least_moves)]):
        rate = (1 + (analysis.value if move.q is None else move.q)) / 2
        lower = max(rate - 1.96 * math.sqrt(0.25 / max(move.visits, 1)), 0)
        line = " ".join(to_vertex(action, size) for action in move.variation or (move.action,))
        entries.append(
            f"info move {to_vertex(move.action, size)} visits {move.visits} "
            f"winrate {rate * 1e4:.0f} prior {move.prior * 1e4:.0f} lcb {lower * 1e4:.0f} "
            f"order {order} pv {line}"
        )
    return " ".join(entries)
