import contextlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from conftest import ROOT
from endings import INVADED, ending
from hypothesis import given, settings
from hypothesis import strategies as st
from thinkers import spec_for_another_process

from kosumi.envs.coordinates import decode, from_vertex, to_vertex
from kosumi.frontends.analysis.query import BadField, Fields, Query
from kosumi.frontends.analysis.settings import Settings
from kosumi.nets.find import find_weights

FOREVER = {"maxVisits": 10**7, "reportDuringSearchEvery": 0.02}
# Black has four moves to White's passes, and so the board.
AHEAD = [["B", "C3"], ["W", "pass"], ["B", "G7"], ["W", "pass"], ["B", "C7"], ["W", "A1"]]
AHEAD += [["B", "G3"]]


def query(name="q", **fields):
    board = {"boardXSize": 9, "boardYSize": 9, "rules": "chinese", "komi": 7.5, "moves": []}
    return {"id": name, **board, "maxVisits": 20} | fields


class Client:
    def __init__(self, process):
        self.process = process

    def send(self, *lines):
        for line in lines:
            self.process.stdin.write(line if isinstance(line, bytes) else json.dumps(line).encode())
            self.process.stdin.write(b"\n")
        self.process.stdin.flush()

    def read(self):
        return json.loads(self.process.stdout.readline())

    def until(self, **wanted):
        """The replies up to the first with these fields."""
        replies = [self.read()]
        while not wanted.items() <= replies[-1].items():
            replies.append(self.read())
        return replies

    def ask(self, **fields):
        self.send(query(**fields))
        return self.read()


@contextlib.contextmanager
def started(*arguments):
    line = [sys.executable, "-m", "kosumi.cli", "analysis", *map(str, arguments)]
    with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            yield Client(process)
        finally:
            process.kill()


@pytest.fixture(scope="module")
def engine():
    with started("alphago:sims=5,seed=1", "-analysis-threads", 2) as client:
        yield client


@pytest.mark.parametrize(("side", "sign"), [("BLACK", 1), ("WHITE", -1), ("SIDETOMOVE", -1)])
def test_every_figure_is_for_the_side_that_is_asked(engine, side, sign):
    wishes = dict.fromkeys(("includeOwnership", "includeMovesOwnership", "includePolicy"), True)
    reply = engine.ask(moves=AHEAD, overrideSettings={"reportAnalysisWinratesAs": side}, **wishes)
    root, moves = reply["rootInfo"], reply["moveInfos"]
    assert (reply["turnNumber"], reply["isDuringSearch"]) == (7, False)
    assert (root["currentPlayer"], root["visits"]) == ("W", 20)
    assert [move["order"] for move in moves] == list(range(len(moves)))
    for each in (root | {"ownership": reply["ownership"]}, *moves):
        assert sign * each["scoreLead"] > 10 and sign * (each["winrate"] - 0.5) > 0.3
        assert sign * each["ownership"][from_vertex("C7", 9)] > 0.3
    assert len({tuple(move["ownership"]) for move in moves}) == len(moves) > 1
    policy = np.array(reply["policy"])
    assert np.flatnonzero(policy == -1).tolist() == [20, 24, 56, 60, 72]
    assert policy[policy >= 0].sum() == pytest.approx(1)
    for move in moves:
        assert move["prior"] == policy[from_vertex(move["move"], 9)]
        assert move["pv"][0] == move["move"]
        assert sign * (move["lcb"] - move["winrate"]) >= 0  # White's caution


def test_the_agents_own_limit_holds_until_a_query_gives_one(engine):
    assert engine.ask(maxVisits=None)["rootInfo"]["visits"] == 6
    timed = engine.ask(maxVisits=10**7, overrideSettings={"maxTime": 0.05}, analysisPVLen=0)
    assert {len(move["pv"]) for move in timed["moveInfos"]} == {1}


def test_moves_are_avoided_and_allowed(engine):
    def listed(**restriction):
        return {move["move"] for move in engine.ask(**restriction)["moveInfos"]}

    liked, rule = listed(), {"player": "b", "untilDepth": 1}
    assert not liked & listed(avoidMoves=[rule | {"moves": sorted(liked)}])
    assert listed(allowMoves=[rule | {"moves": ["(0,8)"]}]) == {"A1"}


