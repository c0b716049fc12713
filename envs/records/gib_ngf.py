"""Tygem's GIB and WBaduk's NGF records, through pysgf, with what it leaves out put back."""

import re
from contextlib import suppress

from kosumi._native import MAX_MOVES
from kosumi.configs.filters import rank_level
from kosumi.envs.records.limits import MEGABYTE, Unreadable
from kosumi.envs.records.metadata import GUESSED, GUESSES
from kosumi.envs.records.syntax import MainLine

_GIB = re.compile(r"^\\HS\s|^\\\[GAME", re.MULTILINE)
_GIB_TURN = re.compile(r"^[ \t]*(STO|SKI) ", re.MULTILINE)
_GIB_NO_KOMI = re.compile(r"GONGJE:0+,|GAMETAG=.*,G0+,|GAMEGONGJE=0+\\")
_GIB_END = re.compile(r"^[ \t]*\\GE\b", re.MULTILINE)  # a commentator's variations follow
_GIB_DATE = re.compile(r"G(?:AME)?DATE[:=] *(\d{4})\D{1,3}(\d\d?)\D{1,3}(\d\d?)")
_GIB_RANK = re.compile(r"(?:\b([BW])LV:|GAME(BLACK|WHITE)LEVEL=)(\d\d?)\b")
_NGF = re.compile(r"^PM[A-Z]{2}[BW][A-Z]{2}", re.MULTILINE)
_NGF_PLAYERS = {"WR": 2, "BR": 3}
_NGF_KOMI = 7
_NGF_DATE = 8
_NGF_RESULT = 10


def gib_or_ngf(text: str) -> MainLine | Unreadable | None:
    """None if `text` is in neither format."""
    head = re.sub(r"\r\n?", "\n", text[:MEGABYTE]).lstrip("\ufeff")
    kind = "gib" if _GIB.search(head) else "ngf" if _NGF.search(head) else None
    if kind is None:
        return None
    if len(text) > MEGABYTE or head.count("\n") > MAX_MOVES:
        return Unreadable("too many moves", f"the limit is {MAX_MOVES:,}")
    from pysgf import GoGame, ParseError  # slow to import, and seldom needed

    head = _usual_layout(head) if kind == "ngf" else _GIB_END.split(head)[0]
    try:
        node = GoGame.from_string(head, kind).root
    except (ParseError, ValueError, LookupError) as error:
        return Unreadable(f"damaged {kind.upper()} record", str(error)[:200])
    line = MainLine(
        {name: str(values[0]) for name, values in node.properties.items() if name != "AB"},
        [("AB", point) for point in node.get_list_property("AB", [])],
    )
    while node.children:
        node = node.children[0]
        line.moves += [f"{colour}[{values[0]}" for colour, values in node.properties.items()]
    if kind == "gib":
        _restore_passes(line, head)
        _restore_gib_header(line.properties, head)
    else:
        _restore_header(line, head.strip().split("\n"))
    return line


def _usual_layout(text: str) -> str:
    """NGF gives each fact a line of its own, and pysgf knows one order of them."""
    lines = text.strip().split("\n")
    if len(lines) > _NGF_RESULT and all(line.startswith("GI") for line in lines[:_NGF_RESULT]):
        date, size, handicap, _, komi = (line[2:] for line in lines[5:_NGF_RESULT])
        header = ["untitled", size, "?", "?", "", handicap, "", komi, date, "", ""]
        lines[: _NGF_RESULT + 1] = header
    elif lines[0].strip().isdigit():  # the title was blank
        lines.insert(0, "untitled")
    return "\n".join(lines)


def _restore_passes(line: MainLine, text: str) -> None:
    for turn, word in enumerate(_GIB_TURN.findall(text)):
        if word == "SKI":
            before = line.moves[:turn]
            white = before[-1][0] == "B" if before else bool(line.setup)
            line.moves.insert(turn, "W[" if white else "B[")


def _restore_gib_header(properties: dict[str, str], text: str) -> None:
    """A komi of 0, the date, and the ranks, whose codes run from 18k through 1d to 9p."""
    if _GIB_NO_KOMI.search(text):
        properties.setdefault("KM", "0")
    if (date := _GIB_DATE.search(text)) and not properties.get("DT"):
        properties["DT"] = "{}-{:0>2}-{:0>2}".format(*date.groups())
    for colour, level, code in _GIB_RANK.findall(text):
        name, steps = f"{(colour or level)[0]}R", int(code) - 17
        rank = f"{1 - steps}k" if steps < 1 else f"{steps}d" if steps < 10 else f"{steps - 9}p"
        if steps <= 18 and rank_level(properties.get(name, "")) is None:
            properties[name] = rank


def _restore_header(line: MainLine, lines: list[str]) -> None:
    """The date, the ranks, the komi, and the result's own words, which show a win on time."""
    if len(lines) > _NGF_RESULT:
        line.properties["RE"] = lines[_NGF_RESULT].strip()
        line.properties.setdefault("DT", lines[_NGF_DATE].strip())
        with suppress(ValueError):
            stated = float(lines[_NGF_KOMI])
            if not stated:  # no komi, whatever the handicap
                line.properties["KM"] = "0"
            elif stated != float(line.properties.get("KM", stated)):
                line.properties[GUESSED] = GUESSES["wbaduk"]
        for name, index in _NGF_PLAYERS.items():
            rank = "".join(lines[index].split()[1:][-1:])
            line.properties[name] = rank.replace("DP", "P")
