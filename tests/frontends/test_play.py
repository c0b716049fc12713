import contextlib
import http.client
import json
import signal
import subprocess
import sys
import threading

import pytest
from browsing import browser_page, click_point
from sgfmill import sgf
from thinkers import spec, spec_for_another_process

from kosumi.frontends.seat import Seat
from kosumi.frontends.web.board_server import board_server
from kosumi.frontends.web.live_game import LiveGame, Setup
from kosumi.frontends.web.saved_game import SavedGame
from kosumi.support.errors import KosumiError

ODD_NAME = r"<b>]\=1+1"


@contextlib.contextmanager
def serving(agent, **setup):
    seat = Seat(agent)
    seat.load(Setup(**setup).size)
    table = LiveGame(seat, Setup(**setup))
    with board_server(table, 0) as server:
        server.table = table
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        worker = threading.Thread(target=table.run, daemon=True)
        worker.start()
        try:
            yield server
        finally:
            table.close()
            server.shutdown()
            worker.join(30)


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
        server.table.new_game(Setup(size=9))
        state = idle(server.table)
        assert "7×7" in state["error"]
        assert state["moves"] == [4, -50]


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


@contextlib.contextmanager
def command(*arguments):
    line = [sys.executable, "-m", "kosumi.cli", "play", "--no-browser", *arguments]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield next(word for word in process.stdout.readline().split() if "://" in word)
        finally:
            process.send_signal(signal.SIGTERM)


def test_a_whole_game_in_chromium():
    agent = f"{ODD_NAME}={spec_for_another_process('Scanner')}"
    with browser_page() as page, command(agent) as url:
        from playwright.sync_api import expect

        def reach(moves):
            expect(page.locator("body")).to_have_attribute("data-moves", str(moves))

        fetched = []
        page.on("request", lambda sent: fetched.append(sent.url))
        page.goto(url)
        expect(page.locator("#white")).to_have_text(ODD_NAME)
        page.click("#new")
        page.fill("[name=size]", "5")
        page.fill("[name=komi]", "0.5")
        page.click("#start")
        expect(page.locator("#detail")).to_contain_text("5×5, komi 0.5")

        click_point(page, 4, 4)
        reach(2)
        expect(page.locator("#black-rate")).to_have_text("75%")
        expect(page.locator("#candidates tr").nth(1)).to_have_text("A525.0%–350.0%")
        click_point(page, 4, 4)
        expect(page.locator("#error")).to_contain_text("occupied")
        page.click("#undo")
        reach(0)
        expect(page.locator("#board .stone")).to_have_count(0)

        # White fills the top row, and Black captures it.
        for column in range(5):
            expect(page.locator("#board .stone.white")).to_have_count(column)
            click_point(page, 1, column)
            reach(2 * column + 2)
        click_point(page, 0, 4)
        reach(12)
        expect(page.locator("#board .stone.white")).to_have_count(2)
        while page.text_content("#status") == "Your move":
            played = int(page.get_attribute("body", "data-moves"))
            page.click("#pass")
            page.wait_for_function("n => document.body.dataset.moves > n", arg=played)
            expect(page.locator("#status")).not_to_contain_text("…")
        expect(page.locator("#status")).to_contain_text("wins by")
        verdict = page.text_content("#status")

        with page.expect_download() as download:
            page.click("#download")
        record = sgf.Sgf_game.from_bytes(download.value.path().read_bytes())
        assert record.get_player_name("w") == ODD_NAME
        assert record.get_root().get("RE") == f"{verdict[0]}+{verdict.split()[-1]}"
        moves = [node.get_move() for node in record.get_main_sequence()[1:]]
        assert moves[:2] == [("b", (3, 0)), ("w", (4, 0))]
        assert [point for _, point in moves[-2:]] == [None, None]

        click_point(page, 1, 0)
        expect(page.locator("#status")).not_to_have_text(verdict)
        assert all(address.startswith(url) for address in fetched)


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
    assert table().state()["moves"] == []
    SavedGame("a command")._path.write_text("{")
    assert table().state()["moves"] == [] and "starting a new one" in caplog.text
