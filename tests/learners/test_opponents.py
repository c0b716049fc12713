"""`rl.opponents`: any agent in REINFORCE's pool."""

import shlex
import sys

import numpy as np
import pytest
from training import curves, tiny

from kosumi import configs
from kosumi.agents.spec import parse
from kosumi.arena.matches import Cast
from kosumi.arena.referee import Terms
from kosumi.experiments.in_process import InProcess
from kosumi.learners import Job, Reinforce, train
from kosumi.learners.parts import outside_opponents
from kosumi.learners.parts.outside_games import OPPONENT, OutsideOpponent
from kosumi.nets.weights import Weights

AGENTS = """
import os
import time

from kosumi.agents import RESIGN, Agent

class Resigns(Agent):
    def move(self, game, turn=None):
        return RESIGN if game.move_count > 5 else int(game.mask(True).argmax())

class Passes(Agent):
    def move(self, game, turn=None):
        return game.pass_action

class Raises(Agent):
    def move(self, game, turn=None):
        raise RuntimeError("boom")

class Hangs(Agent):
    def move(self, game, turn=None):
        time.sleep(600)

class Exits(Agent):
    def move(self, game, turn=None):
        os._exit(1)
"""


def test_opponents_are_parted_by_semicolons_outside_quotes(tmp_path):
    wanted = ["gnu=gtp:sh -c 'a; b'", "alphago:sims=16"]
    (tmp_path / "pool.yaml").write_text(f'rl:\n  opponents: ["{wanted[0]}", "{wanted[1]}"]')
    assert configs.load(tmp_path / "pool.yaml").rl.opponents == wanted
    assert configs.load("quick", [f"rl.opponents={' ; '.join(wanted)};"]).rl.opponents == wanted


@pytest.mark.parametrize(
    ("opponents", "reason"),
    [
        ("alphgo", "Did you mean 'alphago'"),
        ("gtp:no-such-engine", "cannot find the program"),
        ("python:no_such_module:Agent", "No module named"),
        ("a=random;a=rollout", "two opponents are called 'a'"),
    ],
)
def test_a_slip_is_refused_before_any_work(tmp_path, opponents, reason):
    with pytest.raises(ValueError, match=reason):
        train(tiny("stages=rl", f"rl.opponents={opponents}"), tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_each_opponent_has_a_curve_and_a_faulty_one_costs_only_its_games(
    trained, tmp_path, caplog, monkeypatch
):
    (file := tmp_path / "mine.py").write_text(AGENTS)
    engine = shlex.join([sys.executable, "-m", "kosumi.cli", "gtp", "random"])
    sound = {"search": f"alphago:sims=4,run={trained}", "engine": f"gtp:{engine}"}
    own = {name: f"python:{file}:{name}" for name in ("Resigns", "Raises", "Hangs", "Exits")}
    pool = ";".join(f"{name}={spec}" for name, spec in (sound | own).items())
    monkeypatch.setattr(outside_opponents, "MOVE_SECONDS", 1)
    monkeypatch.setattr(outside_opponents, "_TIME_SHARE", 0.01)
    config = tiny("stages=rl", f"start_from={trained}", f"rl.opponents={pool}", "rating.points=0")
    figures = train(config, tmp_path / "run")["rl"]

    drawn = curves(tmp_path / "run", "rl")
    assert drawn["loss"][-1][0] == 6 and np.isfinite(figures["loss"])
    assert drawn["win_rate_against_pool/Resigns"][-1][1] == 1
    assert all(f"win_rate_against_pool/{name}" in drawn for name in sound)
    for name, fault in [("Raises", "raised"), ("Hangs", "did not answer"), ("Exits", "crashed")]:
        assert f"opponent '{name}' {fault}" in caplog.text
        assert f"win_rate_against_pool/{name}" not in drawn


def test_the_moves_that_are_learned_are_the_learners_own_when_its_opponent_passes(
    trained, tmp_path
):
    (file := tmp_path / "mine.py").write_text(AGENTS)
    cast = Cast.of({OPPONENT: parse(f"python:{file}:Passes")}, 5, on_ray=False)
    here = InProcess(Weights.load(trained / "weights" / "rl.safetensors"), komi=0.5)
    job = Job(
        here.net, 4, OutsideOpponent("passes", cast, Terms(5, 0.5), 20), more={"first": here.net}
    )
    (games, rows, version), report = here.play(Reinforce, Reinforce.Config(opening_moves=0), job)
    colours, actions = games.played(rows["index"], rows["moves"])
    assert len(actions) > 8 and actions.max() < 25 and version is None
    assert np.array_equal(colours, games.result[rows["index"]]) and report.win_rate == 1
