"""A run carries on from whatever is left of it, and notices what has changed under it."""

import shutil

import pytest
from training import UNRATED, checkpoint, same_arrays, tiny, tiny_arguments, write_records

from kosumi import configs
from kosumi.learners import train
from kosumi.learners.strength.start import suited_to_start
from kosumi.nets import tensor_file


def named_weights(run):
    paths = (path for path in run.glob("weights/*.safetensors") if "-" not in path.stem)
    return {
        path.stem: tensor_file.read("patterns" if path.stem == "patterns" else "weights", path)[0]
        for path in paths
    }


def again(run, *keys):
    return train(
        configs.load(run / "config.yaml", ["stages=sl,patterns,rl,value,zero", *keys]), run
    )


@pytest.mark.parametrize("harm", ["cut", "deleted"])
def test_a_finished_run_writes_its_weights_again(trained, tmp_path, harm):
    run = shutil.copytree(trained, tmp_path / "run")
    for path in run.glob("weights/*"):
        path.write_bytes(path.read_bytes()[:500])
    if harm == "deleted":
        shutil.rmtree(run / "weights")
    again(run)
    before, after = named_weights(trained), named_weights(run)
    assert before.keys() == after.keys() >= {"sl", "patterns", "rl", "value", "zero", "best"}
    assert all(same_arrays(before[name], after[name]) for name in before)


def test_stages_go_on_without_their_kept_versions_or_a_file_of_games(trained, tmp_path):
    run = shutil.copytree(trained, tmp_path / "run")
    shutil.rmtree(run / "weights")
    for path in run.glob("games/*/*"):
        path.write_bytes(path.read_bytes()[:100])
    again(run, "rl.steps=8", "value.steps=12", "zero.steps=14")
    assert [checkpoint(run, name)[1]["step"] for name in ("rl", "value", "zero")] == [8, 12, 14]
    first = (
        tensor_file.read("weights", r / "weights/rl-000000.safetensors") for r in (run, trained)
    )
    assert same_arrays(*(arrays for arrays, _ in first))


def test_a_run_inherits_its_parents_game_and_outlives_it(trained, tmp_path):
    parent, run = shutil.copytree(trained, tmp_path / "parent"), tmp_path / "run"
    keys = [key for key in tiny_arguments(*UNRATED) if not key.startswith("komi")]
    train(configs.load("improve", [*keys, f"start_from={parent}", "zero.steps=2"]), run)
    stored = configs.load(run / "config.yaml")
    assert (stored.board_size, stored.komi) == (5, 0.5)
    shutil.rmtree(parent)
    more = [f"start_from={parent}", "zero.steps=3", "stages=value,zero"]
    train(configs.load("improve", [*keys, *more]), run)
    assert checkpoint(run, "zero")[1]["step"] == 3 and checkpoint(run, "value")[1]["finished"]


def test_other_records_under_the_same_path_are_refused(records, tmp_path):
    (data := tmp_path / "data").mkdir()
    path, keys = shutil.copy(records, data), [f"data={data}", "stages=patterns"]
    train(tiny(*keys), run := tmp_path / "run")
    (data / "notes.txt").write_text("no game")
    train(tiny(*keys, "patterns.steps=4"), run)
    write_records(data / records.name, 5, 30)
    with pytest.raises(ValueError, match="have changed since"):
        train(tiny(*keys, "patterns.steps=5"), run)
    shutil.copy(records, path)
    train(tiny(*keys, "patterns.steps=5"), run)


@pytest.mark.parametrize(("lr", "steps"), [("1e30", 12), ("1e30", 1), ("1e6", 3)])
def test_a_diverged_net_is_an_error_and_is_not_written(records, tmp_path, lr, steps):
    with pytest.raises(ValueError, match="lower the stage's lr"):
        train(tiny(f"data={records}", "stages=sl", f"sl.lr={lr}", f"sl.steps={steps}"), tmp_path)
    assert not list(tmp_path.glob("weights/*"))


def test_a_batch_that_cannot_fit_in_memory_is_refused(records, tmp_path):
    with pytest.raises(ValueError, match=r"sl\.batch=10000000000 needs about 75,000 GB"):
        train(tiny(f"data={records}", "stages=sl", "sl.batch=10000000000"), tmp_path)


def test_improve_suits_the_net_that_it_is_given(trained):
    def suited(start, *keys, stored=None):
        return suited_to_start(configs.load("improve", [f"start_from={start}", *keys]), 9, stored)

    strong, weak = suited("shipped", "zero.sims=24"), suited(trained)
    assert (strong.strong, strong.zero.lr, strong.zero.sims) == (True, 1.5e-4, 24)
    assert (weak.strong, weak.zero.lr) == (False, 6e-4)
    assert suited(trained, stored=strong).zero.lr == 1.5e-4
