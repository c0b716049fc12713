"""Which game records to keep, and the ranks and dates that say so."""

import re
import unicodedata
from functools import lru_cache
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from kosumi.configs.dates import exact_date
from kosumi.configs.model import Section

_RANK = re.compile(r"(p?)(\d{1,2})(?!\d)[\s-]*(p|d|k|a|段|단|级|級|급)")
_NUMERALS = str.maketrans("初一二三四五六七八九초", "11234567891")
_TITLES = re.compile("meijin|honinbo|kisei|judan|tengen|oza|gosei|名人|本因坊|棋聖|十段")
_PROFESSIONAL = 9


@lru_cache(maxsize=4096)
def rank_level(text: str) -> int | None:
    """A rank on one scale: 1k is 0, 1d to 9d are 1 to 9, and 1p to 9p are 10 to 18."""
    text = unicodedata.normalize("NFKC", text[:64]).lower().translate(_NUMERALS)
    found = _RANK.search(text)
    if not found or text[: found.start()][-1:].isdigit():
        titled = _TITLES.search(text) and not re.search("ama|student", text)
        return _PROFESSIONAL + 9 if titled else None
    number, unit = int(found[2]), found[3]
    if unit in "k级級급":
        return 1 - number
    professional = found[1] or unit == "p" or re.search("pro(?!v)|职业|職業|プロ|프로", text)
    return min(number, 9) + (_PROFESSIONAL if professional else 0)


def _day_number(text: str, *, last: bool) -> int:
    """YYYYMMDD of the start or the end of a year, month or day."""
    return int(text.replace("-", "").ljust(8, "9" if last else "0"))


class Filters(Section):
    """A record that does not give a rank or a date fails any filter on it."""

    min_rank: str | None = None
    """Both players are at least this strong: 5k, 6d or 1p, say. Any p is above any d."""
    max_rank: str | None = None
    """Neither player is stronger than this."""
    since: str | None = None
    """Played in or after this year, month or day: 2015, 2015-06 or 2015-06-27."""
    until: str | None = None
    """Played in or before this year, month or day."""
    min_handicap: int = Field(default=0, ge=0)
    """At least this many handicap stones."""
    max_handicap: int | None = Field(default=None, ge=0)
    """At most this many handicap stones; 0 keeps even games only."""

    @field_validator("min_rank", "max_rank", mode="before")
    @classmethod
    def _check_rank(cls, value: Any) -> str | None:
        if value is not None and rank_level(str(value)) is None:
            raise ValueError("it should be a rank such as 5k, 6d or 1p")
        return value if value is None else str(value)

    @field_validator("since", "until", mode="before")
    @classmethod
    def _check_date(cls, value: Any) -> str | None:
        # YAML makes a number of 2015, and a date of 2015-06-27.
        return None if value is None else exact_date(str(value).strip())

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        for (low, high), names in (
            (self.levels(), "min_rank is above max_rank"),
            (self.days(), "since is after until"),
            ((self.min_handicap, self.max_handicap), "min_handicap is above max_handicap"),
        ):
            if low is not None and high is not None and low > high:
                raise ValueError(f"{names}, so no game can pass")
        return self

    def levels(self) -> tuple[int | None, int | None]:
        """The bounds on `rank_level`."""
        return rank_level(self.min_rank or ""), rank_level(self.max_rank or "")

    def days(self) -> tuple[int | None, int | None]:
        """The bounds on a date written as the number YYYYMMDD."""
        return (
            _day_number(self.since, last=False) if self.since else None,
            _day_number(self.until, last=True) if self.until else None,
        )
