import json
import runpy

import numpy as np
import pytest
from conftest import ROOT
from diagrams import game_from
from endings import BOTH_INVADED, INVADED, SEKI_WITH_AN_EYE_EACH, ending

from kosumi._native import Game
from kosumi.agents import load
from kosumi.agents.counting import count as counting
from kosumi.agents.counting.count import count, count_without, is_finished
from kosumi.agents.counting.life import Position
from kosumi.envs.coordinates import from_vertex
from kosumi.envs.start import first_position

SEKI_WITHOUT_EYES = """
    X . O X . X O . .
    X . O X X X O . .
    X X O X . X O . .
    O O X X X X O O O
    . O O O O O O . .
    O O . . . O . . .
    . O . . . O . . .
    O O . . . O . . .
    . O . . . O . . .
"""
# White's wall has few liberties, but they open onto its territory.
SEKI_BESIDE_TERRITORY = """
    X . O X . . . . .
    X . O X . X . . .
    X X O X . . . X .
    O O X X X X X X X
    . . O O O O O O O
    . O . . O . . . .
    . . . . O . . . .
    . . . . O . . . .
    . . . . O . . . .
"""
# Taking either liberty would leave White a straight four.
SEKI_AROUND_THREE = """
    . X X X . O X . .
    O O O O O O X . .
    X X X X X X X X X
    . . X . . X O O O
    . . X . . X O . .
    X X X X X X O . .
    O O O O O O O O O
    . . O . . O . . .
    . . O . . O . . .
"""
# Black can give two stones on the left edge and take one back, for ever.
SEKI_WITH_A_CYCLE = """
    . O . X O . . O .
    X O X X O . . . .
    . X . X O . O . .
    X X X O O . . O .
    O O O O O O O O O
    X X X X X X X X X
    . . X . . X . . .
    . . X . . X . . .
    . . X . . X . . .
"""
# Black can fill to a bulky five, so White has one eye.
NAKADE = """
    X X . o X . X . .
    X . o o X X X . .
    o o o X X . X X X
    X X X X X X O O O
    . . X . . X O . .
    X X X X X X O . .
    O O O O O O O O O
    . . O . . O . . .
    . . O . . O . . .
"""
SEKI = {
    SEKI_WITHOUT_EYES: 7,
    SEKI_BESIDE_TERRITORY: 7,
    SEKI_WITH_AN_EYE_EACH: 9,
    SEKI_AROUND_THREE: 10,
}


def swapped(diagram):
    return diagram.translate(str.maketrans("XOxo", "OXox"))


@pytest.mark.parametrize("swap", [str, swapped])
@pytest.mark.parametrize("diagram", [INVADED, BOTH_INVADED, NAKADE, *SEKI])
def test_finds_exactly_the_dead_stones(diagram, swap):
    game, dead = ending(swap(diagram))
    settled = count(game)
    assert list(settled.dead) == dead
    assert len(settled.seki) == SEKI.get(diagram, 0)
    assert settled.score == settled.owners.sum() - 7.5
    assert is_finished(game, settled)


@pytest.mark.parametrize("swap", [str, swapped])
def test_a_sacrifice_that_only_repeats_the_position_does_not_break_a_seki(swap):
    settled = count(game_from(swap(SEKI_WITH_A_CYCLE)))
    assert not settled.dead
    assert {1, 10} <= set(settled.seki)


def test_dead_stones_change_the_winner():
    game, _ = ending(INVADED, komi=17.5)
    assert game.score() < 0
    assert count(game).result == "B+3.5"


def test_shared_liberties_of_a_seki_are_neutral_and_its_eyes_count():
    owners = count(game_from(SEKI_WITH_AN_EYE_EACH)).owners
    assert owners[0, :5].tolist() == [1, 1, 0, -1, -1]


def test_neither_the_turn_nor_the_colour_is_favoured():
    agent = load("random:seed=5")
    for _ in range(5):
        game, mirror = Game(7, 0), Game(7, 0)
        for _ in range(40):
            game.play(agent.move(game))
        mirror.play_codes([-code for code in game.move_codes])
        first = count(game)
        game.to_move = -game.to_move
        assert count(game).dead == first.dead == count(mirror).dead
        assert count(mirror).score == -first.score


def test_no_rollouts_are_run_when_nothing_can_be_dead(monkeypatch):
    monkeypatch.setattr(counting, "_ownership", lambda *_: pytest.fail("ran rollouts"))
    game = game_from(".XO.O\nXXOOO\n.XO.O\nXXOOO\n.XXO.", komi=0)
    assert count(game).result == "W+3"
    assert count(Game(9, 0)).result == "0"


def test_pass_alive_chains_survive_any_attack():
    agent, proved = load("random:seed=1"), 0
    for length in range(25, 55):
        game = Game(5)
        while game.move_count < length and not game.is_over:
            game.play(agent.move(game))
        for colour in (1, -1):
            safe = [p for c in Position(game).pass_alive if c.colour == colour for p in c.points]
            attacked = game.copy()
            for _ in range(60):
                attacked.to_move = -colour
                attacked.play(int(np.argmax(attacked.mask())))
            assert all(attacked.stones().ravel()[safe] == colour)
            proved += len(safe)
    assert proved > 100


def test_a_false_eye_is_not_proof_of_life():
    assert not Position(game_from(".X.XO\nXXXO.\nOOOO.\n.....\n.....")).pass_alive


@pytest.mark.parametrize("moves", [[], [40], [20, 60, 24, 56]])
def test_an_opening_is_not_finished(moves):
    game = Game(9)
    for action in moves:
        game.play(action)
    assert not is_finished(game, count(game))


def test_an_open_border_is_not_finished():
    game, _ = ending(INVADED.replace("X O", ". .", 2))
    assert not is_finished(game, count(game))


def test_dead_stones_can_be_named():
    game, dead = ending(INVADED)
    assert count_without(game, ()).score == game.score()
    assert count_without(game, dead).score == count(game).score


def test_real_endings(shared_games):
    benchmark = runpy.run_path(str(ROOT / "benchmarks" / "dead_stones.py"))
    positions = json.loads((shared_games / "finished-positions.json").read_text())
    wrong = benchmark["wrong_stones"](positions)
    assert sum(not stones for stones in wrong.values()) >= 15, wrong


def test_no_stone_is_dead_in_a_handicap_opening():
    game = first_position(19, 0.5, handicap=4)
    for vertex in ("R6", "K10", "O3"):
        game.play(from_vertex(vertex, 19))
    assert (count(game).dead, count(game).result) == ((), "B+2.5")
