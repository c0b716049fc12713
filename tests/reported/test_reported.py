"""Faults that other Go programs have had, each in its whole kind. The records are beside this."""

import copy
import io
import json
import pickle
import tarfile
from pathlib import Path

import numpy as np
import py7zr
import pytest
import thinkers
from gtp_scripts import last, replies
from thinkers import spec

from kosumi import agents, envs
from kosumi._native import Game, symmetry_table
from kosumi.agents.clock import Clock, TimeControl
from kosumi.agents.counting.count import count
from kosumi.envs.coordinates import from_vertex
from kosumi.envs.records import load_games, parse_game, read_game, survey

HERE = Path(__file__).parent
NGF = (
    "title\n19\nw 3D\nb 3D\nsite\n{handicap}\n0\n{komi}\n20200101\n5\n"
    "Black wins by resign\n1\nPMABWKKKK\n"
)


def changed(name, old, new):
    text = (HERE / name).read_text()
    assert old in text
    return parse_game(text.replace(old, new).encode())


@pytest.mark.parametrize(
    ("name", "old", "new", "komi", "guessed"),
    [
        ("fox-handicap-komi-375.sgf", "", "", 0, True),
        ("fox-handicap-komi-375.sgf", "KM[375]HA[3]RU[Chinese]", "KM[650]HA[3]", 0, True),
        ("fox-handicap-komi-375.sgf", "KM[375]", "KM[50]", 1 / 2, False),
        ("fox-handicap-komi-375.sgf", "AP[foxwq]", "", 7.5, False),
        ("fox-even-komi-0.sgf", "", "", 6.5, True),
        ("fox-even-komi-0.sgf", "Japanese", "Chinese", 7.5, True),
        ("fox-even-komi-0.sgf", "HA[0]", "HA[1]", 0, False),
        ("fox-even-komi-0.sgf", "AP[foxwq]", "", 0, False),
        ("sina-komi-in-ko.sgf", "", "", 7.5, False),
        ("sina-komi-in-ko.sgf", "7.5", "0", 0, False),
        ("sina-komi-in-ko.sgf", "KO[7.5]", "KO[]", None, False),
        ("sina-komi-in-ko.sgf", "KO[7.5]", "KO[7.5]KM[6.5]", 6.5, False),
        ("tygem-komi-0.gib", "", "", 0, False),
        ("tygem-komi-0.gib", "GONGJE:0", "GONGJE:65", 6.5, False),
    ],
)
def test_komi_as_servers_write_it(name, old, new, komi, guessed):
    record = changed(name, old, new)
    assert (record.komi, bool(record.guess)) == (komi, guessed)


@pytest.mark.parametrize(("handicap", "stated", "komi"), [(0, 6, 6.5), (0, 0, 0), (2, 0, 0)])
def test_wbaduks_komi(handicap, stated, komi):
    record = parse_game(NGF.format(handicap=handicap, komi=stated).encode())
    assert (record.komi, bool(record.guess)) == (komi, stated != komi)


def test_a_guess_is_told_once(caplog, tmp_path):
    text = (HERE / "fox-even-komi-0.sgf").read_text()
    (path := tmp_path / "two.sgf").write_text(text + text.replace("W[dd]", "W[cd]"))
    load_games(path)
    read_game(path), read_game(path)
    assert [message.count("Fox's komi of 0") for message in caplog.messages] == [1, 1]
    assert "in 2 games" in caplog.messages[0]


@pytest.mark.parametrize("path", sorted(HERE.glob("*.[sg][gi][fb]")), ids=lambda path: path.name)
def test_a_record_reads_the_same_however_it_is_saved(path):
    text, usual = path.read_text(), read_game(path)
    spellings = [text.replace("\n", end).encode() for end in ("\r\n", "\r")]
    spellings += [text.encode(kind) for kind in ("utf-8-sig", "utf-16", "utf-32")]
    for data in spellings + [text.lower().encode()] * (path.suffix == ".sgf"):
        record = parse_game(data)
        assert (record.komi, record.rules, record.guess) == (usual.komi, usual.rules, usual.guess)
        assert np.array_equal(record.game().stones(), usual.game().stones())


def stones_after(command):
    lines = (
        last(f"{command}; final_status_list {status}")[1:] for status in ("alive", "dead", "seki")
    )
    return set(" ".join(lines).split())


