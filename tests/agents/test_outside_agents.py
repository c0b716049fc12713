"""The `gtp:` and `python:` agents, and what the referee makes of their faults."""

import subprocess
import sys

import pytest
from conftest import ROOT
from matches import assert_all_end, coded, gnugo, pids_in, play, scripted, wait_until

from kosumi._native import Game
from kosumi.agents import RESIGN, Turn, load
from kosumi.support.errors import KosumiError

EXAMPLES = ROOT / "examples"


@pytest.fixture
def log(tmp_path):
    return tmp_path / "a log; with $HOME"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    return tmp_path


@pytest.mark.parametrize(
    ("mode", "reason"),
    [
        ("crash", "exited with status 3 during 'genmove"),
        ("hang", "did not answer in"),
        ("junk", "'lorem ipsum', not GTP"),
        ("flood", "more than 1 MB"),
        ("nonsense", "'Z99', which is no move"),
        ("illegal", "occupied point"),
        ("refuse", "refused 'play"),
    ],
)
def test_a_faulty_engine_loses_each_game_and_is_restarted(mode, reason, log, tmp_path):
    timeout = 0.5 if mode == "hang" else 60
    results = play("random", scripted(mode, log), timeout=timeout, out=tmp_path / "cup")
    assert (results[mode].losses, results[mode].forfeits, results["random"].forfeits) == (2, 2, 0)
    assert [game.result for game in results.games] == ["B+F", "W+F"]
    assert all(reason in game.reason for game in results.games)
    assert reason in str(results)
    assert log.read_text().count("protocol_version") == 2
    if mode in ("crash", "junk"):
        records = [path.read_text() for path in (tmp_path / "cup" / "games").iterdir()]
        assert len(records) == 2 and all("thinking hard" in record for record in records)
    assert_all_end(pids_in(log))


def test_banners_stray_lines_and_a_full_error_pipe_do_no_harm(log):
    with load(scripted("chatty", log), 5) as engine:
        assert [engine.move(Game(5)) for _ in range(3)] == [25] * 3


def test_an_engine_is_told_only_what_is_new(log):
    game = Game(5, 0.5)
    game.set_up([7, -9])
    with load(scripted("pass", log), 5) as engine:
        game.play(engine.move(game))
        game.play(0)
        engine.move(game)
        game.undo()
        engine.move(game, Turn(seconds=2))
    start = ["boardsize 5", "clear_board", "komi 0.5", "play b B4", "play w D4"]
    assert log.read_text().splitlines()[4:] == [
        *[*start, "genmove b", "play w A5", "genmove b"],
        *[*start, "play b pass", "kata-set-param maxTime 2", "kata-time_settings canadian 0 2 1"],
        *["time_settings 0 2 1", "time_left w 2 1", "genmove w", "quit"],
    ]


def test_an_engine_that_may_not_resign_passes(log):
    with load(scripted("resign", log), 5) as engine:
        assert engine.move(Game(5), Turn(may_resign=True)) == RESIGN
        assert engine.move(Game(5)) == 25


def test_a_fallen_flag_loses(log):
    results = play("random", scripted("slow", log), clock="1", games=1, size=9)
    assert results.games[0].result == "B+T"
    assert results["slow"].seconds_per_move > 0.1
    assert "time_settings 1 0 0\ntime_left w 1 0\n" in log.read_text()


def test_japanese_time_falls_back_to_plain_gtp(log):
    play(scripted("resign", log), "random", clock="60+3x10", games=1)
    assert "kgs-time_settings byoyomi 60 10 3\ntime_settings 60 10 1\n" in log.read_text()


def test_every_player_is_tried_before_the_first_game(log, tmp_path):
    out = tmp_path / "cup"
    with pytest.raises(KosumiError, match=r"(?s)'stillborn' cannot play.*cannot find my network"):
        play("random", scripted("pass", log), scripted("stillborn", log), out=out)
    assert not out.exists()
    assert_all_end(pids_in(log))


