"""The shipped nets have grown since the first release. Its names and runs still work."""

import json

import numpy as np
import pytest
from training import write_records

from kosumi import agents, configs
from kosumi._native import Game
from kosumi.learners import train
from kosumi.learners.run._folder import config_text
from kosumi.nets._find import SHIPPED, find_weights
from kosumi.nets._weights import Weights

BRIEF = ["start_from=shipped", "rating.points=0", "rating.test_games=0", "resources.actors=1"]
BRIEF += ["resources.threads_per_learner=1", "sl.steps=1", "sl.batch=4", "sl.lr=1e-9"]


def stem(path):
    return Weights.load(path).tensors["stem.conv.weight"]


def came_from(run, stage, name, size=9):
    own, source = (
        stem(run / "weights" / f"{stage}.safetensors"),
        stem(find_weights(name, None, size)),
    )
    return own.shape == source.shape and np.allclose(own, source, atol=1e-4)


@pytest.mark.parametrize("size", [9, 19])
@pytest.mark.parametrize("name", ["sl", "rl", "value", "zero", "best", "anchor"])
def test_every_name_plays(name, size):
    assert Game(size).is_legal(agents.load(f"policy:net={name}", size).move(Game(size)))


def test_nets_of_either_age_share_a_search():
    for keys in ("policy=anchor,value=value", "policy=rl,value=anchor"):
        assert Game(9).is_legal(agents.load(f"alphago:sims=8,{keys}", 9).move(Game(9)))


def test_they_are_within_their_limit_of_size():
    assert sum(path.stat().st_size for path in SHIPPED.glob("*/*.safetensors")) <= 25_000_000


@pytest.mark.parametrize(("preset", "source"), [("9x9", "anchor"), ("any-board", "sl")])
def test_a_run_starts_from_the_net_that_has_its_shape(preset, source, tmp_path):
    write_records(records := tmp_path / "games.sgf", 9, 12)
    keys = [*BRIEF, "stages=sl", "sizes=9", "komi=0.5", "held_out=0.2", f"data={records}"]
    train(configs.load(preset, keys), tmp_path / "run")
    assert came_from(tmp_path / "run", "sl", source)


def test_on_a_board_with_no_anchor_it_starts_from_random_weights(tmp_path):
    write_records(records := tmp_path / "games.sgf", 5, 12)
    keys = [*BRIEF, "stages=sl", "komi=0.5", "held_out=0.2", f"data={records}"]
    train(configs.load("quick", keys), tmp_path / "run")
    assert len(stem(tmp_path / "run" / "weights" / "sl.safetensors")) == 32


def test_a_shape_that_nothing_fits_is_told_the_keys_that_would(tmp_path):
    write_records(records := tmp_path / "games.sgf", 9, 12)
    keys = [*BRIEF, "stages=sl", "komi=0.5", "held_out=0.2", f"data={records}"]
    with pytest.raises(ValueError, match=r"they have net\.filters=64 net\.depth=8$"):
        train(configs.load("quick", keys), tmp_path / "run")
    keys += ["net.filters=64", "net.depth=8"]
    train(configs.load("quick", keys), tmp_path / "again")
    assert came_from(tmp_path / "again", "sl", "sl")


@pytest.mark.parametrize(("began", "source"), [(1, "anchor"), (2, "rl")])
def test_a_run_of_the_first_release_goes_on_with_the_shape_that_it_had(
    began, source, tmp_path, ray_cluster
):
    marker = {"format": "kosumi-run", "version": began}
    (tmp_path / "run.json").write_text(json.dumps(marker))
    keys = ["stages=rl", "rl.steps=1", "rl.games=2", "rl.parallel_games=2", "rl.lr=1e-9"]
    config = configs.load("quick", [*BRIEF, *keys])
    (tmp_path / "config.yaml").write_text(config_text(config))
    train(config, tmp_path)
    assert came_from(tmp_path, "rl", source)
