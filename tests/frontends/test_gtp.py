"""The protocol, from scripts of commands. `test_gtp_process.py` has what needs a live engine."""

import random
import re

import pytest
import thinkers
from endings import BOTH_INVADED, INVADED, ending
from gtp_scripts import last, replies
from thinkers import spec

from kosumi.envs.coordinates import decode, from_vertex, to_vertex
from kosumi.envs.sgf_writer import to_sgf


def plays(diagram):
    stones = map(decode, ending(diagram)[0].setup_codes)
    return "; ".join(f"play {'b' if c > 0 else 'w'} {to_vertex(a, 9)}" for c, a in stones)


def test_ids_comments_and_control_characters():
    script = b"\xef\xbb\xbf# hello\r\n\r\n \t \n7\tna\x01me # why\r\n8 Name\n9\nprotocol_version"
    assert replies(script) == ["=7 Kosumi", "?8 unknown command", "?9 unknown command", "= 2"]


def test_nothing_is_answered_after_quit():
    assert replies("quit; name") == ["="]


def test_every_listed_command_is_known():
    names = last("list_commands")[2:].split("\n")
    assert {"reg_genmove", "kgs-genmove_cleanup", "lz-analyze", "quit"} < set(names)
    assert set(replies("; ".join(f"known_command {name}" for name in names))) == {"= true"}
    assert last("known_command genmove_black") == "= false"


def test_lizzie_accepts_the_version():
    assert int(last("version").split(" ")[1].split(".")[1]) >= 15


KO = "play b a2; play b b1; play w b2; play w c1; play w a1"


@pytest.mark.parametrize(
    ("script", "error"),
    [
        ("boardsize 20", "unacceptable size"),
        ("boardsize 1", "unacceptable size"),
        ("boardsize 0", "unacceptable size"),
        ("boardsize nine", "syntax error"),
        ("boardsize " + "9" * 5000, "syntax error"),
        ("name " + "x" * 200_000, "syntax error"),
        ("komi nan", "syntax error"),
        ("komi 1e999", "syntax error"),
        ("komi", "syntax error"),
        ("play red a1", "syntax error"),
        ("play b i3", "syntax error"),
        ("play b resign", "syntax error"),
        ("play b t19", "illegal move"),
        ("play b a1; play w A1", "illegal move"),
        ("play b a2; play b b1; play w a1", "illegal move"),
        (f"{KO}; play b b1", "illegal move"),
        ("undo", "cannot undo"),
        ("fixed_handicap 2; undo", "cannot undo"),
        ("fixed_handicap 1", "invalid number of stones"),
        ("fixed_handicap 10", "invalid number of stones"),
        ("boardsize 8; fixed_handicap 5", "invalid number of stones"),
        ("place_free_handicap 81", "invalid number of stones"),
        ("play b a1; fixed_handicap 2", "board not empty"),
        ("play b a1; place_free_handicap 2", "board not empty"),
        ("play b a1; set_free_handicap c3 d4", "board not empty"),
        ("set_free_handicap c3", "bad vertex list"),
        ("set_free_handicap c3 C3", "bad vertex list"),
        ("set_free_handicap c3 pass", "bad vertex list"),
        ("set_free_handicap c3 q16", "bad vertex list"),
        ("loadsgf missing.sgf", "cannot load file"),
        ("final_status_list sleeping", "syntax error"),
        ("time_settings -1 0 0", "syntax error"),
        ("kgs-time_settings fischer 1 1", "syntax error"),
        ("lz-analyze b 10", "random:seed=1 cannot analyze"),
    ],
    ids=lambda text: text[:40],
)
def test_failures_use_the_specifications_words(script, error):
    assert last(script) == f"? {error}"


def test_undo_restores_captured_stones():
    assert replies(f"{KO}; undo; play w b1")[-1] == "? illegal move"
    assert last(f"{KO}; play w b1") == "="


