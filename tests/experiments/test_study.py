"""Sweeps, comparisons and curves."""

import io
import runpy
import shutil
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from scipy import stats
from training import checkpoint, curves, tiny, tiny_arguments

from kosumi.envs.many import symmetries
from kosumi.experiments import compare, sweep
from kosumi.experiments.study.favourites import corners, favourites, whole_board
from kosumi.experiments.study.runs import TrainedRun, grouped
from kosumi.experiments.study.seeds import across_seeds, difference
from kosumi.learners import read_curves
from kosumi.nets.backends.torch_net import completed
from kosumi.nets.weights import Weights


def test_a_sweep_trains_each_method_and_seed_compares_them_and_carries_on(
    kosumi, records, tmp_path
):
    keys = tiny_arguments("stages=sl", "rating.points=2", "sl.steps=40", "rating.test_games=0")
    command = ["sweep", *keys, "--data", records, "--vary", "sl.lr=1e-9,0.02", "--games", 30]
    kosumi(*command, "--seeds", 1, "--out", "a study")
    first = tmp_path / "a study" / "sl.lr=0.02" / "seed-0" / "weights" / "sl.safetensors"
    written = first.stat().st_mtime_ns
    said = kosumi(*command, "--seeds", 2, "--out", "a study").stdout
    assert first.stat().st_mtime_ns == written and "sl.lr=0.02 rates +" in said
    out = tmp_path / "a study" / "compare"
    table = pd.read_csv(out / "strength.csv")
    assert list(table.columns[:6]) == ["run", "step", "cpu_seconds", "elo", "low", "high"]
    assert len(table) == 8 and (table.low < table.elo).all() and (table.elo < table.high).all()
    assert table.groupby("group").seed.nunique().to_dict() == {"sl.lr=1e-09": 2, "sl.lr=0.02": 2}
    assert ElementTree.parse(out / "strength.svg").getroot().tag.endswith("svg")
    assert (out / "report.html").read_text("utf-8").count('class="goban"') == 8


