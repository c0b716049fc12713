import json

import numpy as np
import pytest
from PIL import Image

from kosumi._native import Game
from kosumi.experiments.papers import run as running
from kosumi.experiments.papers import values as valuing
from kosumi.experiments.papers.findings import Claim, Estimate
from kosumi.experiments.papers.lab import Lab, LabConfig, Probe

TINY = ("--scale", 0.004, "--seconds", 0.001, "--workers", 0, "--out", "found", "--seeds", 1)


def test_every_experiment_runs_draws_and_is_not_repeated(kosumi, tmp_path):
    out = tmp_path / "found"
    assert "RL beats SL" in kosumi("experiments", "reinforcement", *TINY).stdout
    first = json.loads((out / "findings.json").read_text())["findings"]
    rest = kosumi("experiments", *TINY, timeout=600)
    assert "experiment: reinforcement" not in rest.stderr and "kosumi play" not in rest.stdout
    stored = json.loads((out / "findings.json").read_text())
    assert stored["format"] == 1 and stored["findings"].keys() == running.EXPERIMENTS.keys()
    assert stored["findings"]["reinforcement"] == first["reinforcement"]
    assert len(stored["findings"]["variants"]["table"]["rows"]) == 7
    report = (out / "findings.md").read_text("utf-8")
    for name, finding in stored["findings"].items():
        assert f"({name}.png)" in report and np.asarray(Image.open(out / f"{name}.png")).std() > 10
        for claim in finding["claims"]:
            assert claim["text"] in report
    for row in stored["findings"]["reinforcement"]["table"]["rows"]:  # so few games say little
        assert row["cells"]["Wins"]["high"] - row["cells"]["Wins"]["low"] > 0.3
    kosumi("experiments", "overfitting", *TINY, "--seeds", 2)
    found = json.loads((out / "findings.json").read_text())["findings"]
    assert found["overfitting"] == stored["findings"]["overfitting"] != found["overfitting-seed1"]
    assert (out / "findings.md").read_text("utf-8").count("means over 2 seeds") == 1


@pytest.mark.parametrize(
    ("names", "terms", "present", "message"),
    [
        (["varients"], {}, {}, "unknown experiment 'varients'.*variants"),
        ([], {"nets": "nowhere"}, {}, "not the folder of a training run"),
        ([], {}, {"notes.txt": "mine"}, "holds other files"),
        ([], {}, {"findings.json": "[1"}, "damaged"),
        ([], {}, {"findings.json": '{"format": 2}'}, "newer format"),
        ([], {}, {"findings.json": '{"format": 1, "terms": {"scale": 3}}'}, "with --scale 3"),
    ],
)
def test_mistakes_are_refused_before_any_work(tmp_path, names, terms, present, message):
    for name, text in present.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=message):
        running.run_experiments(names, LabConfig(**terms), str(tmp_path), 0, None)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == present


def test_a_match_that_other_players_began_is_kept_and_played_again(tmp_path):
    lab = Lab(LabConfig(), tmp_path, workers=0)
    for second in ("random", "rollout", "rollout"):
        assert lab.play("duel", {"a": "random", "b": second}, 2).pairing("a", "b").games == 2
    games = {p.name: len(list(p.glob("games/*.sgf"))) for p in (tmp_path / "matches").iterdir()}
    assert games == {"duel": 2, "duel.2": 2}


def test_a_verdict_needs_the_whole_interval():
    intervals = [(0.6, 0.51, 0.7), (0.6, 0.49, 0.7), (0.4, 0.3, 0.49)]
    verdicts = [Claim("", "", Estimate(*each), 0.5, "").verdict for each in intervals]
    assert verdicts == ["Holds", "Unclear", "Does not hold"]


def test_seeds_that_disagree_widen_an_interval_until_it_says_nothing():
    agreed, split = (
        [Estimate(x, x - 0.03, x + 0.03) for x in xs] for xs in ([0.6] * 3, [0.45, 0.6, 0.75])
    )
    verdicts = [Claim("", "", Estimate.across(x, True), 0.5, "").verdict for x in (agreed, split)]
    assert verdicts == ["Holds", "Unclear"]


def test_copies_of_a_position_do_not_narrow_an_interval():
    values, games = np.random.default_rng(0).normal(size=400), np.arange(400)
    once = Estimate.of_mean(values, games)
    assert once.high - once.value == pytest.approx(1.96 * values.std(ddof=1) / 20)
    assert Estimate.of_mean(values.repeat(9), games.repeat(9)).high == pytest.approx(once.high)


def test_a_few_rollouts_estimate_the_error_of_a_hundred():
    def errors(count):
        games, outcomes = [Game(3, 0.5) for _ in range(count)], np.ones(count, np.float32)
        probe = Probe(games, np.arange(count), np.zeros(count, np.int64), outcomes)
        return valuing._rollout_errors(probe, "random", "random:seed=0").mean()

    few = errors(1500)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(valuing, "_ROLLOUTS", 100)
        assert few == pytest.approx(errors(60), abs=0.07)  # without the correction it is 0.2 more
