"""`rl.opponents`: any agent in REINFORCE's pool."""

import shlex
import sys

import numpy as np
import pytest
from training import curves, tiny

from kosumi import configs
from kosumi.actors._episodes import Pupil
from kosumi.actors._games import Terms
from kosumi.actors._player import Player, Version
from kosumi.agents._spec import parse
from kosumi.arena._matches import Cast
from kosumi.learners import train
from kosumi.learners.stages._guest_games import GUEST, Guest, GuestGames
from kosumi.nets._weights import Weights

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


def test_each_opponent_has_a_curve_and_a_faulty_one_costs_only_its_games(trained, tmp_path, caplog):
    (file := tmp_path / "mine.py").write_text(AGENTS)
    engine = shlex.join([sys.executable, "-m", "kosumi.cli", "gtp", "random"])
    sound = {"search": f"alphago:sims=4,run={trained}", "engine": f"gtp:{engine}"}
    own = {name: f"python:{file}:{name}" for name in ("Resigns", "Raises", "Hangs", "Exits")}
    pool = ";".join(f"{name}={spec}" for name, spec in (sound | own).items())
    keys = ["rl.opponent_seconds=1", "rl.opponents_share=0.01", "rating.points=0"]
    config = tiny("stages=rl", f"start_from={trained}", f"rl.opponents={pool}", *keys)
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
    spec, config = parse(f"python:{file}:Passes"), tiny()
    net = Version("rl", 0, Weights.load(trained / "weights" / "rl.safetensors"))
    guest = Guest(spec, Cast.of({GUEST: spec}, 5, on_ray=False))
    job = GuestGames(Terms(5, 0.5, 4, 0), Pupil(config.rl._for_net(True), net, net), guest)
    episodes = job.play(Player(config.resources)).episodes
    colours, actions = episodes.games.played(episodes.rows["index"], episodes.rows["moves"])
    assert len(actions) > 8 and actions.max() < 25
    assert np.array_equal(colours, episodes.colours[episodes.rows["index"]])
