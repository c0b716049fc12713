"""Dates as people write them, in records and in filters."""

import datetime
import re
import unicodedata
from contextlib import suppress
from functools import lru_cache

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_YEAR_FIRST = re.compile(r"(?<!\d)(\d{4})(?:[-/.年년]\s*(\d\d?)(?:[-/.月월]\s*(\d\d?))?)?(?!\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?!\d)")


@lru_cache(maxsize=4096)
def read_date(text: str) -> int | None:
    """The first day named, as YYYYMMDD, with 00 for a month or day that is absent or unclear."""
    text = unicodedata.normalize("NFKC", text[:200]).strip().lower()
    if found := re.match(r"(\d{4})(\d\d)(\d\d)(?!\d)", text):
        year, month, day = map(int, found.groups())
    elif found := _YEAR_LAST.match(text):
        first, second, year = int(found[1]), int(found[3]), int(found[4])
        if len(found[4]) == 2:
            if year <= 31:  # either end could be the year
                return None
            year += 1900
        month, day = sorted((first, second))
        if day <= 12 and day != month:  # either could be the month
            month = day = 0
    elif found := _YEAR_FIRST.search(text):
        year, month, day = (int(part or 0) for part in found.groups())
        named = [n for n, name in enumerate(_MONTHS, 1) if re.search(rf"\b{name}", text)]
        if named and not month:
            days = re.findall(r"(?<![\d:])\d\d?(?![\d:])", text)
            month, day = named[0], int(days[0]) if days else 0
    else:
        return None
    if month > 12 or day > 31:
        month = day = 0
    return year * 10000 + month * 100 + day if year else None


def exact_date(text: str) -> str:
    """As 2015, 2015-06 or 2015-06-27. Raises ValueError unless `text` can mean only one."""
    if found := re.fullmatch(r"(\d\d?)[-/.](\d{4})", text):
        text = f"{found[2]}-{found[1]}"
    number = read_date(text) or 0
    parts = [part for part in (number // 10000, number // 100 % 100, number % 100) if part]
    written = re.findall(r"\d+(?:st|nd|rd|th)?|[a-z]+", text.lower())
    with suppress(ValueError):
        datetime.date(*(*parts, 1, 1, 1)[:3])
        if parts and len(parts) == (3 if re.fullmatch(r"\d{8}", text) else len(written)):
            return "-".join(f"{part:02d}" for part in parts)
    raise ValueError("it should be a date that can mean one thing only, such as 2015 or 2015-06-27")
