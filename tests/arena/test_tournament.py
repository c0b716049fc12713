import json
import shutil
import subprocess
import sys
from collections import Counter
from itertools import islice
from pathlib import Path

import psutil
import pytest
from conftest import ROOT
from matches import assert_all_end, coded, pids_in, play, scripted, wait_until

from kosumi._native import Game, symmetry_table
from kosumi.agents.counting.count import count_without
from kosumi.agents.spec import parse
from kosumi.arena import TournamentConfig, fit_ratings, run_tournament
from kosumi.arena.carried_weights import pack, unpack
from kosumi.arena.matches import plan_pool
from kosumi.arena.openings import fingerprint, openings
from kosumi.nets.find import find_weights, has_weights
from kosumi.support.errors import KosumiError

A, B, C = "a=random", "b=random", "c=random"
RESIGNER = f"quitter={coded('Faulty')},how=resign"


def seats(results):
    return Counter((game.fixture.black, game.fixture.white) for game in results.games)


def files(folder):
    return {p.name: (p.stat().st_ino, p.read_bytes()) for p in (folder / "games").glob("*.sgf")}


def test_colours_alternate_over_shared_openings():
    results = play(A, B, C, games=10, size=9)
    assert seats(results) == {(x, y): 5 for x in "abc" for y in "abc" if x != y}
    by_opening = Counter((game.fixture.round, game.moves[:4]) for game in results.games)
    assert list(by_opening.values()) == [6] * 5
    assert len({moves for _, moves in by_opening}) == 5
    for game in results.games:
        board = Game(9)
        board.play_codes(game.moves)
        assert board.is_over and game.outcome * board.score() > 0
        assert game.result == count_without(board, game.dead).result
    for name in "abc":
        wins = sum(
            (g.fixture.black if g.outcome > 0 else g.fixture.white) == name for g in results.games
        )
        assert (results[name].wins, results[name].losses) == (wins, 20 - wins)


def test_openings_are_distinct_level_and_off_the_edge():
    book = list(islice(openings(Game(9), 4, seed=0), 300))
    assert book[:5] == list(islice(openings(Game(9), 4, seed=0), 5))
    assert book[:5] != list(islice(openings(Game(9), 4, seed=1), 5))
    table, positions = symmetry_table(9), set()
    for actions in book:
        points = [divmod(action, 9) for action in actions]
        lines = [min(r, c, 8 - r, 8 - c) + 1 for r, c in points]
        assert set(lines) <= {3, 4} and sum(lines[::2]) == sum(lines[1::2])
        assert all(abs(r - y) + abs(c - x) != 1 for r, c in points for y, x in points)
        turned = table[:, list(actions)].tolist()
        positions.add(min((*sorted(each[::2]), *sorted(each[1::2])) for each in turned))
    assert len(positions) == 300


@pytest.mark.parametrize("size", [2, 3, 4])
def test_tiny_boards_take_any_opening_length(size):
    assert len(play(A, B, size=size, games=6, opening_moves=40).games) == 6


def test_a_gauntlet_is_the_first_against_the_rest():
    assert seats(play(A, B, C, format="gauntlet", games=3)) == {
        ("a", "b"): 2, ("b", "a"): 1, ("a", "c"): 2, ("c", "a"): 1,
    }  # fmt: skip


def test_the_first_player_gives_the_handicap_and_keeps_komi(tmp_path):
    results = play(A, B, C, size=9, handicap=4, out=tmp_path)
    assert seats(results) == {("b", "a"): 2, ("c", "a"): 2}
    assert all(game.moves[0] < 0 for game in results.games)
    assert results.first_move is None and "include their 4 stones" in str(results)
    assert all(b"KM[7.5]" in data and b"HA[4]" in data for _, data in files(tmp_path).values())
    assert len(seats(play(A, B, size=9, handicap=4, format="round-robin"))) == 2


def test_draws_are_counted():
    results = play(A, B, size=4, komi=0, games=200)
    draws = sum(game.result == "0" for game in results.games)
    assert results["a"].draws == results["b"].draws == draws > 0


