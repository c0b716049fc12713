"""Both sides get the same game, the same time and the same count, and stay the same players."""

import runpy
import shlex
import shutil
import sys

import pytest
from conftest import ROOT
from matches import gnugo, play

from kosumi import agents
from kosumi.arena import TournamentConfig, run_tournament
from kosumi.envs.start import first_position

NOTEBOOK = ROOT / "tests" / "reported" / "inputs" / "notebook_engine.py"


def notebook(folder, *more, without=""):
    """An engine that knows `more` commands, and the file of what it is told."""
    known = [*filter(None, more), "name" if without else "set_free_handicap"]
    code = NOTEBOOK.read_text().replace('"set_free_handicap"', f"*{known}")
    (folder / "engine.py").write_text(code)
    command = shlex.join([sys.executable, "-S", str(folder / "engine.py"), str(folder / "told")])
    return f"engine=gtp:{command}", folder / "told"


@pytest.mark.parametrize(
    ("knows", "told"),
    [
        ("kata-set-param", "kata-set-param maxTime 0.1\ngenmove"),
        ("kata-time_settings", "kata-time_settings canadian 0 0.1 1\ntime_left w 0.100 1"),
    ],
)
def test_an_engine_is_told_a_fraction_of_a_second(tmp_path, knows, told):
    engine, notes = notebook(tmp_path, knows, "time_settings")
    play("random", engine, seconds=0.1)
    assert told in notes.read_text() and "\ntime_settings" not in notes.read_text()


@pytest.mark.parametrize("limit", [{"seconds": 0.1}, {"seconds": 1.5}, {"clock": "10+5x0.5"}])
def test_a_limit_that_an_engine_cannot_be_told_is_refused(tmp_path, limit):
    with pytest.raises(ValueError, match="whole seconds only"):
        play("random", notebook(tmp_path, "time_settings")[0], **limit)


@pytest.mark.parametrize(
    ("rules", "knows", "without", "placed", "komi"),
    [
        ("chinese", "", "", True, 0.5),
        ("chinese", "", "handicap", False, 3.5),
        ("aga", "", "", True, -0.5),
        ("aga", "kgs-rules", "", True, 0.5),
        ("japanese", "", "", True, 0.5),
        (None, "", "", False, 0.5),
        (None, "kata-set-rules", "", True, 0.5),
    ],
)
def test_handicap_stones_reach_an_engine_as_such(tmp_path, rules, knows, without, placed, komi):
    engine, notes = notebook(tmp_path, knows, without=without)
    play("random", engine, size=9, handicap=3, komi=0.5, rules=rules, games=1)
    told = notes.read_text().splitlines()
    assert ("play b C3" not in told) == placed
    assert [line for line in told if line.startswith("komi")][-1] == f"komi {komi}"


@pytest.mark.parametrize("rules", [None, "chinese", "aga"])
def test_gnu_go_counts_a_handicap_game_as_the_referee_does(rules):
    game = first_position(7, 0.5, 2, rules=rules)
    for row in (0, 1, 2, 3, 4, 5, 6):
        game.play_codes([-(7 * row + 6), 7 * row + 5 if row != 2 else 7 * row + 2])
    with agents.load(f"gtp:{gnugo()} --mode gtp --chinese-rules", 7) as engine:
        engine.prepare(game)
        assert engine._ask("final_score") == f"B+{game.score():.1f}"


def test_a_tournament_plays_the_game_that_its_nets_were_trained_for(trained, tmp_path):
    by_run, by_file = f"policy:run={trained}", f"policy:net={trained}/weights/sl.safetensors"
    for player in (by_run, by_file):
        config = play_as_typed(player, "random").config
        assert (config.size, config.komi) == (5, 0.5)
    assert play_as_typed(by_run, "random", size=7).config.komi == 7.5
    play_as_typed(by_run, "random", komi=2.5, out=tmp_path / "cup")
    assert play_as_typed(by_run, "random", out=tmp_path / "cup").config.komi == 2.5


def test_nets_that_each_know_another_komi_need_one_to_be_chosen(trained, tmp_path):
    for komi in ("6.5", "9.5"):
        shutil.copytree(trained / "weights", tmp_path / komi / "weights")
        keys = f"board_size: 5\nkomi: {komi}\nnet: {{planes: alphago}}"
        (tmp_path / komi / "config.yaml").write_text(keys)
    blind, other = (f"policy:run={tmp_path / komi}" for komi in ("9.5", "6.5"))
    assert play_as_typed(blind, f"policy:run={trained}").config.komi == 9.5
    with pytest.raises(ValueError, match=r"6\.5 and 9\.5: choose with --komi"):
        play_as_typed(blind, other)


def play_as_typed(*players, **keys):
    return run_tournament(TournamentConfig(players=players, games=1, workers=0, **keys))


def test_a_changed_engine_is_noticed_and_its_log_is_not(tmp_path):
    engine, notes = notebook(tmp_path)
    notes.write_text("from before\n")
    for games in (1, 2):
        play("random", engine, games=games, out=tmp_path / "cup")
    notebook(tmp_path, "undo")
    with pytest.raises(ValueError, match=r"engine\.py has changed since 'engine' played"):
        play("random", engine, games=3, out=tmp_path / "cup")


@pytest.mark.parametrize("changed", ["changing.py", "its_helper.py", "table.txt"])
@pytest.mark.parametrize("target", ["changing.py", "changing"])
def test_a_changed_class_is_noticed(tmp_path, monkeypatch, target, changed):
    monkeypatch.chdir(tmp_path)
    for name in ("changing", "its_helper"):
        monkeypatch.delitem(sys.modules, name, raising=False)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    code = "import its_helper\nfrom matches import First\nmake = lambda table: First()\n"
    for name, text in (("changing.py", code), ("its_helper.py", ""), ("table.txt", "")):
        (tmp_path / name).write_text(text)
    player = f"python:{target}:make,table=table.txt"
    play("random", player, games=1, out="cup")
    with (tmp_path / changed).open("a") as file:
        file.write("# better\n")
    with pytest.raises(ValueError, match=f"{changed.removesuffix('.py')}.* has changed"):
        play("random", player, games=2, out="cup")


@pytest.mark.parametrize("anchored", [False, True])
def test_intervals_cover_a_wide_field(anchored):
    measure = runpy.run_path(str(ROOT / "benchmarks" / "rating_coverage.py"))["measure"]
    assert float(measure(6, 1500, 100, anchored, 200, 2).split()[-1][:-1]) >= 93
