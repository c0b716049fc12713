"""A run's curves as a table."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from kosumi.learners.strength.record import Strength
from kosumi.nets import tensor_file
from kosumi.nets.find import SUFFIX
from kosumi.support.errors import KosumiError
from kosumi.support.stores.access import folders_with, inside, readable

Row = tuple[str, str, int, float]


def _drawn(run: str) -> Iterator[Row]:
    """A resumed run has written some steps twice, and TensorBoard knows which to hide."""
    logging.getLogger("tensorboard").setLevel(logging.ERROR)  # which warns that it does
    for place in folders_with(inside(run, "tensorboard"), "events.out.tfevents.*"):
        if re.search(r"/tensorboard/strength(/low|/high)?(\?|$)", place):
            continue
        events = EventAccumulator(str(readable(place)), {"scalars": 0}).Reload()
        for tag in events.Tags()["scalars"]:
            stage, _, name = tag.partition("/")
            yield from ((stage, name, at.step, at.value) for at in events.Scalars(tag))


def _held_back(run: str) -> Iterator[Row]:
    """The curves that have too few points to be drawn."""
    for place in folders_with(inside(run, "checkpoints"), f"*{SUFFIX}"):
        paths = sorted(readable(place).glob(f"*{SUFFIX}"))
        for stage, path in {path.stem.rpartition("-")[0]: path for path in paths}.items():
            held = tensor_file.read("checkpoint", path)[1]["state"].get("held_points", {})
            for name, points in held.items():
                yield from ((stage, name, step, value) for value, step, _ in points)


def _rated(run: str) -> Iterator[Row]:
    strength = Strength(readable(run) / "strength.json")
    for point in strength.points:
        yield point.stage, "cpu_seconds", point.step, point.cpu_seconds
    for name, rated in (
        ("elo", strength.ratings("top")),
        ("sampled_elo", strength.ratings("sampled")),
    ):
        for point, rating in rated:
            for end, elo in (("", rating.elo), ("_low", rating.low), ("_high", rating.high)):
                yield point.stage, name + end, point.step, elo


def read_curves(run: str | Path) -> pd.DataFrame:
    """Every curve of a run, with the columns `stage`, `name`, `step` and `value`.

    The strength curve is `elo`, `elo_low` and `elo_high`, at the steps of its stages, and
    `cpu_seconds` is its axis. Raises ValueError if the folder or URI holds no run.
    """
    if not (readable(run := str(run)) / "run.json").is_file():
        raise KosumiError(f"{run} is not the folder of a training run")
    rows = [*_held_back(run), *_drawn(run), *_rated(run)]
    table = pd.DataFrame(rows, columns=["stage", "name", "step", "value"])
    keys = ["stage", "name", "step"]
    return table.drop_duplicates(keys, keep="last").sort_values(keys, ignore_index=True)