def test_no_engine_outlives_a_killed_parent(log):
    code = (
        "import sys, kosumi.agents as a, kosumi._native as n; a.load(sys.argv[1]).move(n.Game(9))"
    )
    with subprocess.Popen([sys.executable, "-c", code, scripted("hang", log)]) as parent:
        wait_until(lambda: log.exists() and "genmove" in log.read_text() and pids_in(log)[1:])
        parent.kill()
    assert_all_end(pids_in(log))


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("gtp:no-such-engine --mode gtp", "cannot find the program 'no-such-engine'"),
        ("gtp:engine 'open", "no closing quotation"),
        ("gtp:./notes.py", "not executable"),
        ("gtp:true; touch made", "cannot find the program 'true;'"),
        ("python:no_such_module:Bot", "No module named 'no_such_module'"),
        ("python:absent.py:Bot", "no Python file"),
        ("python:notes.py:Bott", "Did you mean 'bot'"),
        ("python:notes.py:bot", r"ZeroDivisionError: division by zero \(notes.py, line 1\)"),
        ("python:notes.py:bot,depth=2", "unexpected keyword argument 'depth'"),
        ("python:fractions:Fraction", "not a kosumi.agents.Agent"),
        ("python:kosumi.agents:Agent", "no `move`"),
        ("python:nobody", "entry point"),
    ],
)
def test_unusable_players_are_refused(spec, message, folder):
    (folder / "notes.py").write_text("def bot(): 1 / 0")
    with pytest.raises(KosumiError, match=message):
        load(spec)
    assert not (folder / "made").exists()


def test_python_agents_load_by_module_file_and_entry_point(folder):
    (folder / "homemade.py").write_bytes((EXAMPLES / "my_agent.py").read_bytes())
    (folder / "homemade-1.dist-info").mkdir()
    (folder / "homemade-1.dist-info" / "METADATA").write_text("Name: homemade\nVersion: 1\n")
    points = "[kosumi.agents]\ngreedy = homemade:Greedy\n"
    (folder / "homemade-1.dist-info" / "entry_points.txt").write_text(points)
    game = Game(5)
    game.set_up([-1, 2, -13])  # White's corner stone is in atari
    for spec in ("python:homemade:Greedy", "python:homemade.py:Greedy", "python:greedy"):
        assert load(spec).move(game) == 5


@pytest.mark.parametrize(
    ("how", "reason"),
    [
        ("raise", "raised KeyError: 'oops' (matches.py, line"),
        ("raise,batched=true", "raised KeyError"),
        ("exit", "raised SystemExit"),
        ("spin", "did not answer in 0.1 s"),
        ("occupied", "occupied point"),
        ("occupied,batched=true", "occupied point"),
        ("text", "'C3', which is no move"),
        ("far", "99, which is no move"),
    ],
)
def test_a_faulty_python_agent_loses(how, reason):
    timeout = 0.1 if how == "spin" else 60
    results = play("random", f"bad={coded('Faulty')},how={how}", games=4, timeout=timeout)
    assert results["bad"].forfeits == 4
    assert all(reason in game.reason for game in results.games)


def test_an_agent_cannot_change_the_referees_game():
    results = play("random", f"bad={coded('Faulty')},how=meddle", opening_moves=0)
    assert (results["bad"].losses, results["bad"].forfeits) == (2, 0)


def test_limits_reach_the_players():
    results = play("random", coded("Reporter"), sims=7, seconds=0.5, resign=False)
    assert "ValueError: 5 7 0.5 False" in results.games[0].reason


def test_gnugo_beats_random_with_its_dead_stones_settled():
    gnugo()
    results = play("g=gtp:gnugo --mode gtp --level 1 --chinese-rules", "random", size=7)
    assert results["g"].wins == 2
    assert all(game.reason == "two passes" for game in results.games)
