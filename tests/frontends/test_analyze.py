import json
import re

import pytest
import thinkers
from browsing import browser_page, is_on_screen
from thinkers import spec, spec_for_another_process

from kosumi.agents import load
from kosumi.envs.records import parse_game
from kosumi.frontends.web.analysis_page import analysis_page
from kosumi.frontends.web.shown import costliest
from kosumi.support.errors import KosumiError

ODD_NAME = r"</script><b>]\=1+1"
# White's 2 takes the first point, 5 captures it, 7 is played there again, and 8 passes.
RECORD = (
    rb"(;SZ[5]KM[0.5]PB[</script><b>\]\\=1+1]PW[White]RE[B+R]"
    rb";B[ba];W[aa];B[cc];W[dd];B[ab];W[de];B[aa];W[])"
)


def data(moves=(), graph_sims=10, agent=spec("Scanner"), record=RECORD):  # noqa: B008
    thinkers.LOG.clear()
    html = analysis_page(parse_game(record), load(agent, 5), moves, graph_sims).decode()
    return json.loads(re.search(r'id="data">(.*?)</script>', html)[1])


def test_the_graph_is_blacks_whoever_moves():
    graph = data()["graph"]
    assert [point["search"] for point in graph] == [0.75] * 9
    assert [point["value"] for point in graph] == [0.5, 0.5, 0.1, 0.1, 0.1, 0.5, 0.5, 0.9, 0.9]
    assert [turn.sims for _, _, turn in thinkers.LOG] == [10] * 9 + [None] * 3


def test_panels_are_the_movers():
    black, white = data([2, 1, 2])["studies"]
    assert (black["index"], white["index"]) == (0, 1)
    for study, legal in ((black, 25), (white, 24)):
        assert study["successors"][:2] == [
            {"action": 0, "rate": 0.9},
            {"action": 26 - legal, "rate": 0.5},
        ]
        assert len(study["successors"]) == legal
    assert (black["candidates"][0]["rate"], white["candidates"][0]["rate"]) == (0.75, 0.25)


def test_by_default_the_costliest_move_is_studied():
    class Doubter(thinkers.Scanner):
        def values(self, games):
            return [game.to_move * (-0.8 if game.move_count > 2 else 0.2) for game in games]

    html = analysis_page(parse_game(RECORD), Doubter(), (), 0).decode()
    assert re.search(r'"studies":\[\{"index":(\d+)', html)[1] == "2"


def test_points_are_lost_by_whoever_moved_last():
    codes = [1, -2, 3, -4, 5]
    assert costliest({0: 1, 1: -2, 2: 5, 3: 6, 4: 6.5}, codes, 2) == [
        {"index": 1, "loss": 7},
        {"index": 0, "loss": 3},
    ]
    assert costliest({1: 4, 3: -1, 5: 0}, codes, 3) == [{"index": 2, "loss": 5}]


def test_a_record_without_moves_is_a_position_to_study():
    (study,) = data(record=b"(;SZ[5]AB[aa]AW[ba]PL[W])")["studies"]
    assert study["candidates"][0]["action"] == 2


def test_what_cannot_be_analyzed_is_named():
    with pytest.raises(KosumiError, match="no move 10: the game has 8"):
        data([10])
    with pytest.raises(KosumiError, match="'random' cannot analyze"):
        data(agent="random")


def test_the_record_is_never_overwritten(kosumi, tmp_path):
    (tmp_path / "game.txt").write_bytes(RECORD)
    assert "record" in kosumi("analyze", "game.txt", "--out", "./game.txt", fails=True).stderr
    assert (tmp_path / "game.txt").read_bytes() == RECORD


def test_the_page_in_chromium(kosumi, tmp_path):
    (tmp_path / "game.sgf").write_bytes(RECORD)
    agent = spec_for_another_process("Scanner")
    kosumi("analyze", "game.sgf", "--agent", agent, "--move", 3, "--out", "new/game.html")
    with browser_page() as page:
        fetched = []
        page.on("request", lambda sent: fetched.append(sent.url))
        page.goto((tmp_path / "new" / "game.html").as_uri())
        assert len(fetched) == 1
        assert ODD_NAME in page.text_content("h1")
        assert page.locator("#graph .curve").count() == 2
        labels = [p.locator("text").all_text_contents() for p in page.locator(".panel").all()]
        assert len(labels[0]) == 23
        assert labels[1:] == [
            ["85", "80", "75"], ["75", "75", "75"], ["50", "25", "13"], ["50", "33", "17"], ["1"],
        ]  # fmt: skip
        assert page.text_content("#notes").replace("\xa0", " ") == "7 at 2 · 8 pass"
        assert page.text_content("#position") == "Move 3: Black played C3"
        for _ in range(3):
            page.keyboard.press("ArrowRight")
        assert page.locator("#board .stone.white").count() == 1  # one of two was captured
        assert page.locator(".panel .played").count() == 6
        assert page.locator("#candidates tr.played").text_content().startswith("D1 played")
        for width in (880, 390):
            page.set_viewport_size({"width": width, "height": 700})
            page.click("#first")
            buttons = page.locator("#steps").bounding_box()
            for _ in range(8):
                page.click("#forward")
                assert page.locator("#steps").bounding_box() == buttons
            assert is_on_screen(page, "#board", "#steps", "#position")
            assert is_on_screen(page, "#candidates td", "#legend", ".panel", tall=True)


def test_an_edited_board_in_chromium(tmp_path):
    record = parse_game(b"(;SZ[5];B[cc];W[bb];AE[bb]AW[bd][dd];B[db])")
    (path := tmp_path / "game.html").write_bytes(analysis_page(record, thinkers.Scanner(), [3], 5))
    with browser_page() as page:
        page.goto(path.as_uri())
        assert page.text_content("#position") == "Move 3: Black played D4"
        assert "Black: C3. White: B2, D2." in page.get_attribute("#board svg", "aria-label")
        assert page.locator("#ranges button").all_text_contents() == ["1–2", "3–3"]
