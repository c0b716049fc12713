"""The names of games, and the keys that only Go has."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator

from kosumi.configs.keys import flatten
from kosumi.support.errors import KosumiError
from kosumi.support.files import read_yaml
from kosumi.support.stores.access import readable

GO = "go"
GO_STAGES = ("sl", "patterns", "value")
_GO_KEY = re.compile(
    r"board_size|sizes|komi|rules|data|held_out|strong|net\.(planes|heads)"
    rf"|(filters|if_strong|{'|'.join(GO_STAGES)})(\..*)?"
    r"|(rl|zero)\.((territory|score)_weight|(other_komi|records)_share|komi_spread|fill_eyes)"
)


def game_name(text: str) -> str:
    """In its one spelling."""
    source, _, name = (part.strip() for part in text.partition(":"))
    source = source.lower().replace("_", "")
    if (source, name) == (GO, ""):
        return GO
    if name and (source in ("openspiel", "pettingzoo") or (source == "python" and ":" in name)):
        name = re.sub(r"_(v\d+)$", r"-\1", name) if source == "pettingzoo" else name
        return f"{source}:{name.removesuffix('()')}"
    raise KosumiError(
        f"unknown game '{text:.80}': give go, openspiel:NAME, pettingzoo:ID or python:FILE.py:CLASS"
    )


GameName = Annotated[str, AfterValidator(game_name)]


def is_go_key(key: str) -> bool:
    return bool(_GO_KEY.fullmatch(key))


def refuse_go_keys(keys: Iterable[str], game: str) -> None:
    for key in keys:
        raise KosumiError(f"'{key}' is for Go alone, and the game is {game}")


def stored_keys(run: str | Path | None) -> dict[str, Any]:
    """Those of a run's config, unchecked. The shipped nets have none."""
    if run is None or run == "shipped":
        return {}
    path = readable(str(run)) / "config.yaml"
    return flatten(read_yaml(path)) if path.is_file() else {}


def remembered(game: object) -> str:
    """The game that a stored file names, unless playing it would run a user's code."""
    if (name := game_name(str(game or GO))).startswith("python:"):
        raise KosumiError(
            f"that was made for a user's own game, {name!r:.200}. Stored files import nothing by "
            "themselves: name it by --game, or for a run by game="
        )
    return name
