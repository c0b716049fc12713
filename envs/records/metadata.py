"""Komi, results and dates as servers and people write them. What is unclear is None."""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache
from typing import Literal

from kosumi.envs.rules import NAMED, recognised

Winner = Literal["B", "W", "draw"]

GUESSED = "guess"
"""Where the readers of other formats leave a guess. No SGF property has such a name."""
GUESSES = {
    "handicap": "handicap stones that the record leaves out were put on the fixed points",
    "fox even": "Fox's komi of 0 in an even game was read as the usual one",
    "fox handicap": "Fox's even-game komi in a handicap game was read as none",
    "wbaduk": "WBaduk's whole-number komi in an even game was read as half a point more",
}

_LONGEST = 200
_KOMI = re.compile(r"([-+]?)\s*(\d+(?:[.,]\d*)?|[.,]\d+)(?:\D{1,2}([13])/([24]))?(?![\d/]|e[-+\d])")
_COLOUR = r"\b[bw]\b|black|white|[黑黒白흑백]"
_PLUS = re.compile(rf"\W*({_COLOUR})\s*(?:\+|\d|$)")
_POINTS = re.compile(r"([bw])\s*\+\s*(\d{1,3}(?:[.,]\d+)?)")
_WINS = re.compile(r"\bw[io]ns?\b|[胜勝승赢贏]")
_LOSES = re.compile(r"\blos(?:es?|t)\b|\bresign(?:s|ed)\b|[负負败敗패输輸]|投了")
_DRAW = re.compile(r"^(?:0(?:\.0+)?|d|=|和)$|^(?:draw|jigo|tie)|持碁|ジゴ|和[棋局]|平局|무승부|^빅")
_VOID = re.compile(r"void|unfinished|no result|both|[无無][胜勝效効]|打ち?[掛挂]|무효|[两両双雙]")
_OFF_THE_BOARD = re.compile(
    r"\+\s*[tfi]\b|time|forfeit|default|illegal|disconnect|escape|disq|bye"
    r"|時間|时间|[超限][时時]|反則|犯[规規]|不[戦战戰]|[弃棄][权權]|[掉断斷][线線]|시간|반칙|기권|부전|몰수"
)


def _plain(text: str) -> str:
    """Lower case, with ASCII for full-width digits and signs."""
    text = re.sub("([¼½¾])", r" \1", text[:_LONGEST]).replace("−", "-")
    return unicodedata.normalize("NFKC", text).replace("⁄", "/").strip().lower()


def komi_of(properties: Mapping[str, str], handicap: int) -> tuple[float | None, str]:
    """A record's komi, and any guess that went into it. Fox's handicap of 1 means no komi."""
    signed = "foxwq" in properties.get("AP", "").lower()
    chinese = recognised(properties.get("RU", "")) == NAMED["chinese"]
    text = properties.get("KM", "").strip() or properties.get("KO", "")  # the second is Sina's
    komi = read_komi(text, signed or ("TC" in properties and "TT" in properties), chinese)
    if signed and komi == 0 and not handicap:
        return 7.5 if chinese else 6.5, GUESSES["fox even"]
    if signed and handicap and (komi == 7.5 or (komi in (5.5, 6.5) and not chinese)):
        return 0.0, GUESSES["fox handicap"]
    return komi, properties.get(GUESSED, "")


@lru_cache(maxsize=1024)
def read_komi(text: str, from_fox: bool, chinese_rules: bool) -> float | None:
    """Komi in points. Chinese records may count it in stones, each worth two points."""
    text = _plain(text)
    found = _KOMI.search(text)
    if not found:
        return None
    komi = float(found[2].replace(",", "."))
    if found[3]:
        komi += int(found[3]) / int(found[4])
    elif re.search("半|반|half", text):
        komi += 0.5
    hundredths = found[2].isdigit() and komi % 25 == 0 and komi >= (25 if from_fox else 200)
    if hundredths:
        komi /= 100
    quarters = komi % 0.5 == 0.25 and (hundredths or 2 < komi < 4)
    if quarters or "子" in text or (hundredths and chinese_rules and 1 <= komi <= 4):
        komi *= 2
    if komi > 19 * 19:
        return None
    return -komi if komi and (found[1] == "-" or "逆" in text) else komi


@lru_cache(maxsize=4096)
def read_result(text: str) -> tuple[Winner | None, bool]:
    """The winner, and whether the position decided it, rather than the clock or a forfeit."""
    text = _plain(text)
    winner: Winner
    if plus := _PLUS.match(text):
        colour, lost = plus[1], bool(_LOSES.search(text)) and "+" not in text
    elif _VOID.search(text):
        return None, False
    elif _DRAW.search(text):
        return "draw", True
    elif verb := _WINS.search(text) or _LOSES.search(text):
        colours = re.findall(_COLOUR, text[: verb.start()])
        if not colours:
            return None, False
        colour, lost = colours[-1], verb.re is _LOSES
    elif short := re.match(r"([黑黒白흑백])\s*(?:中押|中[盘盤]|불계|半目|반집)", text):
        colour, lost = short[1], False
    else:
        return None, False
    winner = "B" if (colour[0] in "b黑黒흑") != lost else "W"
    return winner, not _OFF_THE_BOARD.search(text)


@lru_cache(maxsize=4096)
def read_lead(text: str) -> float | None:
    """The points that Black won by, where a result states them as SGF does."""
    if read_result(text)[0] == "draw":
        return 0.0
    found = _POINTS.fullmatch(_plain(text))
    if not found or (points := float(found[2].replace(",", "."))) % 0.5:  # quarters are stones
        return None
    return points if found[1] == "b" else -points
