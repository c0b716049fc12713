"""The runs of a comparison: their kept versions, their game, and their groups."""

import hashlib
import logging
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kosumi.configs.games import GO, game_name, refuse_go_keys, remembered
from kosumi.configs.keys import keys_of
from kosumi.configs.run import TIMED_STAGES, RunConfig
from kosumi.envs.games.position import new_game
from kosumi.envs.rules import named
from kosumi.envs.start import self_play_position
from kosumi.learners.run.folder import RunFolder
from kosumi.learners.strength.record import Strength
from kosumi.nets import tensor_file
from kosumi.nets.best import value_twin
from kosumi.nets.find import SUFFIX, weights_folder
from kosumi.nets.weights import Weights
from kosumi.support.errors import KosumiError
from kosumi.support.stores.access import folders_with, readable
from kosumi.support.stores.credentials import without_secrets

MOST_RUNS = 500
_NOT_THE_METHOD = ("seed", "core_hours", "checkpoint_seconds", "rating", "table")
_MOST_NAMED_KEYS = 3

log = logging.getLogger("kosumi")


@dataclass(frozen=True)
class Kept:
    """A version of a run's net. What the run did not count is NaN."""

    run: str
    path: Path
    stage: str
    step: int
    cpu_seconds: float
    games: float

    @property
    def key(self) -> str:
        return f"{self.run}/{self.path.stem}"

    def nets(self, first: Any, factory: str | None, search: bool) -> dict[str, Weights]:
        """Under names that no other version has."""
        nets = {self.key: (net := Weights.load(self.path, first.size, factory))}
        net.spec.require(first)
        if search and not net.spec.value:
            if not (twin := self.path.with_stem(value_twin(self.path.stem))).exists():
                raise KosumiError(f"{self.key} has no value to search with: leave out --sims")
            nets[f"{self.key} value"] = Weights.load(twin, first.size, factory)
        return nets


@dataclass(frozen=True)
class TrainedRun:
    name: str
    config: RunConfig
    versions: list[Kept]

    @property
    def method(self) -> dict[str, str]:
        """The keys that it was trained by, without the seed."""
        stages = [stage for stage in self.config.stages if stage != "table"]
        used = set(stages)  # a stage of the user may take its keys from any of ours
        unused = set(TIMED_STAGES) - used if used <= set(TIMED_STAGES) else set()
        keys = keys_of(self.config) | {"stages": stages}
        return {
            key.removeprefix("own."): _as_typed(value)
            for key, value in keys.items()
            if key.partition(".")[0] not in (*_NOT_THE_METHOD, *unused)
        }


def _as_typed(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_as_typed, value))}]"
    if isinstance(value, float):
        return f"{value:.12g}"
    return (
        "null" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
    )


def _read(place: str) -> TrainedRun:
    name, weights = without_secrets(place), weights_folder(place, 0)
    if not (config := RunFolder(readable(place)).stored_config()):
        raise KosumiError(f"{name} has no config.yaml")
    strength = Strength(readable(place) / "strength.json")
    versions = [
        Kept(
            name,
            path,
            at.stage,
            at.step,
            at.cpu_seconds,
            math.nan if at.games is None else at.games,
        )
        for at in strength.points
        if (path := weights / f"{at.name}{SUFFIX}").exists()
    ]
    for stage in reversed(config.order()):  # a run with no curve still has its last net
        if not versions and stage != "patterns" and (path := weights / f"{stage}{SUFFIX}").exists():
            fields = tensor_file.read("weights", path)[1]
            games = sum(strength.games.values()) if strength.games else math.nan
            spent = fields.get("about", {}).get("step", 0), strength.cpu_seconds or math.nan, games
            versions += [Kept(name, path, stage, *spent)] * fields["net"].get("policy", True)
    if not versions:
        raise KosumiError(f"{name} has kept no net yet")
    return TrainedRun(name, config, versions)


def read_runs(places: Sequence[str | Path]) -> list[TrainedRun]:
    """Each place is a run, or holds some. A copy of a run would pass for a second seed, and is left
    out."""
    found: list[str] = []
    for place in map(str, places):
        if not (inside := folders_with(place, "run.json")):
            raise KosumiError(f"{without_secrets(place)} is not a training run, and holds none")
        found += inside
    if not 0 < len(found := list(dict.fromkeys(found))) <= MOST_RUNS:
        raise KosumiError(f"a comparison takes 1 to {MOST_RUNS} runs, not {len(found)}")
    runs: dict[tuple[str, bytes], TrainedRun] = {}
    for run in map(_read, found):
        arrays = tensor_file.read("weights", run.versions[-1].path)[0]
        digest = hashlib.sha256(b"".join(arrays[k].tobytes() for k in sorted(arrays))).digest()
        if (same := runs.setdefault((repr(run.method), digest), run)) is not run:
            log.warning(
                "%s has the keys and the weights of %s, so it is left out", run.name, same.name
            )
    return list(runs.values())


def first_position(configs: Sequence[RunConfig], game: str | None, **given: Any) -> Any:
    """Of the games that compare them. `given` has the size, komi and rules, or None for theirs."""
    if not game and len(games := {config.game for config in configs}) > 1:
        raise KosumiError(f"these runs learned different games: {' and '.join(sorted(games))}")
    if (game := game_name(game) if game else remembered(configs[0].game)) != GO:
        refuse_go_keys((key for key, value in given.items() if value is not None), game)
        return new_game(game)
    for flag, key in (("size", "board_size"), ("komi", "komi"), ("rules", "rules")):
        values = dict.fromkeys(getattr(config, key) for config in configs)
        if given.get(flag) is None:
            if len(values) > 1:
                known = " and ".join(map(_as_typed, values))
                raise KosumiError(f"these runs have {key} {known}: compare them with --{flag}")
            (given[flag],) = values
    return self_play_position(given["size"] or 9, given["komi"], named(given["rules"]).name)


def differing_keys(runs: Sequence[TrainedRun]) -> list[str]:
    """Those of a stage that only some runs have follow from `stages`."""
    methods = [run.method for run in runs]
    keys = dict.fromkeys(key for method in methods for key in method)
    return [key for key in keys if len({each[key] for each in methods if key in each}) > 1]


def grouped(runs: Sequence[TrainedRun], names: Mapping[str, str]) -> dict[str, list[TrainedRun]]:
    """Runs that differ only in their seed. A group goes by its runs' entry in `names`, or by the
    keys that differ: of many, by those where it departs from most of the groups."""
    keys, groups = differing_keys(runs), dict[tuple[Any, ...], list[TrainedRun]]()
    for run in runs:
        method = run.method
        groups.setdefault(tuple((k, method[k]) for k in keys if k in method), []).append(run)
    tally = Counter(pair for pairs in groups for pair in pairs)
    usual = {max((p for p in tally if p[0] == key), key=tally.__getitem__) for key in keys}
    named_groups: dict[str, list[TrainedRun]] = {}
    for pairs, members in groups.items():
        told = [pair for pair in pairs if len(keys) <= _MOST_NAMED_KEYS or pair not in usual]
        name = " ".join(f"{key}={value}" for key, value in told) or ("base" if keys else "all runs")
        named_groups[without_secrets(names.get(members[0].name, name))] = members
    return named_groups