def test_a_search_without_end_lets_others_by_and_ends_when_told(engine):
    engine.send(query("ponder", **FOREVER))
    engine.until(id="ponder", isDuringSearch=True)
    engine.send(query("game", moves=AHEAD[:3], analyzeTurns=[0, 1, 3], priorities=[0, -5, 9]))
    replies = engine.until(id="game", turnNumber=1)
    assert [each["turnNumber"] for each in replies if each["id"] == "game"] == [3, 0, 1]

    engine.send(query("long", moves=AHEAD[:1], analyzeTurns=[0, 1], **FOREVER))
    engine.until(id="long", turnNumber=0)
    engine.send(stop := {"id": "x", "action": "terminate", "terminateId": "long", "more": [1]})
    replies = engine.until(id="long", turnNumber=0, isDuringSearch=False)
    replies += [] if any(each.get("noResults") for each in replies) else engine.until(id="long")
    assert stop in replies
    assert {"id": "long", "turnNumber": 1, "isDuringSearch": False, "noResults": True} in replies
    engine.send({"id": "y", "action": "terminate_all"})
    assert engine.until(id="ponder", isDuringSearch=False)[-1]["moveInfos"]


@pytest.mark.parametrize("rules", ["chinese", "japanese"])
def test_a_pass_on_a_finished_board_is_answered_with_one(engine, rules):
    game, _ = ending(INVADED)
    stones = [["WB"[c > 0], to_vertex(p, game.size)] for c, p in map(decode, game.setup_codes)]
    board = {"boardXSize": game.size, "boardYSize": game.size, "initialStones": stones}
    reply = engine.ask(**board, moves=[["B", "pass"]], rules=rules, includePolicy=True)
    assert reply["moveInfos"][0]["move"] == "pass"
    assert reply["policy"][-1] == max(reply["policy"])


@pytest.mark.parametrize(
    "line",
    [b"{", b"[1]", b'{"id":1}', b"\xff", b"[" * 10**5, b'{"id":"a","komi":NaN}', b" " * 2**21],
    ids=len,
)
def test_a_bad_line_gets_an_error_and_the_engine_goes_on(engine, line):
    engine.send(line, b"", b'\xef\xbb\xbf{"id":"a","action":"clear_cache"}\r')
    assert [*engine.read()] == ["error"]
    assert engine.read() == {"id": "a", "action": "clear_cache"}


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("boardYSize", 13),
        ("moves", [["B", "A1"], ["W", "A1"]]),
        ("moves", [["B", "T19"]]),
        ("moves", [["X", "A1"]]),
        ("initialStones", [["B", "pass"]]),
        ("rules", "chess"),
        ("rules", {"ko": "SOMETIMES"}),
        ("komi", 1e9),
        ("maxVisits", 0),
        ("analyzeTurns", [1]),
        ("priorities", [1]),
        ("avoidMoves", [{"player": "B", "moves": ["Z9"], "untilDepth": 1}]),
        ("overrideSettings", {"reportAnalysisWinratesAs": "RED"}),
    ],
)
def test_a_bad_field_is_named(field, value):
    with pytest.raises(BadField) as refusal:
        Query(query(**{field: value}), Settings())
    assert refusal.value.field == field


WORDS = st.sampled_from(["B", "w", "A1", "pass", "(1,2)", "japanese", "tax", "ko", "N", "{", "²"])
VALUES = st.recursive(
    WORDS | st.integers(-2, 20) | st.sampled_from([None, True, 0.5, 10**30, -1e300]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=2),
    max_leaves=6,
)


@settings(max_examples=300)
@given(st.sampled_from([field.alias for field in Fields.model_fields.values()]), VALUES)
def test_any_value_is_taken_or_refused_by_name(field, value):
    try:
        taken = Query(query(**{field: value}), Settings())
    except BadField as refusal:
        assert refusal.field in (field, "boardYSize")
    else:
        assert all(taken.game(turn).move_count == turn for turn in taken.priorities)