def test_handicaps():
    assert set(last("boardsize 19; fixed_handicap 3").split()[1:]) == {"D4", "Q16", "D16"}
    for size, stones in ((19, 17), (5, 3), (9, 80), (2, 3)):
        assert (
            len(set(last(f"boardsize {size}; place_free_handicap {stones}").split())) == stones + 1
        )
    replies("set_free_handicap a1 j9; genmove w", spec("Fixed"))
    assert thinkers.LOG[0][1].setup_codes == [73, 9]


def test_one_colour_may_move_twice_and_reg_genmove_moves_nothing():
    script = "genmove w; genmove W; reg_genmove black; reg_genmove b; genmove b"
    assert replies(script, spec("Scanner")) == ["= A9", "= B9", "= C9", "= C9", "= C9"]
    assert [game.to_move for _, game, _ in thinkers.LOG] == [-1, -1, 1, 1, 1]


def test_a_seeded_searcher_repeats_its_game():
    script = "; ".join(["clear_board", *["genmove b; genmove w"] * 3] * 2)
    answers = replies(script, "alphago:variant=r,sims=30,seed=1")
    assert answers[:7] == answers[7:]
    assert len(set(answers)) == 7


def test_komi_outlasts_the_board():
    assert last("komi -2.5; play b e5; boardsize 5; clear_board; final_score") == "= B+2.5"


def test_loadsgf_stops_before_the_numbered_move(tmp_path):
    path = tmp_path / "a game é.sgf"
    path.write_text("(;SZ[5]KM[0.5]AB[cc];W[aa];B[bb];W[dd])")
    for number, moves in (("", 3), (" 3", 2), (" 1", 0), (" 99", 3)):
        last(f"loadsgf {path}{number}; genmove b", spec("Fixed"))
        game = thinkers.LOG[0][1]
        assert (game.size, game.komi, game.setup_codes, game.move_count) == (5, 0.5, [13], moves)


def test_a_failed_load_keeps_the_game(tmp_path, capsys):
    (tmp_path / "nine.sgf").write_text("(;SZ[9];B[aa])")
    script = f"play b a1; boardsize 9; loadsgf {tmp_path}/nine.sgf; play w a1; play w h8"
    assert replies(script, spec("only_seven")) == [
        "=", "? unacceptable size", "? cannot load file", "? illegal move", "? illegal move",
    ]  # fmt: skip
    assert "my weights are for 7×7" in capsys.readouterr().err


def test_dead_stones_are_settled_before_the_score():
    script = f"{plays(INVADED)}; komi 17.5; final_score; final_status_list dead"
    assert replies(script)[-2:] == ["= B+3.5", "= B4"]
    alive = last(f"{plays(INVADED)}; final_status_list alive")
    assert len(alive.split("\n")) == 2
    assert "B4" not in alive
    assert last(f"{plays(INVADED)}; final_status_list seki") == "="


def test_a_pass_is_answered_only_when_the_game_is_finished_and_won():
    scanner = spec("Scanner")
    assert last(f"{plays(INVADED)}; komi 17.5; play w pass; genmove b", scanner) == "= pass"
    assert last(f"{plays(INVADED)}; komi 17.5; genmove b", scanner) != "= pass"
    assert last(f"{plays(INVADED)}; komi 25.5; play w pass; genmove b", scanner) != "= pass"
    assert last(f"{plays(INVADED)}; play b pass; genmove b", scanner) != "= pass"
    assert last("play b pass; genmove w") != "= pass"


def test_a_lead_that_rests_on_dead_stones_does_not_tempt_a_pass():
    assert last(f"{plays(INVADED)}; komi 17.5; play b pass; genmove w") != "= pass"


@pytest.mark.parametrize("agent", [spec("Fixed"), spec("Fixed", action="resign")])
def test_cleanup_captures_before_it_passes_and_never_resigns(agent):
    turns = "; ".join(["play w pass; kgs-genmove_cleanup b"] * 9)
    answers = replies(f"{plays(BOTH_INVADED)}; play b pass; {turns}; final_status_list dead", agent)
    moves = [answer[2:] for answer in answers[-18:-1:2]]
    assert moves[0] != "pass" == moves[-1]
    assert "resign" not in moves
    dead = {from_vertex(vertex, 9) for vertex in answers[-1].split()[1:]}
    assert dead == {16, 69}  # Black's own
    assert not any(turn.may_resign or game.passes for _, game, turn in thinkers.LOG)