def test_a_sweep_names_the_run_that_failed_and_finishes_the_others(ray_cluster, records, tmp_path):
    keys = tiny_arguments("stages=sl", "sl.steps=2", "rating.points=0")
    variants = {"bad": [f"data={tmp_path / 'gone.sgf'}"], "good": [f"data={records}"]}
    with pytest.raises(ValueError, match=r"1 of 2 runs failed.*bad/seed-0.*gone\.sgf"):
        sweep("quick", keys, tmp_path, variants=variants, seeds=1)
    assert checkpoint(tmp_path / "good" / "seed-0", "sl")[1]["finished"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--vary", "zero.lr"], "KEY=A,B"),
        (["--vary", "zero.rl=1,2"], "unknown key 'zero.rl'"),
        (["--vary", "zero.lr=1,2", "--seeds", 900], "1 to 500 runs"),
        (["--variant", "zero.lr=1"], "NAME key=value"),
        (["repeatable=true"], "budgets in steps"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_work(kosumi, tmp_path, words, message):
    assert (
        message in kosumi("sweep", *words, fails=True).stderr and not (tmp_path / "runs").exists()
    )


def test_a_comparison_leaves_out_a_copy_and_keeps_names_as_text(trained, tmp_path):
    for name in ("copy", "<b>x"):
        shutil.copytree(trained, tmp_path / "runs" / name)
    for path in (tmp_path / "runs" / "<b>x" / "weights").glob("zero-*"):
        completed(Weights(Weights.load(path).spec, {}), 0).save(path)
    names = {str(trained): "=$a$ <i>"}
    found = compare([trained, tmp_path / "runs"], tmp_path, names, games=4, sims=2, workers=0)
    table, page = pd.read_csv(tmp_path / "strength.csv"), (tmp_path / "report.html").read_text()
    assert table.run.nunique() == 2 and set(table.group) == {"'=$a$ <i>"} and not found.verdicts
    assert "<b>x" not in page and "<i>" not in page and "&lt;b&gt;x" in page


def test_a_comparison_refuses_what_it_cannot_rate_or_would_write_over(trained, tmp_path):
    other = shutil.copytree(trained, tmp_path / "other")
    text = (other / "config.yaml").read_text()
    (other / "config.yaml").write_text(text.replace("\nkomi: 0.5", "\nkomi: 3.5"))
    with pytest.raises(ValueError, match=r"komi 0\.5 and 3\.5: compare them with --komi"):
        compare([trained, other], tmp_path / "out")
    with pytest.raises(ValueError, match="is not a training run, and holds none"):
        compare([tmp_path / "nothing"], tmp_path / "out")
    (tmp_path / "report.html").write_text("a tournament's")
    with pytest.raises(ValueError, match="no comparison"):
        compare([trained], tmp_path)
    assert not (tmp_path / "out").exists()


def test_groups_are_named_by_the_keys_that_differ():
    def names(*changes):
        runs = [TrainedRun(keys, tiny("stages=zero", *keys.split()), []) for keys in changes]
        return {name: len(members) for name, members in grouped(runs, {}).items()}

    assert names("seed=1", "seed=2 rating.games=8 sl.lr=1", "zero.gumbel=false") == {
        "zero.gumbel=true": 2,
        "zero.gumbel=false": 1,
    }
    many = "zero.sims=9 zero.reuse=2 zero.batch=8"
    assert list(names("", "net.depth=3", many)) == [
        "base",
        "net.depth=3",
        "zero.batch=8 zero.sims=9 zero.reuse=2",
    ]


def test_the_verdict_is_welchs_and_its_seeds_would_show_the_gap():
    random = np.random.default_rng(0)
    for first, second in random.normal([[80], [0]], 50, (40, 2, 4)):
        true = stats.ttest_ind(first, second, equal_var=False).pvalue < 0.05
        assert difference(first, second, 0).shown == true
    seeds = difference([0, 50, 100], [-50, 0, 50], 0).seeds
    trials = random.normal(0, 50, (1000, 2, seeds))
    assert np.mean([stats.ttest_ind(a + 50, b).pvalue < 0.05 for a, b in trials]) == pytest.approx(
        0.8, abs=0.05
    )
    assert not difference([900], [0, 1, 2], 10).shown


def test_a_band_holds_the_true_mean_of_few_seeds():
    values = np.random.default_rng(0).normal(0, 60, (3, 2000))
    mean, margin = across_seeds(values, np.full_like(values, 10))
    assert 0.94 < np.mean(np.abs(mean) < margin) < 0.97


def test_simulated_methods_are_told_apart_only_if_they_differ():
    claimed = runpy.run_path(str(ROOT / "benchmarks" / "false_claims.py"))["claimed"]
    assert [claimed(0, 3, gap, 40, games=60) for gap in (0, 500)] == [False, True]


def test_turned_games_share_their_opening_and_their_corners():
    def code(row, column, colour):
        return (row * 9 + column + 1) * colour

    game = np.array([code(2, 6, 1), code(6, 2, -1), code(2, 5, 1), code(5, 2, -1), code(4, 4, 1)])
    turned = (symmetries(9, None)[0][:, np.abs(game) - 1] + 1) * np.sign(game)
    games = [tuple(each) for each in turned.tolist()]
    assert len(set(games)) == 8 and len({whole_board(each, 9)[0] for each in games}) == 1
    for each in games:
        assert sorted(corners(each, 9)) == [(), (), *[(code(2, 2, 1), code(2, 3, 1))] * 2]
    early, late = favourites([[(1, -2)] * 3 + [(5, -6)], [(5, -6, 7)] * 3 + [(5, -8)]])
    assert (early.line, early.shares) == ((1, -2), [0.75, 0])
    assert (late.line, late.shares) == ((5, -6, 7), [0, 0.75])


def test_the_curves_come_as_one_table_and_as_csv(kosumi, trained):
    table = read_curves(trained)
    assert list(table.columns) == ["stage", "name", "step", "value"]
    assert set(table.stage) == {"sl", "patterns", "rl", "value", "zero"}
    for name, points in curves(trained, "zero").items():
        own = table[(table.stage == "zero") & (table.name == name)]
        assert dict(zip(own.step, own.value, strict=True)) == dict(points)
    assert (table.name == "elo").sum() == (table.name == "cpu_seconds").sum() == 4
    printed = pd.read_csv(io.StringIO(kosumi("curves", trained).stdout))
    assert np.allclose(printed.value, table.value, rtol=1e-5)
    assert "not the folder of a training run" in kosumi("curves", "none", fails=True).stderr
