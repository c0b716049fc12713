import json
import shutil

import numpy as np
import pytest
from training import UNRATED, checkpoint, curves, events, same_arrays, tiny, tiny_arguments

from kosumi import agents, configs
from kosumi._native import Game, instructions
from kosumi.learners import train
from kosumi.nets.weights import Weights

ACTORS = "games_per_second actor_positions_per_second actor_idle learner_idle game_length"
CURVES = {
    "sl": "loss entropy held_out_accuracy held_out_mse learner_positions_per_second",
    "patterns": "held_out_rollout_accuracy held_out_tree_accuracy",
    "rl": f"policy_loss value_loss entropy kl baseline_variance_explained staleness {ACTORS}",
    "value": f"mse held_out_mse held_out_mse_of_constant records_held_out_mse {ACTORS}",
    "zero": f"policy_loss value_loss black_win_rate window_fill resignation_threshold {ACTORS}",
}


def tensors(run, name):
    return Weights.load(run / "weights" / f"{name}.safetensors").tensors


@pytest.mark.parametrize("stage", CURVES)
def test_each_stage_draws_its_curves_and_its_config(trained, stage):
    assert set(CURVES[stage].split()) <= set(curves(trained, stage))
    tags = events(trained, stage).Tags()
    assert tags["tensors"] == ["config/text_summary"]
    assert tags["images"] == ([f"{stage}/policy"] if stage in ("sl", "rl", "zero") else [])


def test_the_run_ends_with_a_table_of_all_its_agents(trained):
    table = (trained / "table.txt").read_text("utf-8").split()
    assert {"random", "rollout", "sl", "rl", "alphago", "zero"} <= set(table)


@pytest.mark.parametrize(
    "spec", ["policy:net=rl-000002", "rollout:net=tree", "alphago:sims=8", "zero:sims=8"]
)
def test_agents_take_their_weights_from_the_run(trained, spec):
    with agents.load(f"{spec},run={trained}", 5) as agent:
        assert Game(5).is_legal(agent.move(Game(5)))


def test_the_pool_keeps_each_member_as_it_was(trained):
    members = list(checkpoint(trained, "rl")[1]["opponents"])
    assert members == [f"rl-{step:06d}" for step in (0, 2, 4, 6)]
    first, sl = tensors(trained, members[0]), tensors(trained, "sl")
    assert all(np.array_equal(first[name], sl[name]) for name in first)
    assert not same_arrays(first, tensors(trained, members[1]))
    assert same_arrays(tensors(trained, members[-1]), tensors(trained, "rl"))


@pytest.mark.parametrize("filters", [8, 16])  # through torch's convolutions, and through ours
def test_the_supervised_net_learns_the_records(records, tmp_path, filters):
    keys = ("stages=sl", "sl.steps=150", "sl.lr=0.02", f"net.filters={filters}")
    config = tiny(f"data={records}", *keys)
    short = train(tiny(f"data={records}", "stages=sl", "sl.steps=1"), tmp_path / "short")["sl"]
    long = train(config, tmp_path / "long")["sl"]
    assert long["held_out_accuracy"] > short["held_out_accuracy"] + 0.1


def test_a_finished_run_is_left_alone_until_its_budget_grows(trained, tmp_path):
    run = shutil.copytree(trained, tmp_path / "run")

    def carry_on(*changes):
        train(configs.load(run / "config.yaml", ["stages=sl,rl,zero", *changes]), run)

    carry_on()
    assert same_arrays(tensors(run, "sl"), tensors(trained, "sl"))
    with pytest.raises(ValueError, match=r"trained with net\.filters=16, not 8"):
        carry_on("net.filters=8")

    carry_on("rl.steps=8", "zero.steps=13")
    (before, old), (after, new) = (checkpoint(folder, "zero") for folder in (trained, run))
    assert (after["adamw/0/step"], before["adamw/0/step"], new["step"]) == (13, 12, 13)
    assert new["made"] >= old["made"] and old["window"]["shards"][-1] in new["window"]["shards"]
    assert list(checkpoint(run, "rl")[1]["opponents"]) == [f"rl-{n:06d}" for n in range(0, 9, 2)]
    drawn, longer = (curves(folder, "rl")["loss"] for folder in (trained, run))
    assert longer[: len(drawn)] == drawn and longer[-1][0] == 8