def test_capture_dead_makes_every_genmove_a_cleanup():
    assert last(f"{plays(INVADED)}; play w pass; genmove b", capture_dead=True) != "= pass"


def test_resignation_is_on_unless_turned_off():
    agent = spec("Fixed", action="resign")
    assert replies("genmove b; undo", agent) == ["= resign", "? cannot undo"]
    assert last("genmove b", agent, resign=False) == "= pass"


@pytest.mark.parametrize(
    ("action", "reason"),
    [("crash", "two paragraphs"), (0, "illegal"), (2**70, "illegal"), ("e5", "not an action")],
)
def test_a_faulty_agent_costs_one_command(action, reason):
    _, failure, after = replies("play b a9; genmove w; undo", spec("Fixed", action=action))
    assert failure.startswith("? ")
    assert reason in failure
    assert after == "="


@pytest.mark.parametrize(
    ("script", "least", "most"),
    [
        ("time_settings 100 0 0", 0.5, 10),
        ("time_settings 0 50 10", 4, 7),
        ("time_settings 600 50 10; time_left b 4 2", 1, 2),
        ("kgs-time_settings byoyomi 0 10 3", 8, 10),
        ("kgs-time_settings absolute 1000; time_left b 1 0", 0, 0.1),
        ("kgs-time_settings canadian 0 50 10; time_left w 1 5", 4, 7),
        ("time_settings 100 0 0; time_left b 1 0; clear_board", 0.5, 10),
        ("time_left b 100 0", 0.5, 10),
    ],
)
def test_the_clock_reaches_the_agent(script, least, most):
    last(f"{script}; genmove b", spec("Fixed"))
    turn = thinkers.LOG[0][2]
    assert least < turn.seconds <= turn.max_seconds < most


@pytest.mark.parametrize("script", ["time_settings 0 1 0", "kgs-time_settings none"])
def test_no_time_limit(script):
    last(f"time_settings 5 0 0; {script}; genmove b", spec("Fixed"))
    assert thinkers.LOG[0][2].seconds is None


def test_genmove_analyze_reports_and_then_plays():
    answer, after = replies("3 lz-genmove_analyze w interval 10; play b a9", spec("Scanner"))
    header, info, move = answer.split("\n")
    assert (header, move, after) == ("=3", "play A9", "? illegal move")
    assert info.startswith("info move A9 visits 3 winrate 2500 prior 5000 lcb 0 order 0 pv A9 info")
    assert info.endswith("order 2 pv C9 A9 B9")


def test_fuzzed_input_gets_one_well_formed_reply_for_each_command(tmp_path, capfd):
    (tmp_path / "a.sgf").write_bytes(to_sgf(ending(INVADED)[0]))
    rng = random.Random(0)
    names = [name.encode() for name in last("list_commands").split()[1:] if name != "quit"]
    words = (
        "b W black pass resign a1 B2 c3 d4 z25 i1 a0 0 1 2 3 5 -1 7.5 1e308 1e-320 inf 2147483647"
    )
    words += f" 99999999999 ٣ ² dead seki none byoyomi absolute interval avoid {tmp_path}/a.sgf"
    pool = [word.encode() for word in words.split()]
    likely = [b"b a1", b"w b2", b"w pass", b"b pass", b"b", b"w", b"4", b"1 1 1", b"b 0 0", b"dead"]
    lines = []
    for number in range(2500):
        junk = rng.randbytes(rng.randrange(6)).replace(b"\n", b"")
        arguments = rng.choices([*pool, junk], k=rng.randrange(5))
        if rng.random() < 0.5:
            arguments = [rng.choice(likely)]
        lines.append(b" ".join([b"%d" % number, rng.choice([*names, junk]), *arguments]))
    answers = replies(b"\r\n".join(lines), spec("Scanner"), size=5)
    assert [int(re.match(r"[=?](\d+)\b", answer)[1]) for answer in answers] == list(range(2500))
    assert sum(answer[0] == "=" for answer in answers) > 500
    assert " failed: " not in capfd.readouterr().err
