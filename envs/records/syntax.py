"""The main line of each game in SGF text.

sgfmill's tokeniser drops lower-case names, stops at the first stray character, and takes a
Python step for each of the three tokens of a move. This one takes a run of moves in one step.
The main line follows first children, so it is everything before a game's first `)`.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache

from kosumi._native import MAX_MOVES
from kosumi.envs.records.limits import MAX_EDITS, MAX_RECORD_ITEMS, MAX_VARIATION_DEPTH, Unreadable


def _repeated(pattern: str, times: str = "*") -> str:
    """A repeat that never backtracks, and so needs no memory. Before Python 3.11.5 a failed last
    round left its place in the text behind, unless a final alternative reset it."""
    return f"(?:{pattern}|(?!)){times}+"


_NAME = r"[A-Za-z][A-Za-z0-9_-]{0,63}+"
# Some servers leave `]` unescaped in names and chat. It is text if no syntax follows it, and
# another `]` comes before the next node.
_WITHIN_NODE = _repeated(r"[^\];]++|;(?!\s*+\w++\[)")
_STRAY_BRACKET = rf"\](?![\s,]*+(?:[\[;()]|{_NAME}\s*+\[))(?={_WITHIN_NODE}\])"
_TEXT = r"[^\\\]]*+" + _repeated(rf"(?:\\.|{_STRAY_BRACKET})[^\\\]]*+")
_MORE_VALUES = _repeated(rf"\s*+\[{_TEXT}\]")
_CLOCKS = _repeated(r"\s*+(?:[BW]L|O[BW])\[[\d.-]*+\]")
_MOVES = _repeated(rf";[BW]\[(?:[a-t][a-t])?\](?!\s*+\[){_CLOCKS}\s*+", f"{{1,{MAX_MOVES}}}")
_TOKEN = re.compile(
    rf"""\s*+(?:
        (?P<moves>{_MOVES})
      | (?P<name>{_NAME})\s*+\[(?P<value>{_TEXT})\](?P<more>{_MORE_VALUES})
      | (?P<open>\() | (?P<close>\)) | (?P<end>\Z|\[{_TEXT}\\?\Z)
      | \[{_TEXT}\] | ;[;\s]*?(?=;[BW]|[^;\s]|\Z) | [^\[;()A-Za-z]++ | [A-Za-z]++
    )""",
    re.VERBOSE | re.DOTALL,
)
_MOVE = re.compile(r";([BW]\[[a-t]*)")
_VALUE = re.compile(rf"\[({_TEXT})\]", re.DOTALL)
_START = re.compile(
    rf"\((?=\s*+(?:;[;\s]*+(?:{_NAME}\s*+\[|\(\s*+;)|(?:GM|FF|SZ|CA|EV|P[BW]|TE|AP)\[))"
)
_ANOTHER_ROOT = re.compile(r"\s*+;\s*+(?:GM|FF)\[")
_ESCAPE = re.compile(r"\\(?:\r\n|\n\r|[\r\n]|(.))|(\r\n|\n\r|\r)", re.DOTALL)
_LONG_NAMES = {
    "addblack": "AB",
    "addempty": "AE",
    "addwhite": "AW",
    "black": "B",
    "blackrank": "BR",
    "comment": "C",
    "date": "DT",
    "game": "GM",
    "handicap": "HA",
    "komi": "KM",
    "player": "PL",
    "playerblack": "PB",
    "playerwhite": "PW",
    "result": "RE",
    "size": "SZ",
    "white": "W",
    "whiterank": "WR",
}


@dataclass(slots=True)
class MainLine:
    properties: dict[str, str] = field(default_factory=dict)
    """The first value of each property that is neither a move nor setup, as plain text."""
    setup: list[tuple[str, str]] = field(default_factory=list)
    """AB, AW or AE and a point or range, for all that come before the first move."""
    moves: list[str] = field(default_factory=list)
    """Each as `B[pd`: the colour, a bracket and the value."""
    edits: dict[int, list[tuple[str, str]]] = field(default_factory=dict)
    """Later AB, AW and AE, and PL with a colour, by the number of moves before them."""


def main_lines(text: str) -> Iterator[MainLine | Unreadable]:
    """Each game in turn, ignoring text around them. A breach of a limit ends the file."""
    position = 0
    while start := _START.search(text, position):
        before = position, start.start()
        try:
            _check_depth(text.count("(", *before) - text.count(")", *before))
            line, position = _scan(text, start.end())
        except Unreadable as problem:
            yield problem
            return
        yield line


def _scan(text: str, position: int) -> tuple[MainLine | Unreadable, int]:
    """The game whose `(` ends at `position`, and where the game ends."""
    line = MainLine()
    moves, properties = line.moves, line.properties
    depth, on_main_line = 1, True
    for count, token in enumerate(_TOKEN.finditer(text, position)):
        kind = token.lastgroup
        if kind == "more" and on_main_line:
            name, value = _short_name(token["name"]), token["value"]
            if name in ("B", "W") and any(_VALUE.findall(token["more"])):  # setup, misnamed
                _add_setup(line, f"A{name}", value, token["more"])
            elif name in ("B", "W"):
                moves.append(f"{name}[{value}")
            elif name in ("AB", "AW", "AE"):
                _add_setup(line, name, value, token["more"])
            elif name == "PL" and moves and len(moves) in line.edits:
                line.edits[len(moves)].append((name, value))
            elif name == "AP" and value.lower().startswith("foxwq"):  # after a first, false AP
                properties[name] = value
            elif not properties.get(name) and not (moves and name in ("C", "PL")):
                plain = "\\" not in value and "\r" not in value
                properties[name] = value if plain else _ESCAPE.sub(_unescape, value)
        elif kind == "moves" and on_main_line:
            moves += _MOVE.findall(token["moves"])
        elif kind == "open":
            if moves and _ANOTHER_ROOT.match(text, token.end()):
                position = token.start()
                break
            depth += 1
            _check_depth(depth)
        elif kind == "close":
            depth, on_main_line = depth - 1, False
            if depth == 0:
                return line, token.end()
        elif kind == "end":
            position = len(text)
            break
        if count > MAX_RECORD_ITEMS:
            raise Unreadable("too many nodes", f"the limit is {MAX_RECORD_ITEMS:,}")
        if len(moves) > MAX_MOVES:
            raise Unreadable("too many moves", f"the limit is {MAX_MOVES:,}")
    if on_main_line:
        return Unreadable("cut off", f"no closing bracket after move {len(moves)}"), position
    return line, position


def _check_depth(depth: int) -> None:
    if depth > MAX_VARIATION_DEPTH:
        raise Unreadable("nested too deeply", f"the limit is {MAX_VARIATION_DEPTH:,}")


def _add_setup(line: MainLine, name: str, value: str, more: str) -> None:
    if line.moves and not (value or more):
        return
    stones = line.edits.setdefault(len(line.moves), []) if line.moves else line.setup
    if len(stones) + more.count("[") > MAX_MOVES:
        raise Unreadable("too many setup stones", f"the limit is {MAX_MOVES:,}")
    if len(line.edits) > MAX_EDITS:
        raise Unreadable("stones added or removed too often", f"the limit is {MAX_EDITS}")
    stones += [(name, points) for points in (value, *_VALUE.findall(more))]


@lru_cache(maxsize=1024)
def _short_name(name: str) -> str:
    """SZ for `SZ`, `sz`, `SiZe` and `size`."""
    if len(name) <= 2 or name.isupper():
        return name.upper()
    return _LONG_NAMES.get(name.lower()) or re.sub("[a-z]", "", name) or name.upper()


def _unescape(found: re.Match[str]) -> str:
    return "\n" if found[2] else found[1] or ""