def test_repeated_games_are_flagged_and_rated_once():
    players = (f"first={coded('First')}", RESIGNER)
    many, two = play(*players, games=40, opening_moves=1), play(*players, opening_moves=1)
    # Up to symmetry, 5×5 has three inner points, and six pairs of one with a corner.
    assert len(many.games) - len(many.repeats) == 9
    assert (many["first"].wins, many["first"].repeated) == (40, 31)
    assert many.pairing("first", "quitter").games == 9
    distinct = [("first", "quitter", 1)] * 3 + [("quitter", "first", -1)] * 6
    assert many["first"].elo == pytest.approx(fit_ratings(distinct).players["first"].elo)
    assert "Repeated games: 31 of 40" in str(many) and "Repeated" not in str(two)
    assert (
        fingerprint(5, [], [1, -2]) == fingerprint(5, [], [25, -20]) != fingerprint(5, [], [1, -3])
    )


@pytest.mark.parametrize(("players", "decision"), [((A, RESIGNER), "H1"), ((RESIGNER, A), "H0")])
def test_an_sprt_stops_once_it_is_clear(players, decision, tmp_path):
    for _ in range(2):
        results = play(*players, size=9, games=None, sprt={"elo1": 100}, out=tmp_path)
        assert results.sprt.decision == decision
        assert results.sprt.games == len(results.games) == {"H1": 12, "H0": 10}[decision]
    assert play(*players, format="sprt", games=4).sprt.decision is None


def test_searchers_keep_to_the_limits_and_repeat_themselves():
    first, again = (play("alphago", "policy", size=9, games=1, sims=4) for _ in range(2))
    assert first.games[0].moves == again.games[0].moves and not first.games[0].forfeited


def test_a_rerun_plays_only_what_is_missing(tmp_path):
    first = play(A, B, games=6, out=tmp_path)
    before = files(tmp_path)
    assert play(A, B, games=6, out=tmp_path, progress=pytest.fail).games == first.games
    assert len(play(B, A, games=5, out=tmp_path, progress=pytest.fail).games) == 6

    calls = []
    grown = play(A, B, C, games=6, out=tmp_path, progress=lambda *counts: calls.append(counts))
    assert (calls[0], calls[-1], len(grown.games)) == ((6, 18), (18, 18), 18)
    assert files(tmp_path).items() > before.items()
    assert len(play(A, C, games=6, out=tmp_path, progress=pytest.fail).games) == 6
    assert len(files(tmp_path)) == 18


def test_one_that_runs_out_of_time_keeps_its_games_and_can_be_finished(tmp_path):
    config = TournamentConfig(players=(A, B, C), size=5, games=4, workers=0, out=tmp_path)
    assert 0 < len((short := run_tournament(config, seconds=0)).games) == len(files(tmp_path)) < 12
    assert {player.name for player in short.players} == set("abc")
    assert len(run_tournament(config).games) == 12


def test_damaged_games_are_played_again_and_copies_count_once(tmp_path):
    play(A, B, games=4, out=tmp_path)
    one, two, three, _ = sorted((tmp_path / "games").iterdir())
    whole = one.read_bytes()
    one.write_bytes(whole[: whole.rindex(b"\n;")])
    two.write_bytes(b"")
    three.with_name("a copy.sgf").write_bytes(three.read_bytes().replace(b"\n", b"\r\n"))
    three.with_name("mine.sgf").write_bytes(b"(;SZ[5]PB[a]PW[b]RE[B+R];B[cc])")
    calls = []
    results = play(A, B, games=4, out=tmp_path, progress=lambda *counts: calls.append(counts))
    assert calls[0] == (2, 4) and len(results.games) == 4


@pytest.mark.parametrize(
    ("players", "keys", "message"),
    [
        ((A, B), {"komi": 6.5}, "komi=7.5, not komi=6.5"),
        ((A, B), {"sims": 10}, "no sims, not sims=10"),
        ((A, "b=random:seed=1"), {}, "'b' is random, not random:seed=1"),
    ],
)
def test_a_folder_keeps_to_one_tournament(players, keys, message, tmp_path):
    play(A, B, out=tmp_path)
    before = files(tmp_path)
    with pytest.raises(KosumiError, match=message):
        play(*players, games=4, out=tmp_path, **keys)
    assert files(tmp_path) == before


@pytest.mark.parametrize(
    ("text", "message"), [('{"format": 2}', "newer"), ("[" * 10**5, "damaged"), (None, "but no")]
)
def test_a_manifest_that_cannot_be_trusted_stops_the_run(text, message, tmp_path):
    play(A, B, out=tmp_path)
    manifest = tmp_path / "tournament.json"
    manifest.write_text(text) if text else manifest.unlink()
    with pytest.raises(KosumiError, match=message):
        play(A, B, out=tmp_path)


