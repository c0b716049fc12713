"""Writing CSV files that are safe to open."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any


def as_csv(columns: list[str], rows: Iterable[Sequence[Any]]) -> bytes:
    page = io.StringIO()
    csv.writer(page).writerows([columns, *([_cell(value) for value in row] for row in rows)])
    return page.getvalue().encode(errors="replace")


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return f"{value:.6g}"
    # A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first.
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value
