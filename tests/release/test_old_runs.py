"""Run folders of format 1. `release/run-1` is a tiny one that the first release made."""

import shutil

import numpy as np
import pytest
import yaml
from conftest import ROOT
from training import checkpoint, same_arrays, tiny

from kosumi import agents, configs
from kosumi._native import Game
from kosumi.configs._keys import flatten
from kosumi.learners import train
from kosumi.nets._weights import Weights

OLD = ROOT / "tests" / "release" / "run-1"


@pytest.fixture
def run(records, tmp_path):
    run = shutil.copytree(OLD, tmp_path / "run")
    config = run / "config.yaml"
    config.write_text(config.read_text().replace("games.sgf", str(records)))
    return run


def test_its_config_keeps_every_value_and_the_papers_reinforce():
    stored = flatten(yaml.safe_load((OLD / "config.yaml").read_text()))
    loaded = flatten(configs.load(OLD / "config.yaml").model_dump(mode="json"))
    assert stored.pop("version") == 1 and stored.items() <= loaded.items()
    assert loaded["rl.form"] == "paper" and loaded["sl.block_rates"] == [1, 1]


def test_its_default_agent_plays_with_the_value_net():
    default, named = (agents.load(f"alphago:run={OLD}{key}", 5) for key in ("", ",value=value"))
    assert np.array_equal(default.logits([Game(5)]), named.logits([Game(5)]))


def test_the_command_that_began_it_carries_it_on_although_the_preset_has_changed(
    run, records, ray_cluster
):
    keys = ["net.filters=4", "held_out=0.02", "sl.steps=3", "sl.batch=8", "value.steps=2"]
    keys += ["rl.steps=3", "zero.steps=3", "rating.points=0", "rating.test_games=2"]
    train(tiny(f"data={records}", "stages=sl,rl,value,zero", *keys), run)
    for stage in ("rl", "zero"):
        assert checkpoint(run, stage)[0]["adamw/0/step"] == 3
    assert configs.load(run / "config.yaml").rl.form == "paper"
    best, value = (
        Weights.load(folder / "weights" / f"{name}.safetensors")
        for folder, name in ((run, "best"), (OLD, "value"))
    )
    assert same_arrays(best.tensors, value.tensors)  # two games can confirm nothing
