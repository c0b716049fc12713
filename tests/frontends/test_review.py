"""The list of mistakes, and its agreement with the rest of its page."""

import json
import re
import runpy
from dataclasses import replace
from pathlib import Path

import pytest
from conftest import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st
from thinkers import Scanner

from kosumi.envs.records import parse_game, read_game
from kosumi.frontends.web.analysis_page import analysis_page
from kosumi.frontends.web.review import places

contradictions = runpy.run_path(str(ROOT / "benchmarks" / "reviews.py"))["contradictions"]
# The agent would play in the top row, and nobody does.
RECORD = parse_game(b"(;SZ[5]KM[0.5];B[cc];W[dd];B[bd];W[db];B[ee];W[bb])")


class Judge(Scanner):
    """Black's lead is `lead(moves, whether the last is the agent's, simulations)`."""

    def __init__(self, lead):
        self._lead = lead

    def analyze(self, game, turn):
        own = bool(game.move_count) and abs(game.move_codes[-1]) <= 5
        lead = game.to_move * self._lead(game.move_count, own, turn.sims)
        found = self._opinion(game)
        moves = tuple(replace(move, q=lead / 50, score_lead=lead) for move in found.candidates)
        return replace(found, candidates=moves, value=lead / 50, score_lead=lead)


def reviewed(agent, moves=(), record=RECORD):
    html = analysis_page(record, agent, moves, 10).decode()
    return json.loads(re.search(r'id="data">(.*?)</script>', html)[1])


def test_a_loss_is_listed_with_the_figures_of_its_check():
    def lead(moves, own, sims):
        return 1 if (moves, own) == (3, True) else 0 if moves < 3 else -9 if sims == 10 else -4

    page = reviewed(Judge(lead))
    assert page["mistakes"] == [{"index": 2, "loss": 5}]
    assert [point["lead"] for point in page["graph"][2:4]] == [1, -4]
    assert page["studies"][0]["index"] == 2 and not contradictions(page)


def test_a_fall_that_the_better_move_shares_is_no_mistake():
    assert reviewed(Judge(lambda moves, own, sims: -9 * (moves > 2)))["mistakes"] == []


@pytest.mark.parametrize(("studied", "listed"), [(6, [2]), (3, [])])
def test_a_study_corrects_the_list(studied, listed):
    page = reviewed(Judge(lambda n, own, sims: -9 * (n > 2 and not own and bool(sims))), [studied])
    assert [mistake["index"] for mistake in page["mistakes"]] == listed


@settings(max_examples=150)
@given(st.randoms(use_true_random=True), st.lists(st.integers(1, 7), max_size=3))
def test_no_opinions_make_the_page_contradict_itself(random, studied):
    assert not contradictions(reviewed(Judge(lambda *_: random.uniform(-20, 20)), studied))


def test_a_record_that_edits_the_board_keeps_its_moves_and_their_numbers():
    record = read_game(Path(__file__).parents[1] / "reported" / "inputs" / "edited-midway.sgf")
    page = reviewed(Scanner(), [5], record)
    assert (len(page["moves"]), page["moves"][4], page["edits"]) == (6, 1, {"2": [41, -57]})
    assert page["studies"][0]["index"] == 4


@pytest.mark.parametrize("rules", ["Japanese", "Chinese"])
def test_an_edit_keeps_the_prisoners_and_the_handicap(rules):
    start = f"(;SZ[5]RU[{rules}]KM[0.5]AB[ba][cc];W[aa];B[ab];W[ee]"
    plain, edited = (places(parse_game(f"{start}{end})".encode())) for end in ("", ";AE[dd]"))
    assert edited[-1].edited and edited[-1].game.score() == plain[-1].game.score()
