"""What each release stored, in archives that `make.py` made."""

import json
import tarfile
from pathlib import Path

import numpy as np
import pytest
import yaml
from make import GAME, TINY
from training import checkpoint, same_arrays

from kosumi import agents, arena, configs, learners
from kosumi.configs.keys import flatten, keys_of
from kosumi.nets.weights import Weights

HERE = Path(__file__).parent


@pytest.fixture(params=["first", "second"])
def stored(request, tmp_path, monkeypatch):
    with tarfile.open(HERE / f"{request.param}.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(tmp_path)
    for config in tmp_path.glob("*/config.yaml"):
        config.write_text(config.read_text().replace("games.sgf", str(tmp_path / "games.sgf")))
    monkeypatch.chdir(tmp_path)
    return request.param


@pytest.mark.parametrize("backend", ["fp32", "auto"])
def test_weights_give_the_outputs_that_they_gave(stored, backend):
    for path, then in json.loads(Path("opinions.json").read_text()).items():
        now = agents.load(f"policy:net={path},backend={backend}", 5).analyze(GAME)
        found = {str(move.action): move.prior for move in now.candidates} | {"value": now.value}
        tolerance = 0.03 if backend == "auto" else 1e-5
        assert found == pytest.approx(then["priors"] | {"value": then["value"]}, abs=tolerance)


def test_a_config_means_what_it_meant(stored):
    config = configs.load("config.yaml")
    assert (config.stages, config.sl.steps, config.sl.minutes) == (["sl", "rl"], 7, None)
    assert (config.sl.lr, config.rl.trace) == (1e-3, 0)
    then = flatten(yaml.safe_load(Path("finished/config.yaml").read_text()))
    now = keys_of(configs.load("finished/config.yaml"))
    changed = {key for key in then.keys() & now.keys() if then[key] != now[key]}
    renamed = {"rl.warm_start", "value.warm_start", "value.games"}
    assert len(then.keys() & now.keys()) > 70 and changed <= renamed
    assert (now["rl.kl_weight"] == 0 and now["zero.opening_moves"] == 0) == (stored == "first")


def test_a_finished_run_plays_and_goes_on_only_when_its_budgets_grow(stored, ray_cluster):
    before = {path: path.read_bytes() for path in Path("finished/weights").iterdir()}
    figures = learners.train(configs.load("finished/config.yaml"), "finished")
    assert figures.keys() == {"sl", "patterns", "rl", "value", "zero", "table"}
    assert all(path.read_bytes() == data for path, data in before.items())
    for kind in ("rollout:", "policy:net=rl,", "alphago:sims=4,", "zero:sims=4,"):
        assert GAME.is_legal(agents.load(f"{kind}run=finished", 5).move(GAME))

    stages = ("sl", "rl", "value", "zero")
    then = {stage: checkpoint(Path("finished"), stage)[1] for stage in stages}
    more = [f"{stage}.steps=4" for stage in (*stages, "patterns")] + ["rating.test_games=0"]
    learners.train(configs.load("finished/config.yaml", more), "finished")
    for stage in stages:
        arrays, now = checkpoint(Path("finished"), stage)
        assert arrays["adamw/0/step"] == now["step"] == 4
        for window in {"window", "held_out", "4x4"} & then[stage].keys():
            assert set(then[stage][window]["shards"][-1:]) <= set(now[window]["shards"])
    assert ("4x4" in then["zero"]) == (stored == "second")


def test_the_command_that_began_a_run_carries_it_on_although_the_defaults_have_changed(
    stored, ray_cluster
):
    (arrays, state), sl = (
        checkpoint(Path("interrupted"), "rl"),
        Path("interrupted/weights/sl.safetensors"),
    )
    keys, first = [*TINY, "stages=sl,rl", f"rl.steps={state['step'] + 2}"], Weights.load(sl)
    learners.train(configs.load("quick", keys), "interrupted")
    after = checkpoint(Path("interrupted"), "rl")[0]
    assert after["adamw/0/step"] == state["step"] + 2 and after.keys() == arrays.keys()
    assert all(np.abs(after[k] - arrays[k]).max() < 0.05 for k in arrays if k.startswith("net/"))
    assert same_arrays(Weights.load(sl).tensors, first.tensors)


def test_a_tournament_keeps_its_games_and_plays_more(stored):
    before = {path: path.read_bytes() for path in Path("tournament/games").iterdir()}
    players, started = json.loads(Path("tournament/tournament.json").read_text())["players"], []
    config = arena.TournamentConfig(players=players, size=5, games=6, workers=0, out="tournament")
    assert len(arena.run_tournament(config, lambda done, _: started.append(done)).games) == 6
    assert started[0] == 4 and all(path.read_bytes() == data for path, data in before.items())


def test_rllib_finds_the_classes_that_its_checkpoint_names(stored, ray_cluster):
    from ray.rllib.algorithms.algorithm import Algorithm

    algorithm = Algorithm.from_checkpoint(str(Path("rllib").resolve()))
    try:
        assert isinstance(algorithm.get_module("black_0"), agents.MaskedConvModule)
        assert algorithm.train()["training_iteration"] == 2
    finally:
        algorithm.stop()
    assert GAME.is_legal(agents.load("rllib:rllib", 5).move(GAME))
