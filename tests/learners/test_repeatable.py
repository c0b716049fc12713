"""`repeatable=true`: one seed gives one set of files, whatever the timing."""

import random

import numpy as np
import pytest
from conftest import ROOT
from training import tiny

from kosumi import configs
from kosumi.actors.pool import ActorPool
from kosumi.learners import train
from kosumi.learners.learner_group import Learners
from kosumi.nets import tensor_file

KEYS = ["repeatable=true", "resources.actors=2", "checkpoint_seconds=1e-3", "zero.parallel_games=8"]
KEYS += ["stages=sl,patterns,rl,value,zero", "zero.gate_games=4", "value.parallel_games=8"]


class Killed(BaseException):
    pass


def files(run):
    return {path.name: path.read_bytes() for path in (run / "weights").iterdir()}


def unsettled(monkeypatch, kills):
    """Jobs come back late and out of order, and the process dies at some of its steps."""
    poll, step, late, steps = ActorPool.poll, Learners.step, [], []

    def shuffled(self, *arguments):
        late.extend(poll(self, *arguments))
        return [late.pop()] if late and random.random() < 0.4 else []

    def mortal(self, *arguments):
        steps.append(self)
        if len(steps) in kills:
            late.clear()
            raise Killed
        step(self, *arguments)

    close = ActorPool.close
    monkeypatch.setattr(ActorPool, "close", lambda self: (late.clear(), close(self)))
    monkeypatch.setattr(ActorPool, "poll", shuffled)
    monkeypatch.setattr(Learners, "step", mortal)


def deaths_until_done(config, out):
    for deaths in range(9):
        try:
            train(config, out)
        except Killed:
            continue
        return deaths


def test_every_stage_gives_the_same_files_across_kills(ray_cluster, records, tmp_path, monkeypatch):
    train(config := tiny(f"data={records}", *KEYS), tmp_path / "calm")
    unsettled(monkeypatch, kills={14, 35, 45, 58})
    assert deaths_until_done(config, tmp_path / "rough") == 4
    calm = files(tmp_path / "calm")
    assert calm == files(tmp_path / "rough") and len(calm) > 12


def test_a_users_stage_repeats_though_it_keeps_games_in_memory(ray_cluster, tmp_path, monkeypatch):
    keys = [f"stages=['python:{ROOT}/examples/ppo_stage.py:PPO']", "ppo.steps=9", "ppo.batch=8"]
    keys += ["ppo.parallel_games=2", "game=openspiel:tic_tac_toe", "repeatable=true"]
    config = configs.load("zero-quick", [*keys, "rating.points=0", "net.filters=16"])
    train(config, tmp_path / "calm")
    unsettled(monkeypatch, kills={5})
    assert deaths_until_done(config, tmp_path / "rough") == 1
    assert files(tmp_path / "calm") == files(tmp_path / "rough")


def test_another_seed_gives_other_weights(records, tmp_path):
    for seed in (0, 1):
        keys = ["repeatable=true", "stages=sl", "sl.steps=2", "rating.points=0", f"seed={seed}"]
        train(tiny(f"data={records}", *keys), tmp_path / str(seed))
    assert files(tmp_path / "0")["sl.safetensors"] != files(tmp_path / "1")["sl.safetensors"]


def test_equal_contents_are_equal_files():
    fields = {name: ["×", 1] for name in "abcdefgh"}
    assert len({tensor_file.pack("weights", {"x": np.ones(3)}, **fields) for _ in range(9)}) == 1


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("zero.minutes=1", "give zero.steps"),
        ("rl.opponents=random", "rl.opponents"),
        ("resources.evaluators=1", "resources.evaluators"),
    ],
)
def test_what_goes_by_the_clock_is_refused(tmp_path, key, message):
    with pytest.raises(ValueError, match=message):
        train(tiny("repeatable=true", "stages=rl,zero", "board_size=5", key), tmp_path / "run")
    assert not (tmp_path / "run").exists()
