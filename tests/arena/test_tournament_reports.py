"""`kosumi tournament` as a user meets it, and the files that it writes."""

import csv
import json
import subprocess

import pytest
from browsing import browser_page, is_on_screen
from conftest import ROOT
from matches import coded, gnugo, play, scripted
from sgfmill import sgf, sgf_moves

from kosumi._native import Game
from kosumi.cli.tournament import _configure
from kosumi.support.errors import KosumiError

ODD = r"<b>]\=1+1"
FORMULA = "=1+1 [red]:smile:</script><img src=x>柯"


@pytest.fixture(scope="module")
def cup(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cup")
    players = (f"{ODD}=random", f"{FORMULA}=random", scripted("crash", folder / "log"))
    return play(*players, size=7, handicap=2, format="round-robin", out=folder), folder


def test_records_open_in_sgfmill(cup):
    results, folder = cup
    found = []
    for path in (folder / "games").iterdir():
        record = sgf.Sgf_game.from_bytes(path.read_bytes())
        board, moves = sgf_moves.get_setup_and_moves(record)
        assert len(board.list_occupied_points()) == record.get_handicap() == 2
        found.append((*map(record.get_player_name, "bw"), record.root.get("RE"), len(moves)))
    games = [(g.fixture.black, g.fixture.white, g.result, len(g.moves)) for g in results.games]
    assert sorted(found) == sorted(games)
    assert {name for name, *_ in found} == {ODD, FORMULA, "crash"}


def test_records_open_in_gnugo(cup):
    results, folder = cup
    with (folder / "games.csv").open(encoding="utf-8", newline="") as file:
        names = [row["file"] for row in csv.DictReader(file)]
    script = "".join(f"loadsgf games/{name}\nlist_stones white\n" for name in names)
    command = [gnugo(), "--mode", "gtp"]
    done = subprocess.run(command, input=script, cwd=folder, capture_output=True, text=True)
    replies = done.stdout.strip().split("\n\n")
    assert all(reply.startswith("=") for reply in replies)
    for played, stones in zip(results.games, replies[1::2], strict=True):
        game = Game(7)
        game.set_up([31, 19], -1)
        game.play_codes(played.moves)
        assert len(stones.split()) - 1 == (game.stones() < 0).sum()


def test_names_stay_text_in_the_tables(cup):
    results, folder = cup
    with (folder / "ratings.csv").open(encoding="utf-8", newline="") as file:
        rows = {row["name"]: row for row in csv.DictReader(file)}
    assert set(rows) == {ODD, f"'{FORMULA}", "crash"}
    assert float(rows["crash"]["elo"]) == pytest.approx(results["crash"].elo, abs=0.01)
    assert ODD in str(results) and "[red]:smile:" in str(results)
    assert json.loads((folder / "results.json").read_text()) == results.to_json()


def test_the_report_works_in_a_browser(cup):
    results, folder = cup
    with browser_page() as page:
        page.goto((folder / "report.html").as_uri())
        names = page.eval_on_selector_all(
            "#cross td.name", "cells => cells.map(cell => cell.textContent)"
        )
        assert names == [player.name for player in results.players]
        assert page.locator("img, .name b").count() == 0
        assert page.locator("#ratings circle").count() == 3
        assert page.locator("#list tbody tr").count() == 6
        page.click("#first")
        page.keyboard.press("ArrowRight")
        assert page.locator("#board .stone").count() == 3
        assert page.text_content("#move").startswith("Move 1 of")
        page.focus("#list tbody tr")
        page.keyboard.press("ArrowDown")
        black = page.text_content("#list tbody tr >> nth=1 >> td >> nth=1")
        for _ in range(3):
            page.keyboard.press("Tab")
        assert page.get_attribute("#list tbody tr >> nth=1", "aria-current")
        assert page.text_content("#sides").startswith(f"Black: {black}White: ")
        page.set_viewport_size({"width": 390, "height": 700})
        figures = ("#ratings td:nth-child(3)", "#ratings td:nth-child(4)", "#board")
        assert is_on_screen(page, *figures, tall=True)
        page.eval_on_selector("#cross", "table => table.parentNode.scrollLeft = 9999")
        assert is_on_screen(page, "#cross td.name", "#cross td:last-child", tall=True)
        page.select_option("#filter", label="Forfeits")
        assert page.locator("#list tbody tr").count() == 4
        assert "thinking hard" in page.text_content("#output")


def test_a_file_stands_for_the_command_line(kosumi, tmp_path):
    players = {"old": "random", 2: f"{coded('Faulty')},how=meddle"}
    lines = ["players:", *(f"  {name}: {spec}" for name, spec in players.items())]
    lines += ["size: 5", "games: 50", "anchor: old", "anchor_elo: 1000", "workers: 0", "clock: 60"]
    (tmp_path / "my cup.yml").write_text("\r\n".join(lines), encoding="utf-16")
    done = kosumi("tournament", "my cup.yml", "random", "--games=2", "--opening-moves=0", "--json")
    players = {player["name"]: player for player in json.loads(done.stdout)["players"]}
    assert players.keys() == {"old", "2", "random"} and players["old"]["elo"] == 1000
    assert players["2"]["elo_low"] < players["2"]["elo"] < players["2"]["elo_high"]
    assert (players["2"]["wins"], players["2"]["losses"], players["2"]["draws"]) == (0, 4, 0)
    assert len(list(tmp_path.glob("runs/tournament-*/games/*.sgf"))) == 6


def test_a_slip_in_a_player_ends_the_command_plainly(kosumi, tmp_path):
    done = kosumi("tournament", "random", "g=gtp:no-such-engine", "--out=cup", fails=True)
    assert "player 'g' cannot play: cannot find the program" in done.stderr
    assert not (tmp_path / "cup").exists()


def test_the_example_file_is_valid():
    example = ROOT / "examples" / "tournament.yaml"
    assert {"gtp", "python"} < {s.kind for s in _configure([str(example)], {}).specs().values()}


@pytest.mark.parametrize(
    ("players", "flags", "message"),
    [
        (["random"], {}, "name 2 to 64 players, not 1"),
        (["random", "randum"], {}, "Did you mean 'random'"),
        (["a=random", "a=policy"], {}, "both named 'a'"),
        (["a\x1b[2J=random", "random"], {}, "cannot be shown"),
        (["absent.yaml"], {}, "cannot read absent.yaml"),
        (["random"] * 2, {"games": 0}, "games=0"),
        (["random"] * 2, {"games": 10**12}, "at most 1,000,000 games"),
        (["random"] * 2, {"komi": float("nan")}, "komi"),
        (["random"] * 2, {"size": 5, "handicap": 2}, "handicap of at most"),
        (["random"] * 2, {"anchor": "randm"}, "not a player"),
        (["random"] * 2, {"clock": "5m"}, "cannot read the clock"),
        (["random"] * 2, {"clock": "60", "seconds": 1}, "not both"),
        (["random"] * 2, {"sprt": "35,0"}, "elo1 must be above"),
        (["random"] * 3, {"sprt": "0,35"}, "two players, not 3"),
    ],
)
def test_bad_terms_are_refused(players, flags, message):
    with pytest.raises(KosumiError, match=message):
        _configure(players, flags)
