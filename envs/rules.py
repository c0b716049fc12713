"""The rule sets, by the names that people, records and GTP give them."""

import json
import re
from contextlib import suppress
from typing import Any, NamedTuple

from kosumi._native import Game
from kosumi.support.errors import KosumiError, nearest

_KOS = ("SIMPLE", "POSITIONAL", "SITUATIONAL")
_BONUSES = ("0", "N-1", "N")


class Rules(NamedTuple):
    ko: int = 1
    """An index into `_KOS`."""
    suicide: bool = False
    territory: bool = False
    bonus: int = 0
    """An index into `_BONUSES`: White's points for N handicap stones."""
    friendly_pass: bool = True
    """Whether dead stones may be left standing. Under territory rules they always are."""

    @classmethod
    def of(cls, game: Game) -> "Rules":
        return cls(*game._rules)

    @property
    def name(self) -> str | None:
        """None for Kosumi's default rules, and for a mixture that has no name."""
        alike = self._replace(friendly_pass=not self.captures_dead)
        return next((name for name, rules in NAMED.items() if rules == alike), None)

    @property
    def captures_dead(self) -> bool:
        """Whether dead stones count as alive unless they are captured."""
        return not (self.friendly_pass or self.territory)

    def as_katago(self) -> dict[str, Any]:
        return {
            "friendlyPassOk": self.friendly_pass,
            "hasButton": False,
            "ko": _KOS[self.ko],
            "scoring": "TERRITORY" if self.territory else "AREA",
            "suicide": self.suicide,
            "tax": "SEKI" if self.territory else "NONE",
            "whiteHandicapBonus": _BONUSES[self.bonus],
        }


NAMED = {
    "chinese": Rules(1, False, False, 2),
    "japanese": Rules(0, False, True, 0),
    "aga": Rules(2, False, False, 1),
    "new-zealand": Rules(2, True, False, 0),
    "ing": Rules(1, True, False, 0),
    "tromp-taylor": Rules(1, True, False, 0, False),
}
_ALIASES = {
    "chinese": "cn china chinesekgs chineseogs 中国 中国规则 中國",
    "japanese": "jp japan korean kr korea 日本 日本规则 韩国 한국",
    "aga": "bga american british french",
    "new-zealand": "nz",
    "ing": "goe 应氏 應氏",
    "tromp-taylor": "tt",
}
_BY_WORD = {
    word: NAMED[name]
    for name, words in _ALIASES.items()
    for word in (name.replace("-", ""), *words.split())
}
_IN_RECORDS = {"aga": "AGA", "new-zealand": "NZ", "ing": "GOE"}
_SPELT_OUT = re.compile(
    r"ko(SIMPLE|POSITIONAL|SITUATIONAL)score(AREA|TERRITORY)(?:tax[A-Z]+?)?sui([01])"
    r"(?:button\d)?(?:whb(0|N-1|N))?",
    re.IGNORECASE,
)


def recognised(text: str) -> Rules | None:
    """From a record's RU: a name in any case and spelling, or KataGo's list of the rules."""
    text = text[:256].strip()
    if found := _SPELT_OUT.match(text):
        ko, scoring, suicide, bonus = map(str.upper, found.groups("0"))
        return Rules(_KOS.index(ko), suicide == "1", scoring != "AREA", _BONUSES.index(bonus))
    if text.startswith("{"):
        with suppress(KosumiError):
            return from_katago(text, Rules())
    return _BY_WORD.get(re.sub(r"\(.*|[\W_]|rules?\b|ruleset|scoring|\d{4}", "", text.lower()))


def usual_komi(rules: Rules | None, handicap: int) -> float:
    if handicap:
        return 0.5
    return 6.5 if rules and rules.territory else 7 if rules == NAMED["new-zealand"] else 7.5


def named(text: str | None) -> Rules:
    """With None, Kosumi's default rules."""
    if text is None:
        return Rules()
    if rules := recognised(str(text)):
        return rules
    raise KosumiError(f"unknown rules '{text!s:.40}'. {nearest(str(text), NAMED)}")


def from_katago(text: str, current: Rules) -> Rules:
    """A name or a JSON object, as `kata-set-rules` takes them."""
    if not text.startswith("{"):
        # KataGo's `chinese` has simple ko, as tournaments in China do.
        return named(text)._replace(ko=0) if text.lower() == "chinese" else named(text)
    try:
        given = json.loads(text)
        asked = {key: str(value).upper() for key, value in (current.as_katago() | given).items()}
        rules = Rules(
            _KOS.index(asked["ko"]),
            bool(("FALSE", "TRUE").index(asked["suicide"])),
            bool(("AREA", "TERRITORY").index(asked["scoring"])),
            _BONUSES.index(asked["whiteHandicapBonus"]),
            bool(("FALSE", "TRUE").index(asked["friendlyPassOk"])),
        )
    except (ValueError, TypeError, RecursionError):
        raise KosumiError("those are not rules as kata-get-rules gives them") from None
    ours = rules.as_katago()
    for key in given:
        if asked[key] != str(ours.get(key)).upper():
            raise KosumiError(f"{key:.40}={asked[key]:.40} is not supported with these rules")
    return rules


def record_name(game: Game) -> str:
    """For a record's RU: the rule set under which the game would be counted the same. Area rules
    that give White nothing for a handicap have no name, so they are spelt out as KataGo does."""
    rules = Rules.of(game)
    bonus = rules.bonus if game._handicap else 2
    alike = "japanese" if rules.territory else (None, "aga", "chinese")[bonus]
    if name := rules.name or ("tromp-taylor" if rules.captures_dead else alike):
        return _IN_RECORDS.get(name, name.title())
    return f"ko{_KOS[rules.ko]}scoreAREAtaxNONEsui{rules.suicide:d}"
