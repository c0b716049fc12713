"""The rule sets, by the names that people, records and GTP give them."""

import json
import re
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

    @classmethod
    def of(cls, game: Game) -> "Rules":
        return cls(*game._rules)

    @property
    def name(self) -> str | None:
        """None for Kosumi's default rules, and for a mixture that has no name."""
        return next((name for name, rules in NAMED.items() if rules == self), None)

    @property
    def captures_dead(self) -> bool:
        """Whether dead stones count as alive unless they are captured."""
        return self == NAMED["tromp-taylor"]

    def as_katago(self) -> dict[str, Any]:
        return {
            "friendlyPassOk": not self.captures_dead,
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
    "tromp-taylor": Rules(1, True, False, 0),
}
_ALIASES = {
    "chinese": "cn china chinesekgs chineseogs 中国 中国规则 中國",
    "japanese": "jp japan korean kr korea 日本 日本规则 韩国 한국",
    "aga": "bga american british french",
    "new-zealand": "nz",
    "tromp-taylor": "tt",
}
_BY_WORD = {
    word: NAMED[name]
    for name, words in _ALIASES.items()
    for word in (name.replace("-", ""), *words.split())
}
_IN_RECORDS = {"aga": "AGA", "new-zealand": "NZ"}


def recognised(text: str) -> Rules | None:
    """From a name in any case and spelling, as in a record's RU."""
    return _BY_WORD.get(re.sub(r"[\W_]|rules?$", "", text[:64].strip().lower()))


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
        )
    except (ValueError, TypeError, RecursionError):
        raise KosumiError("those are not rules as kata-get-rules gives them") from None
    ours = rules.as_katago()
    for key in given.keys() - {"friendlyPassOk"}:
        if asked[key] != str(ours.get(key)).upper():
            raise KosumiError(f"{key:.40}={asked[key]:.40} is not supported with these rules")
    return rules


def record_name(game: Game) -> str:
    """For a record's RU: the rule set under which the game would be counted the same."""
    rules = Rules.of(game)
    bonus = rules.bonus if game._handicap else 2
    alike = "japanese" if rules.territory else ("new-zealand", "aga", "chinese")[bonus]
    return _IN_RECORDS.get(name := rules.name or alike, name.title())
