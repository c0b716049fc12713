"""The game that a run's nets were trained for: which, and for Go its board, komi and rules."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from kosumi.configs.games import GO, game_name, refuse_go_keys, stored_keys
from kosumi.nets import tensor_file
from kosumi.nets.find import SUFFIX
from kosumi.support.errors import KosumiError
from kosumi.support.ray_session import found_path


class Trained(NamedTuple):
    size: int
    komi: float
    any_size: bool
    any_komi: bool
    rules: str | None


def trained_for(run: str | Path | None) -> Trained | None:
    """None for the shipped nets, and where the run's config is not to be had."""
    keys = stored_keys(run)
    if not keys.get("board_size") or "komi" not in keys:
        return None
    counts = keys.get("net.heads") == "score" and not keys.get("net.factory")
    told = keys.get("net.planes") == "full"
    return Trained(keys["board_size"], keys["komi"], counts, told, keys.get("rules"))


def games_named(keys: Mapping[str, str]) -> list[str]:
    """Those other than Go that an agent's run and weights files remember."""
    games = [stored_keys(keys.get("run")).get("game", GO)]
    for file in (value for value in keys.values() if value.endswith(SUFFIX)):
        with suppress(KosumiError, KeyError, TypeError):  # loading it will say what is wrong
            games.append(tensor_file.read("weights", found_path(file))[1]["net"]["game"]["name"])
    return [game for game in games if game != GO]


def runs_named(keys: Mapping[str, str]) -> list[str | Path | None]:
    """By an agent's keys, as such or by one of their weights files."""
    files = (Path(value) for value in keys.values() if value.endswith(SUFFIX))
    return [
        keys.get("run"),
        *(path.parent.parent for path in files if path.parent.name == "weights"),
    ]


def inherited_terms(
    runs: Iterable[str | Path | None],
    size: int | None = None,
    komi: float | None = None,
    rules: str | None = None,
    game: str | None = None,
) -> dict[str, Any]:
    """Each as given, or else where these runs settle it. Nets that know only one decide, and
    those that know any have their way if they agree. A komi holds on its own board."""
    if game and (game := game_name(game)) != GO:
        given = {"size": size, "komi": komi, "rules": rules}
        refuse_go_keys((key for key, x in given.items() if x is not None), game)
        return {"game": game}
    found = [each for each in map(trained_for, runs) if each]
    if not rules and len({each.rules for each in found}) == 1:
        rules = found[0].rules
    sizes = {each.size for each in found if not each.any_size} or {each.size for each in found}
    size = size or (min(sizes) if len(sizes) == 1 else None)
    if komi is None:
        here = [each for each in found if each.size == size]
        if len(fixed := {each.komi for each in here if not each.any_komi}) > 1:
            known = " and ".join(f"{each:g}" for each in sorted(fixed))
            raise KosumiError(f"these nets each know one komi, {known}: choose with --komi")
        komis = fixed or {each.komi for each in here}
        komi = min(komis) if len(komis) == 1 else None
    return {
        key: x for key, x in (("size", size), ("komi", komi), ("rules", rules)) if x is not None
    }