def test_stones_may_be_added_or_removed_in_any_node():
    assert stones_after(f"loadsgf {HERE}/stones-added-last.sgf") == {"E5", "C7", "G3", "G7"}
    between = HERE / "stones-added-between.sgf"
    assert stones_after(f"loadsgf {between}") == {"E5", "G3", "C3", "G7"}
    assert stones_after(f"loadsgf {between} 2") == {"E5"}
    assert stones_after(f"loadsgf {between} 3") == {"E5", "C3"}
    board = read_game(between).game().stones().ravel()
    assert [board[from_vertex(vertex, 9)] for vertex in ("E5", "G3", "C3", "G7")] == [1, 1, -1, -1]
    assert changed("stones-added-last.sgf", "AW[gc]", "AW[gc]PL[W]").game().to_move == -1


def test_training_takes_the_longest_run_of_moves_and_no_result_that_came_later(tmp_path):
    edited = "(;SZ[9]RE[B+R];B[ee];W[cc];B[gg];AE[cc]{})"
    (tmp_path / "a.sgf").write_text(edited.format(";W[aa]") + edited.format("").replace("gg", "gf"))
    games = load_games(tmp_path).games
    assert games.lengths.tolist() == [3, 3]
    np.testing.assert_equal(games.result, [np.nan, 1])


def test_whose_turn_it_is_in_a_set_up_position():
    assert read_game(HERE / "problem-without-pl.sgf").game().to_move == 1
    assert changed("problem-without-pl.sgf", "AW[ac][bc][cc][cb][ca]", "").game().to_move == -1
    assert changed("problem-without-pl.sgf", "KM", "PL[W]KM").game().to_move == -1


@pytest.mark.parametrize("colour", [1, -1])
@pytest.mark.parametrize("turn", range(8))
def test_bent_four_is_dead_in_every_corner(turn, colour):
    table, game = symmetry_table(9)[turn], Game(9, 7.5 * colour)
    setup = read_game(HERE / "bent-four.sgf").setup
    game.set_up([colour * int(np.sign(code)) * int(table[abs(code) - 1] + 1) for code in setup])
    settled = count(game)
    assert (settled.score, len(settled.dead), settled.seki) == (1.5 * colour, 7, ())


@pytest.mark.parametrize("agent", ["alphago:sims=30,seed=1", "policy:seed=1", "random:seed=1"])
def test_cleanup_captures_and_then_passes(agent):
    script = f"loadsgf {HERE}/one-dead-stone.sgf" + "; play w pass; kgs-genmove_cleanup black" * 16
    *answers, dead, score = replies(f"{script}; final_status_list dead; final_score", agent)
    moves = [answer[2:] for answer in answers[2::2]]
    assert moves[-1] == "pass" == moves[moves.index("pass") + 1] and (dead, score) == (
        "=",
        "= B+19.5",
    )


@pytest.mark.parametrize(("size", "stones"), [(9, 6), (9, 9), (13, 9)])
def test_white_does_not_resign_a_handicap_game_at_once(size, stones):
    script = f"boardsize {size}; fixed_handicap {stones}; genmove white"
    assert last(script, "alphago:sims=60") not in ("= resign", "= pass")


@pytest.mark.parametrize(
    ("settings", "left", "most"),
    [("byoyomi 0 10 1", "2 1", 2), ("byoyomi 0 30 3", "5 2", 5), ("canadian 0 60 10", "3 2", 2)],
)
def test_the_seconds_left_in_a_period_hold(settings, left, most):
    replies(f"kgs-time_settings {settings}; time_left black {left}; genmove black", spec("Scanner"))
    turn = thinkers.LOG[-1][2]
    assert most / 2 < turn.seconds <= turn.max_seconds < most


def test_the_next_period_is_whole_again():
    clock = Clock(TimeControl.parse("0+3x10"))
    clock.set_left(2, 3)
    assert clock.allowance() == 22
    clock.spend(3)
    assert clock.left() == (10, 2) and not clock.flagged


