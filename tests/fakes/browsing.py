"""Real Chromium, kept off the network."""

import contextlib
import shutil

import pytest

_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@contextlib.contextmanager
def browser_page(width=1200, height=800, touch=False):
    """A page, whose script errors fail the test. Skips without Chromium or Playwright."""
    api = pytest.importorskip("playwright.sync_api")
    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if not path:
        pytest.skip("needs Chromium on PATH")
    errors = []
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_FLAGS)
        with contextlib.closing(browser):
            page = browser.new_page(viewport={"width": width, "height": height}, has_touch=touch)
            page.on("pageerror", lambda error: errors.append(error))
            api.expect.set_options(timeout=30_000)
            yield page
    assert not errors


def place_of(page, row, column):
    """Where on the screen the board shows that point."""
    return page.evaluate(
        """([x, y]) => {
            const matrix = document.querySelector("#board svg").getScreenCTM();
            const place = new DOMPoint(x, y).matrixTransform(matrix);
            return [place.x, place.y];
        }""",
        [column, row],
    )


def click_point(page, row, column):
    page.mouse.click(*place_of(page, row, column))


def is_on_screen(page, *selectors, tall=False):
    """Whether all that they match is there whole. A `tall` page may be scrolled down."""
    boxes = [each.bounding_box() for name in selectors for each in page.locator(name).all()]
    width, height = page.viewport_size.values()
    return (
        len(boxes) >= len(selectors)
        and page.evaluate("document.documentElement.scrollWidth") <= width
        and all(0 <= box["x"] <= width - box["width"] for box in boxes)
        and (tall or all(0 <= box["y"] <= height - box["height"] for box in boxes))
    )
