"""Options that several commands share."""

from typing import Annotated

from typer import Option

Rules = Annotated[
    str | None,
    Option(metavar="NAME", help="chinese, japanese, aga, new-zealand, ing or tromp-taylor."),
]
GameName = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="go, openspiel:NAME, pettingzoo:ID or python:FILE.py:CLASS.  [default: the runs']",
    ),
]