def test_two_runs_cannot_share_a_folder(tmp_path):
    with pytest.raises(KosumiError, match="another tournament is running"):
        play(A, B, out=tmp_path, progress=lambda *_: play(A, B, out=tmp_path))


def test_no_workers_means_no_ray():
    code = (
        "import sys; from kosumi.arena import *; "
        "run_tournament(TournamentConfig(players=['random'] * 2, games=2, workers=0)); "
        "assert not {'ray', 'torch'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("nodes", "threads", "workers", "plan"),
    [
        ([2], 1, None, (2, 1)),
        ([2], 40, None, (1, 2)),
        ([0, 6, 6], 4, None, (2, 4)),
        ([8], 1, 3, (3, 1)),
        ([2], 1, 5, (5, 0.33)),
        ([0], 1, None, (1, 1)),
    ],
)
def test_the_pool_fits_the_cluster(nodes, threads, workers, plan):
    assert plan_pool(nodes, threads, workers) == plan


def test_weights_travel_to_machines_with_no_shared_disk(tmp_path):
    weights = tmp_path / "my, run" / "weights"
    weights.mkdir(parents=True)
    for stem in ("sl", "rl-000050", "rl-000100"):
        (weights / f"{stem}.safetensors").write_text(stem)
    players = {
        "run": parse(f"policy:net=rl-000050,run={weights.parent}"),
        "file": parse(f"policy:temperature=0,net={weights}/rl-000100.safetensors"),
        "engine": parse("gtp:engine run=elsewhere"),
    }
    packed = pack(players, 9)
    shutil.rmtree(weights.parent)
    moved = unpack(players, packed, tmp_path / "worker")
    run, file = moved["run"].keys(), moved["file"].keys()
    for stem in ("sl", "rl-000050"):
        assert find_weights(stem, run["run"], 9).read_text() == stem
    assert not has_weights("rl-000100", run["run"], 9)
    assert (Path(file["net"]).read_text(), file["temperature"]) == ("rl-000100", "0")
    assert moved["engine"] == players["engine"]


def test_a_dead_workers_games_are_played_again(ray_cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text("from matches import DiesOnce")
    shutil.copy(ROOT / "tests/fakes/matches.py", tmp_path)
    players = (A, "b=python:mine:DiesOnce,mark=died", f"c={coded('Reporter')}")
    results = play(*players, format="gauntlet", games=4, workers=1, out=tmp_path / "cup")
    assert (tmp_path / "died").exists()
    assert results["a"].wins == len(files(tmp_path / "cup")) == 8
    assert "None None True 1" in results.games[-1].reason  # one thread for each library


def test_a_kill_in_mid_run_loses_nothing_and_leaves_nothing(kosumi, tmp_path):
    log, out = tmp_path / "log", tmp_path / "cup"
    players = [A, scripted("hang", log), f"slow={coded('First')},nap=0.005"]
    args = ["tournament", *players, "--size=5", "--games=4", "--out=cup", "--timeout=0.5"]
    command = [sys.executable, "-m", "kosumi.cli", *args, "--workers=2"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as run:
        wait_until(lambda: len(files(out)) >= 3 or run.poll() is not None)
        family = [child.pid for child in psutil.Process(run.pid).children(recursive=True)]
        run.kill()
    assert_all_end(family + pids_in(log))
    kept = files(out)
    assert len(kept) < 12

    results = json.loads(kosumi(*args, "--workers=0", "--json").stdout)
    assert files(out).items() > kept.items() and len(files(out)) == results["games"] == 12
    assert [p["wins"] + p["losses"] for p in results["players"]] == [8, 8, 8]


def test_sigterm_stops_a_tournament_on_ray_as_ctrl_c_does(tmp_path):
    args = ["tournament", A, f"slow={coded('First')},nap=0.05", "--size=5", "--games=1000"]
    command = [sys.executable, "-m", "kosumi.cli", *args, "--out=cup", "--workers=1"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as run:
        wait_until(lambda: files(tmp_path / "cup") or run.poll() is not None)
        run.terminate()
        said = run.communicate(timeout=120)[1]
    assert run.returncode == 130 and "Finished games are kept" in said and "SIGTERM" not in said