def test_what_we_lack_gets_a_warning_and_then_an_answer(engine):
    lacking = {"includePVVisits": True, "overrideSettings": {"wideRootNoise": 0.04}}
    engine.send(query(**lacking, rules="stone_scoring", includeOwnershipStdev=False))
    *warnings, reply = engine.until(isDuringSearch=False)
    assert {each["field"] for each in warnings if each["warning"]} == {*lacking, "rules"}
    assert reply["moveInfos"]


def test_ogataks_start_with_a_net_of_ours(tmp_path):
    config = tmp_path / "analysis.cfg"
    config.write_text(
        "# KataGo's\nreportAnalysisWinratesAs = BLACK\r\nmaxVisits=7 # few\n", "utf-16"
    )
    model = find_weights("value", None, 9)
    with started("-config", config, "-model", model, "-quit-without-waiting") as client:
        client.send({"id": "v", "action": "query_version"}, {"id": "m", "action": "query_models"})
        assert all(map(str.isdigit, client.read()["version"].split(".", 2)))
        assert str(model) in client.read()["models"][0]["name"]
        refusal = client.ask(boardXSize=29, boardYSize=29)
        assert (refusal["id"], refusal["field"], "19" in refusal["error"]) == (
            "q",
            "boardXSize",
            True,
        )
        client.send({k: v for k, v in query(moves=AHEAD).items() if k != "maxVisits"})
        root = client.read()["rootInfo"]
        assert (root["visits"], root["winrate"] > 0.5) == (7, True)
        assert client.ask(**FOREVER)["isDuringSearch"]
        client.process.communicate(timeout=60)
        assert client.process.returncode == 0


def test_open_queries_are_answered_after_the_input_ends_by_an_agent_with_no_score(kosumi):
    line = json.dumps(query(moves=AHEAD, analyzeTurns=[6, 7], includeOwnership=True))
    done = kosumi("analysis", spec_for_another_process("Scanner"), stdin=line)
    black, white = sorted(map(json.loads, done.stdout.splitlines()), key=lambda r: r["turnNumber"])
    assert (black["rootInfo"]["winrate"], white["rootInfo"]["winrate"]) == (0.75, 0.25)
    assert black["rootInfo"]["scoreLead"] > 10 > -10 > white["moveInfos"][0]["scoreLead"]


@pytest.mark.parametrize(
    ("words", "reason"),
    [(["random"], "cannot analyze"), (["-override-config", "a=b,maxVisits=lots"], "maxVisits")],
)
def test_a_bad_start_is_explained(kosumi, words, reason):
    assert reason in kosumi("analysis", *words, stdin="", fails=True).stderr


def test_katrain_reviews_a_game_and_plays_one(tmp_path):
    if not (packages := Path(sys.prefix) / "katrain").is_dir():
        pytest.skip("needs KaTrain, which scripts/setup dev installs")
    # White's 4 and 6 are on the first line.
    (record := tmp_path / "a.sgf").write_text("(;SZ[9]KM[7];B[ee];W[cc];B[gc];W[ai];B[cf];W[ii])")
    program = shutil.which("kosumi", path=Path(sys.executable).parent)
    home = {"HOME": str(tmp_path), "KIVY_NO_ARGS": "1", "KIVY_LOG_MODE": "PYTHON"}
    done = subprocess.run(
        [sys.executable, ROOT / "tests/fakes/katrain_client.py", program, record],
        env=os.environ | home | {"PYTHONPATH": str(packages)},
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert not done.returncode, done.stderr
    seen = json.loads(done.stdout.splitlines()[-1])
    assert not seen["errors"] and seen["alternatives"]
    assert abs(seen["scores"][0]) < 5 < seen["scores"][-1]
    assert sorted(np.argsort(seen["lost"])[-2:]) == [3, 5]
    assert seen["ownership"][from_vertex("G7", 9)] > 0.5
    assert seen["moves"][-2:] == ["pass", "pass"] and 15 < len(seen["moves"]) < 100
