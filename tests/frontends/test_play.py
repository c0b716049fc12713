import contextlib
import http.client
import json
import re

import pytest
from serving import serving
from thinkers import spec

from kosumi.envs.records import parse_game
from kosumi.envs.rules import Rules
from kosumi.frontends.seat import Seat
from kosumi.frontends.web.live_game import LiveGame
from kosumi.frontends.web.saved_game import SavedGame, claimed
from kosumi.frontends.web.setup import Setup
from kosumi.support.errors import KosumiError


def request(server, path, body=None, **headers):
    connection = http.client.HTTPConnection(*server.server_address, timeout=30)
    with contextlib.closing(connection):
        data = json.dumps(body) if isinstance(body, dict) else body
        headers = {"Content-Type": "application/json"} | headers
        connection.request("GET" if body is None else "POST", path, data, headers)
        response = connection.getresponse()
        return response.status, response.read().decode()


def until(table, wanted):
    state = table.state()
    while not wanted(state):
        seen, state = state["version"], table.state(state["version"], 30)
        assert state["version"] != seen, state
    return state


def idle(table):
    return until(table, lambda state: not state["busy"])


def test_only_its_own_page_on_loopback_is_answered():
    with serving("random") as server:
        host, port = server.server_address
        assert host == "127.0.0.1"
        for headers in (
            {"Host": f"evil.example:{port}"},
            {"Host": "localhost.evil.example"},
            {"Origin": "http://evil.example"},
            {"Origin": "http://127.0.0.1:1"},
            {"Origin": "null"},
        ):
            assert request(server, "/state", **headers)[0] == 403
            assert request(server, "/play", {"action": 0}, **headers)[0] == 403
        assert request(server, "/resign", {}, **{"Content-Type": "text/plain"})[0] == 415
        assert server.table.state()["moves"] == []
        assert request(server, "/", Host="localhost:9000", Origin="http://localhost:9000")[0] == 200


def test_bad_requests_are_explained_and_change_nothing():
    with serving(spec("Scanner")) as server:
        request(server, "/play", {"action": 40})
        before = idle(server.table)
        for path, body, status, reason in (
            ("/play", {"action": 40}, 400, "occupied"),
            ("/play", {"action": 82}, 400, "off the board"),
            ("/play", {"action": 10**30}, 400, "off the board"),
            ("/play", {"action": "e5"}, 400, "integer"),
            ("/play", "[]", 400, "move"),
            ("/play", "[" * 1020, 400, "not JSON"),
            ("/play", b"\xff", 400, "not JSON"),
            ("/play", " " * 2000, 413, "1 KB"),
            ("/toggle", {"action": 40}, 400, "two passes"),
            ("/new", {"size": 20}, 400, "size"),
            ("/new", {"size": 5, "handicap": 4}, 400, "handicap"),
            ("/new", '{"komi": NaN}', 400, "komi"),
            ("/../pyproject.toml", None, 404, "no such"),
        ):
            got, text = request(server, path, body)
            assert (got, reason in text) == (status, True), text
        assert server.table.state() == before


def test_the_search_is_shown_live_and_undo_ends_it():
    with serving(spec("Scanner", patient=True)) as server:
        table = server.table
        table.play(40)
        state = until(table, lambda state: state["analysis"] and state["analysis"]["visits"] > 6)
        assert (state["busy"], state["rates"]) == ("move", [(1, 0.75)])
        with pytest.raises(KosumiError, match="not your turn"):
            table.play(41)
        table.undo()
        table.ask("hint")
        state = idle(table)
        assert (state["moves"], state["analysis"]["colour"]) == ([], 1)


def test_the_agent_opens_a_handicap_game_and_can_resign():
    with serving(spec("Fixed", action="resign"), handicap=2) as server:
        state = idle(server.table)
        assert (sum(state["stones"]), state["result"]) == (2, "B+R")


def test_a_size_that_the_agent_refuses_keeps_the_game():
    with serving(spec("only_seven"), size=7) as server:
        server.table.play(3)
        idle(server.table)
        status, reason = request(server, "/new", {"size": 9})
        assert (status, "7×7" in json.loads(reason)["error"]) == (400, True)
        assert idle(server.table)["moves"] == [4, -50]


def test_a_crash_of_the_agent_is_shown_and_can_be_undone():
    with serving(spec("Fixed", action="crash")) as server:
        server.table.play(3)
        assert "two paragraphs" in idle(server.table)["error"]
        server.table.undo()
        assert idle(server.table)["error"] == ""


def test_a_port_in_use_is_named(kosumi):
    with serving("random") as server:
        port = server.server_address[1]
        assert f"port {port}" in kosumi("play", "random", "--port", port, fails=True).stderr


def test_a_game_outlives_its_server(caplog):
    def table():
        seat = Seat("random")
        seat.load(5)
        return LiveGame(seat, Setup(size=5, rules="japanese"), SavedGame("a command"))

    table().play(12)
    again = table()
    assert (again.state()["moves"], again.state()["busy"]) == ([13], "move")
    assert b"RU[Japanese]" in again.sgf()
    again.resign()
    assert (table().state()["moves"], table().state()["result"]) == ([13], "W+R")
    SavedGame("a command")._path.write_text("{")
    assert table().state()["moves"] == [] and "starting a new one" in caplog.text


def test_an_ended_game_comes_back_as_marked_and_every_game_keeps_a_record(monkeypatch, tmp_path):
    monkeypatch.setenv("KOSUMI_CACHE", str(tmp_path))
    file = SavedGame("a command")
    with serving(spec("Fixed"), file, size=5) as server:
        for action in (12, 25):
            server.table.play(action)
            idle(server.table)
        server.table.toggle(12)
    with serving(spec("Fixed"), file, size=5) as server:
        assert idle(server.table)["result"] == "W+7.5"
        server.table.undo()
        server.table.new_game(Setup(size=7)).result()
    undone, ended = (parse_game(file.record(name)) for name in file.records())
    assert (len(undone.moves), len(ended.moves), ended.result) == (2, 3, "W+7.5")
    assert re.fullmatch(r"\d{4}-\d\d-\d\d", ended.properties["DT"])


def test_a_command_that_runs_twice_has_two_games():
    with claimed("twice") as first, claimed("twice") as second:
        assert first._path != second._path
    with claimed("twice") as again:
        assert again._path == first._path


def test_a_handicap_opening_gets_an_estimate_and_its_record_the_right_rules():
    with serving(spec("Scanner"), size=19, handicap=4, komi=0.5) as server:
        idle(server.table)
        server.table.ask("count")
        state = idle(server.table)
        assert not state["count"] and 15 < state["estimate"]["lead"] < 80
        assert parse_game(server.table.sgf()).rules == Rules()
