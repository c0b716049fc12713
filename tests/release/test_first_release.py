"""What the first release stored, and what was written against it. `make.py` made the archive."""

import json
import subprocess
import sys
import tarfile
from pathlib import Path

import program
import pytest
from program import GAME, TINY
from surface import surface

from kosumi import agents, arena, configs, learners

HERE = Path(__file__).parent


@pytest.fixture
def stored(tmp_path, monkeypatch):
    with tarfile.open(HERE / "first.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(tmp_path)
    for config in tmp_path.glob("*/config.yaml"):
        config.write_text(config.read_text().replace("games.sgf", str(tmp_path / "games.sgf")))
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("part", program.PARTS)
def test_the_program_runs(part, tmp_path):
    command = [sys.executable, program.__file__, part]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr


def test_no_name_parameter_default_flag_or_key_has_gone(stored):
    then = set(Path("surface.txt").read_text().split("\n"))
    assert len(then) > 400 and then - surface() == set()


@pytest.mark.parametrize("backend", ["fp32", "torch", "auto"])
def test_weights_give_the_outputs_that_they_gave(stored, backend):
    for path, then in json.loads(Path("opinions.json").read_text()).items():
        now = agents.load(f"policy:net={path},backend={backend}", 5).analyze(GAME)
        found = {str(move.action): move.prior for move in now.candidates} | {"value": now.value}
        tolerance = 0.03 if backend == "auto" else 1e-5
        assert found == pytest.approx(then["priors"] | {"value": then["value"]}, abs=tolerance)


def test_a_config_means_what_it_meant(stored):
    config = configs.load("config.yaml")
    assert (config.stages, config.sl.steps, config.sl.minutes) == (["sl", "rl"], 7, None)
    assert (config.sl.lr, config.rl.horizon) == (1e-3, 2)


def test_a_finished_run_plays_and_is_not_trained_again(stored, ray_cluster):
    before = {path: path.read_bytes() for path in Path("finished/weights").iterdir()}
    figures = learners.train(configs.load("finished/config.yaml"), "finished")
    assert figures.keys() == {"sl", "patterns", "rl", "value", "zero", "table"}
    assert all(path.read_bytes() == data for path, data in before.items())
    for kind in ("rollout:", "policy:net=rl,", "alphago:sims=4,", "zero:sims=4,"):
        assert GAME.is_legal(agents.load(f"{kind}run=finished", 5).move(GAME))


def test_an_interrupted_run_carries_on(stored, ray_cluster):
    import safetensors

    def last_step():
        with safetensors.safe_open(max(Path("interrupted/checkpoints").glob("rl-*")), "np") as file:
            return json.loads(file.metadata()["state"])["step"], file.get_tensor("adamw/0/step")

    step, _ = last_step()
    learners.train(
        configs.load("quick", [*TINY, "stages=sl,rl", f"rl.steps={step + 2}"]), "interrupted"
    )
    assert last_step() == (step + 2, step + 2)


def test_a_tournament_keeps_its_games_and_plays_more(stored):
    before = {path: path.read_bytes() for path in Path("tournament/games").iterdir()}
    players, started = ["random", "sl=policy:run=finished"], []
    config = arena.TournamentConfig(players=players, size=5, games=6, workers=0, out="tournament")
    assert len(arena.run_tournament(config, lambda done, _: started.append(done)).games) == 6
    assert started[0] == 4 and all(path.read_bytes() == data for path, data in before.items())


def test_rllib_finds_the_classes_that_its_checkpoint_names(stored, ray_cluster):
    from ray.rllib.algorithms.algorithm import Algorithm

    algorithm = Algorithm.from_checkpoint(str(stored / "rllib"))
    try:
        assert isinstance(algorithm.get_module("black_0"), agents.MaskedConvModule)
        assert algorithm.train()["training_iteration"] == 2
    finally:
        algorithm.stop()
    assert GAME.is_legal(agents.load("rllib:rllib", 5).move(GAME))
