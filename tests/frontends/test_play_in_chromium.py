import contextlib
import re
import signal
import subprocess
import sys

from browsing import browser_page, click_point, is_on_screen, place_of
from serving import serving
from sgfmill import sgf
from thinkers import spec, spec_for_another_process

from kosumi.frontends.web.saved_game import SavedGame

ODD_NAME = r"<b>]\=1+1"


def shows(page, selector, text):
    from playwright.sync_api import expect

    expect(page.locator(selector)).to_contain_text(text)


def reach(page, moves):
    page.wait_for_function("n => document.body.dataset.moves == n", arg=moves)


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
        reach(page, 2)
        expect(page.locator("#black-rate")).to_have_text("75%")
        expect(page.locator("#candidates tr").nth(1)).to_have_text("A525.0%–350.0%")
        click_point(page, 4, 4)
        expect(page.locator("#error")).to_contain_text("occupied")
        page.click("#undo")
        reach(page, 0)
        expect(page.locator("#board .stone")).to_have_count(0)

        # White fills the top row, and Black captures it.
        for column in range(5):
            expect(page.locator("#board .stone.white")).to_have_count(column)
            click_point(page, 1, column)
            reach(page, 2 * column + 2)
        click_point(page, 0, 4)
        reach(page, 12)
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


def test_a_game_by_keyboard_alone():
    def press(*keys):
        for key in keys:
            page.keyboard.press(key)

    def tab_to(name):
        for _ in range(20):
            if page.evaluate("name => document.activeElement.matches(name)", name):
                return
            press("Tab")
        raise AssertionError(f"Tab does not reach {name}")

    with browser_page() as page, serving(spec("Fixed"), size=5) as server:
        page.goto(server.url)
        reach(page, 0)
        press("Tab", "Enter")
        reach(page, 2)
        press("ArrowUp", "End", "ArrowRight", "Space")
        reach(page, 4)
        assert server.table.state()["moves"] == [13, -26, 10, -26]
        assert page.evaluate("document.activeElement.ariaLabel") == "E4, black stone"
        assert page.get_by_role("button", name="C3, black stone").count() == 1
        assert page.get_by_role("img", name="Black: E4, C3. White: none").count() == 1
        tab_to("#resign")
        press("Enter", "Enter")  # the dialog starts on "Play on"
        tab_to("#pass")
        press("Enter")
        shows(page, "#status", "Black wins by 17.5")
        tab_to("#grid button")
        press("Enter")
        shows(page, "#status", "Black wins by 17.5")
        assert page.get_by_role("button", name="E4, black stone, dead").wait_for() is None
        tab_to("#new")
        press("Enter", "Control+A", "7", "Enter")
        shows(page, "#detail", "7×7")


def test_a_game_by_touch_on_a_phone():
    with browser_page(390, 700, touch=True) as page, serving(spec("Scanner"), size=19) as server:
        page.goto(server.url)
        reach(page, 0)
        for row in (3, 4):
            page.touchscreen.tap(*place_of(page, row, 15))
        shows(page, "#confirm", "Play Q15")
        assert server.table.state()["moves"] == []
        assert is_on_screen(page, "#board", "#actions", "#confirm")
        page.touchscreen.tap(*place_of(page, 4, 15))
        reach(page, 2)
        page.touchscreen.tap(*place_of(page, 15, 3))
        page.tap("#confirm")
        reach(page, 4)
        assert server.table.state()["moves"][::2] == [4 * 19 + 16, 15 * 19 + 4]

        buttons = page.locator("#actions").bounding_box()
        click_point(page, 4, 15)
        shows(page, "#error", "occupied")
        assert page.locator("#actions").bounding_box() == buttons
        page.set_viewport_size({"width": 667, "height": 375})
        assert is_on_screen(page, "#board svg", "#actions", "#status")
        page.tap("#resign")
        shows(page, "#resigning", "Resign this game?")
        assert not server.table.state()["over"]
        page.tap("#give-up")
        shows(page, "#status", "White wins by resignation")


def test_a_slip_of_the_mouse_plays_nothing_and_loses_nothing():
    file = SavedGame("slips")
    with browser_page() as page, serving(spec("only_seven"), file, size=7) as server:
        page.goto(server.url)
        reach(page, 0)
        page.mouse.move(*place_of(page, 0, 0))
        page.mouse.down()
        page.mouse.move(*place_of(page, 2, 2))
        page.mouse.up()
        page.click("#new")
        page.dblclick("#cancel")
        click_point(page, 6, 0)
        reach(page, 2)
        assert server.table.state()["moves"] == [43, -50]

        page.click("#new")
        page.fill("[name=size]", "9")
        page.fill("[name=komi]", "3")
        page.click("#start")
        shows(page, "#refusal", "7×7")
        page.fill("[name=size]", "7")
        page.dblclick("#start", delay=100)
        shows(page, "#detail", "7×7, komi 3")
        page.click("#archive summary")
        with page.expect_download() as download:
            page.click("#earlier a >> nth=0")
        assert b";B[ag];W[]" in download.value.path().read_bytes()
        assert re.fullmatch(r"kosumi-\d{4}-[\d-]+\.sgf", download.value.suggested_filename)
        assert server.table.state()["moves"] == []