def test_a_key_that_is_left_out_keeps_the_runs_value(records, tmp_path):
    train(tiny(f"data={records}", "stages=sl", "sl.steps=2", "sl.lr=0.01", *UNRATED), tmp_path)
    train(configs.load("quick", ["stages=sl", "sl.steps=3", *UNRATED]), tmp_path)
    config = configs.load(tmp_path / "config.yaml")
    assert (config.sl.lr, config.data, config.net.filters) == (0.01, [str(records)], 16)
    assert checkpoint(tmp_path, "sl")[1]["step"] == 3


def test_the_2016_recipe_runs_with_a_value_net_beside_the_policy(records, ray_cluster, tmp_path):
    keys = (f"data={records}", "board_size=5", "stages=sl,rl,value", "value.games=40", *UNRATED)
    figures = train(tiny(*keys, preset="paper-2016"), first := tmp_path / "first")
    assert same_arrays(tensors(first, "rl-000000"), tensors(first, "sl"))
    assert "kl" not in figures["rl"] and figures["rl"]["staleness"] == 0
    assert figures["value"]["games"] == 40 > checkpoint(first, "value")[1]["made"] > 10
    second = (f"start_from={first}", "stages=rl", "rl.baseline=value", *UNRATED)
    train(tiny(*second, "board_size=5", preset="paper-2016"), tmp_path / "second")
    assert same_arrays(tensors(tmp_path / "second", "baseline-000000"), tensors(first, "value"))


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ("stages=rl rl.warm_start=sl", "no 'sl' net yet"),
        ("stages=zero zero.warm_start=best", "which agent"),
    ],
)
def test_a_stage_says_which_net_it_lacks_before_any_work(keys, reason, tmp_path):
    with pytest.raises(ValueError, match=reason):
        train(tiny(*keys.split()), tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("changes", ["zero.towers=separate net.trunk=plain", "zero.towers=dual"])
def test_the_published_zero_recipe_and_its_variants_run(ray_cluster, tmp_path, changes):
    small = ["board_size=5", "stages=zero", "rating.points=0", "zero.gate_games=2"]
    config = tiny(*small, *changes.split(), preset="paper-zero")
    figures = train(config, tmp_path)["zero"]
    assert ("gate_win_rate" in figures) and np.isfinite(figures["loss"])
    with agents.load(f"zero:sims=4,run={tmp_path}", 5) as agent:
        assert (agent.nets.value is not None) == (config.zero.towers == "separate")


def test_the_policy_head_can_learn_faster_than_the_rest(trained, tmp_path):
    keys = ["rl.head_rate=1000", "rl.lr=1e-5", "rating.points=0"]
    train(tiny("stages=rl", f"start_from={trained}", *keys), tmp_path)
    before, after = tensors(tmp_path, "rl-000000"), tensors(tmp_path, "rl")
    moved = {name: np.abs(after[name] - before[name]).max() for name in before}
    assert moved.pop("policy.points.weight") > 50 * max(moved.values()) > 0


def test_the_value_net_gives_the_priors_too_unless_told_otherwise(trained, records, tmp_path):
    def nets(run, keys=""):
        found = agents.load(f"alphago:run={run}{keys}", 5).nets
        return found.policy is not None, found.value is not None

    assert nets(trained) == (True, False)
    assert nets(trained, ",policy=sl") == nets(trained, ",constants=paper") == (True, True)
    changes = (f"data={records}", f"start_from={trained}", "stages=value", "value.records_share=0")
    train(tiny(*changes), tmp_path)
    assert nets(tmp_path, f",policy={trained}/weights/sl.safetensors") == (True, True)
    assert not Weights.load(tmp_path / "weights" / "value.safetensors").spec.policy


def test_records_in_zeros_batches_do_not_count_as_reuse(records, ray_cluster, tmp_path):
    changes = (f"data={records}", "stages=zero", "zero.records_share=0.75", "rating.points=0")
    figures = train(tiny(*changes), tmp_path)["zero"]
    _, state = checkpoint(tmp_path, "zero")
    assert state["positions"] == 12 * 16
    assert figures["samples_used_per_sample_made"] == pytest.approx(12 * 4 / state["made"])


@pytest.mark.parametrize(("stages", "own_rows"), [("sl,zero", 12), ("zero", 16)])
def test_zero_keeps_the_records_that_another_stage_read(
    stages, own_rows, records, ray_cluster, tmp_path
):
    keys = (f"data={records}", f"stages={stages}", "sl.steps=1", *UNRATED)
    used = train(tiny(*keys), tmp_path)["zero"]["samples_used_per_sample_made"]
    assert used == pytest.approx(12 * own_rows / checkpoint(tmp_path, "zero")[1]["made"])


def test_a_stage_that_is_named_alone_keeps_the_runs_records(ray_cluster, tmp_path):
    train(tiny("stages=sl", "sl.steps=1", *UNRATED), tmp_path)
    used = train(tiny("stages=zero", *UNRATED), tmp_path)["zero"]["samples_used_per_sample_made"]
    assert used == pytest.approx(12 * 12 / checkpoint(tmp_path, "zero")[1]["made"])
    train(tiny("stages=value", *UNRATED), tmp_path)
    assert Weights.load(tmp_path / "weights" / "value.safetensors").spec.policy


def test_the_papers_own_policy_net_takes_a_step(tmp_path):
    (tmp_path / "game.sgf").write_text("(;SZ[19];B[pd];W[dp];B[pq];W[dd])")
    changes = [f"data={tmp_path / 'game.sgf'}", "stages=sl", "sl.steps=1", "sl.batch=2"]
    changes.append("rating.points=0")
    figures = train(configs.load("paper-2016", changes), tmp_path / "run")
    assert figures["sl"]["loss"] == pytest.approx(np.log(361), abs=2.5)
    assert tensors(tmp_path / "run", "sl")["stem.conv.weight"].shape == (192, 48, 5, 5)


def test_a_loss_that_explodes_ends_the_run_with_advice(records, tmp_path):
    config = tiny(f"data={records}", "stages=sl", "optimizer=sgd", "sl.lr=1e30")
    with pytest.raises(ValueError, match="lower the stage's lr"):
        train(config, tmp_path)


def test_a_folder_of_other_files_is_not_written_to(records, tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    with pytest.raises(ValueError, match="holds other files"):
        train(tiny(f"data={records}", "stages=sl"), tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.tex"]


def test_the_command_trains_on_the_bundled_games_and_evaluates(kosumi, tmp_path):
    from training import write_records

    said = kosumi("train", *tiny_arguments("stages=sl", "sl.steps=2", "komi=7.5")).stderr
    assert "played by Kosumi's own agents" in said
    test = write_records(tmp_path / "test.sgf", 9, 3)
    done = kosumi("evaluate", "policy:run=runs/quick", "--data", test, "--komi=0.5", "--json")
    result = json.loads(done.stdout)
    assert result["positions"] > 200 and result["accuracy"] < 0.5 < result["value_mse"]
    shipped = json.loads(kosumi("evaluate", "policy", "--data", test, "--json").stdout)
    assert shipped["accuracy"] > result["accuracy"] + 0.1


def test_evaluate_scores_a_policy_on_its_own_top_moves_as_perfect(kosumi, tmp_path):
    from kosumi.envs.sgf_writer import to_sgf

    spec, game = "policy:temperature=0,backend=fp32,symmetries=8", Game(9)
    game.set_up([2, -30])  # so that no two moves are alike by symmetry
    with agents.load(spec) as agent:
        for _ in range(20):
            game.play(agent.move(game))
    (tmp_path / "own.sgf").write_bytes(to_sgf(game))
    result = json.loads(kosumi("evaluate", spec, "--data", "own.sgf", "--json").stdout)
    assert (result["positions"], result["accuracy"], result["value_mse"]) == (20, 1, None)


def test_bench_reports_each_rate_beside_the_bare_work(kosumi):
    parts = ["--only=actor", "--only=learner", "--only=self_play"]
    results = json.loads(kosumi("bench", "--seconds=0.05", *parts, "--json").stdout)
    assert results["actor"].keys() == {"moves", "moves_with_aids", "bare_network"}
    assert results["learner"].keys() == {"positions", "bare_step", "bare_torch"}
    assert results["self_play"]["bare_network"] > 0


@pytest.mark.skipif(not instructions(), reason="needs AVX2 or NEON")
def test_bench_counts_the_products_that_a_share_of_the_limit_rests_on(monkeypatch):
    from kosumi.experiments.bench import limit

    def one_a_second(seconds, **works):
        assert works["limit"]() > 0 and works["bare_network_19_percent"]() == 8
        return dict.fromkeys(works, 1) | {"limit": 100 * 13 * 48**2}

    monkeypatch.setattr(limit, "rates", one_a_second)
    shares = limit.shares(1)
    # A side has 3 tiles of 5 products on 9×9. On 19×19 it has 4 of 6, and one of 5 at the edge.
    assert (shares["search_9_percent"], shares["learner_19_percent"]) == (15**2, 3 * 29**2)
