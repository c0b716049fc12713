import json

import numpy as np
import pytest
from scipy.special import expit

from kosumi.agents.spec import parse
from kosumi.arena.tuning.model import Model
from kosumi.arena.tuning.space import changed, parse_keys, values_at


def test_the_model_finds_a_peak_and_a_choice_from_wins_alone():
    keys = parse_keys(["a=0.1:10", "b=-1:3", "c=x,y,z", "idle=0:1"])

    def strength(point):
        values = values_at(keys, point)
        a, b = np.log10(float(values["a"]) / 2), (float(values["b"]) - 0) / 2
        return -2 * a**2 - 2 * b**2 + 0.6 * (values["c"] == "z")

    model, random = Model(keys), np.random.default_rng(0)
    for bout in range(500):
        one, other = points = model.propose(random)
        model.add(points, random.binomial(2, expit(strength(one) - strength(other))), 2)
        if bout % 10 == 9:
            model.fit()
    assert strength(model.best()) > 0.5
    elo, error = model.lead(points := np.array([model.best(), [0, 0, -1, 0]]))
    assert abs(elo - 173.7 * (strength(points[0]) - strength(points[1]))) < error


def test_values_go_where_each_kind_of_agent_takes_them():
    for before, after in [
        ("alphago:sims=8,beta=2", "alphago:sims=8,beta=3"),
        ("python:mine.py:Mine", "python:mine.py:Mine,beta=3"),
        ("gtp:engine --level {beta}", "gtp:engine --level 3"),
    ]:
        assert str(changed(parse(before), "", {"beta": "3"})) == after


def test_the_command_tunes_confirms_and_carries_on(kosumi, tmp_path):
    command = ["tune", "rollout:temperature=50", "temperature=0.5,50", "--size=7", "--workers=0"]
    command += ["--elo=200", "--out=t.jsonl"]
    first = kosumi(*command, "--games=30").stdout
    assert "Best: rollout:temperature=0.5" in first and "A gain is confirmed" in first
    stored = (tmp_path / "t.jsonl").read_bytes()
    (tmp_path / "t.jsonl").write_bytes(stored + b'{"round": 9')
    kosumi(*command, "--games=40")
    _, *entries = map(json.loads, (tmp_path / "t.jsonl").read_bytes().splitlines())
    assert (tmp_path / "t.jsonl").read_bytes().startswith(stored)
    assert sum("points" in entry for entry in entries) == 20
    assert len({entry["round"] for entry in entries}) == len(entries)  # no opening serves twice
    assert "other terms" in kosumi(*command, "--komi=3", fails=True).stderr


@pytest.mark.parametrize(
    ("agent", "key", "cause"),
    [
        ("alphago", "c_puct=2:1", "low end"),
        ("alphago", "c_puct=2", "KEY=LOW:HIGH"),
        ("alphago", "c_pcut=1:2", "c_puct"),
        ("alphago", "mixing=0:2", "mixing"),
        ("alphago", "batch=1:8", "as choices"),
        ("gtp:engine", "level=1,2", "{level}"),
    ],
)
def test_bad_keys_are_refused_before_any_game(kosumi, agent, key, cause):
    assert cause in kosumi("tune", agent, key, fails=True).stderr