def test_the_controller_is_the_judge_of_repetition_and_suicide():
    def played(vertices):
        return "; ".join(f"play {'bw'[n % 2]} {v}" for n, v in enumerate(vertices.split()))

    assert last(played("B1 A2 C2 B2 D1 G7 A1 C1 B1")) == "="
    assert stones_after(played("A1 A2 G7 B2 G6 C1 B1")) == {"A2", "B2", "C1", "G7", "G6"}
    assert (
        last(played("A2 B2 B1 C1 G7 A1 B1")) == last(played("G7 A2 G6 B1 A1")) == "? illegal move"
    )


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("opponent", ["policy", "rollout", "alphago:sims=12", spec("Scanner")])
def test_a_copy_of_an_env_plays_on_alike(opponent, clone):
    def play(env, moves):
        for _ in range(moves):
            env.step(int(env.action_masks().argmax()))
        return env.game.move_codes

    for given in (opponent, agents.load(opponent, 9)):
        env = envs.GymEnv(given, board_size=9)
        env.reset()
        play(env, 3)
        assert play(clone(env), 5) == play(env, 5)


@pytest.mark.parametrize("kind", ["7z", "tar.zst"])
def test_large_public_sets_archives_are_read_within_the_limits(tmp_path, kind):
    def pack(name, files):
        path = tmp_path / f"{name}.{kind}"
        if kind == "7z":
            with py7zr.SevenZipFile(path, "w", filters=[{"id": py7zr.FILTER_ZSTD}]) as archive:
                for member, data in files.items():
                    archive.writestr(data, member)
            return path
        import pyarrow

        stream = pyarrow.CompressedOutputStream(str(path), "zstd")
        with stream, tarfile.open(fileobj=stream, mode="w|") as archive:
            for member, data in files.items():
                (info := tarfile.TarInfo(member)).size = len(data)
                archive.addfile(info, io.BytesIO(data))
        return path

    games = {f"d/{point}.sgf": f"(;SZ[9];B[a{point}])".encode() for point in "abcde"}
    path = pack("games", games | {"__MACOSX/._a.sgf": b"junk"})
    found = survey(path)
    assert (found.kept.sum(), found.skipped) == (5, {}) and found.catalogue.sources[0].endswith(
        "d/a.sgf"
    )
    assert read_game(path).moves == [1]
    path.write_bytes(path.read_bytes()[:40])
    with pytest.raises(ValueError, match="damaged archive"):
        load_games(path)
    with pytest.raises(ValueError, match=r"expands too far|too large"):
        load_games(pack("bomb", {"zeros.sgf": bytes(300 << 20)}))


def test_allow_and_avoid_bind_the_search_to_their_depth():
    def lines(restriction, agent="alphago:sims=60"):
        info = last(f"lz-genmove_analyze b 100 {restriction}", agent).split("\n")[-2]
        return [entry.split(" pv ")[1].split() for entry in info.split("info ")[1:]]

    assert {line[0] for line in lines("allow b A1,B2 1")} <= {"A1", "B2"}
    assert {line[1] for line in lines("allow w C7 2") if line[1:]} == {"C7"}
    assert not {"E5", "D5"} & {
        move for line in lines("avoid b E5,D5 9 avoid w E5,D5 9") for move in line
    }
    assert last("lz-genmove_analyze b allow b a1 1", "policy").endswith("play A1")
    assert last("kata-analyze b avoid b Z9 1") == last("lz-analyze avoid b") == "? syntax error"


def test_katagos_rules_commands():
    def rules(script):
        found = json.loads(last(f"{script}; kata-get-rules")[2:])
        return [found[key] for key in ("ko", "scoring", "suicide", "whiteHandicapBonus")]

    assert rules("name") == ["POSITIONAL", "AREA", False, "0"]
    assert rules("kgs-rules chinese; clear_board") == ["POSITIONAL", "AREA", False, "N"]
    assert rules("kata-set-rules chinese") == ["SIMPLE", "AREA", False, "N"]
    assert rules("kgs-rules new_zealand") == ["SITUATIONAL", "AREA", True, "0"]
    mixed = 'kata-set-rules aga; kata-set-rules {"scoring": "TERRITORY", "tax": "SEKI"}'
    assert rules(mixed) == ["SITUATIONAL", "TERRITORY", False, "N-1"]
    assert rules(f"loadsgf {HERE}/fox-even-komi-0.sgf")[1] == "TERRITORY"
    for bad in ("klingon", '{"hasButton":true}', '{"ko":"x"}', "{", '{"tax":"ALL"}', ""):
        assert last(f"kata-set-rules {bad}").startswith("?")
