"""The game that a run's nets were trained for: its board and its komi."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from kosumi.configs.keys import flatten
from kosumi.nets.find import SUFFIX
from kosumi.support.errors import KosumiError
from kosumi.support.files import read_yaml
from kosumi.support.ray_session import found_path
from kosumi.support.stores.access import is_uri, local_copy


class Trained(NamedTuple):
    size: int
    komi: float
    any_size: bool
    any_komi: bool


def trained_for(run: str | Path | None) -> Trained | None:
    """None for the shipped nets, and where the run's config is not to be had."""
    if run is None or run == "shipped":
        return None
    folder = local_copy(str(run), "") if is_uri(run) else found_path(run)
    keys = flatten(read_yaml(path)) if (path := folder / "config.yaml").is_file() else {}
    if not keys.get("board_size") or "komi" not in keys:
        return None
    counts = keys.get("net.heads") == "score" and not keys.get("net.factory")
    return Trained(keys["board_size"], keys["komi"], counts, keys.get("net.planes") == "full")


def runs_named(keys: Mapping[str, str]) -> list[str | Path | None]:
    """By an agent's keys, as such or by one of their weights files."""
    files = (Path(value) for value in keys.values() if value.endswith(SUFFIX))
    return [
        keys.get("run"),
        *(path.parent.parent for path in files if path.parent.name == "weights"),
    ]


def inherited_terms(
    runs: Iterable[str | Path | None], size: int | None, komi: float | None
) -> dict[str, Any]:
    """`size` and `komi` as given, or else where these runs settle them. Nets that know only one
    decide, and those that know any have their way if they agree. A komi holds on its own board."""
    found = [] if size and komi is not None else [each for each in map(trained_for, runs) if each]
    sizes = {each.size for each in found if not each.any_size} or {each.size for each in found}
    size = size or (min(sizes) if len(sizes) == 1 else None)
    if komi is None:
        here = [each for each in found if each.size == size]
        if len(fixed := {each.komi for each in here if not each.any_komi}) > 1:
            known = " and ".join(f"{each:g}" for each in sorted(fixed))
            raise KosumiError(f"these nets each know one komi, {known}: choose with --komi")
        komis = fixed or {each.komi for each in here}
        komi = min(komis) if len(komis) == 1 else None
    return {key: x for key, x in (("size", size), ("komi", komi)) if x is not None}
