"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from kosumi.support.errors import KosumiError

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
Settings = Annotated[
    list[str] | None,
    Argument(
        metavar="[PRESET | FILE.yaml] [key=value]...",
        help="A preset (quick by default) or a config file, then changes to its keys.",
        show_default=False,
    ),
]
Data = Annotated[
    list[str] | None, Option(metavar="PATH", help="Game records: SGF files, folders or archives.")
]


def parted(settings: list[str], data: list[str]) -> tuple[str, list[str], list[str]]:
    """The preset or file, the changes to its keys, and the paths of the records."""
    from kosumi.configs.loading import presets

    sources, overrides, paths = [], [], list(data)
    for word in settings:
        if word.lower() in presets() or (
            word.lower().endswith((".yaml", ".yml")) and "=" not in word
        ):
            sources.append(word)
        elif "=" in word and not Path(word).exists():
            overrides.append(word)
        else:  # `--data a b c` leaves b and c among the arguments
            (paths if data and Path(word).expanduser().exists() else sources).append(word)
    if len(sources) > 1:
        raise KosumiError(f"give one preset or config file, not {' and '.join(sources)}")
    return sources[0] if sources else "quick", overrides, paths
