"""Drawn positions whose answers are known from the game itself. They check the oracle too."""

import numpy as np
import pytest
from diagrams import game_from, marked, point
from numpy.testing import assert_array_equal
from oracle import Oracle

from kosumi.agents import load
from kosumi.envs import BLACK, WHITE, Game
from kosumi.envs.coordinates import encode

LADDER_CAPTURE, LADDER_ESCAPE, SENSIBLE = 44, 45, 46


def lit(game, plane):
    """The actions where a plane is set."""
    planes = game.planes()
    assert_array_equal(planes, Oracle.replaying(game).alphago_planes())
    return np.flatnonzero(planes[..., plane]).tolist()


def planes_at(game, action):
    return np.flatnonzero(game.planes().reshape(-1, 49)[action]).tolist()


LADDER = """
    . . . . . . . . .
    . . X . . . . . .
    . X O a . . . . .
    . X b . . . . . .
    . . . . . . . . .
    . . . . . . . . .
    . . . . . . p . .
    . . . . . . . . .
    q . . . . . . . .
"""


@pytest.mark.parametrize(
    ("extra", "works"),
    [({}, True), ({"p": "O"}, False), ({"p": "X"}, True), ({"q": "O"}, True)],
    ids=["empty", "breaker", "own stone in the path", "stone off the path"],
)
@pytest.mark.parametrize("hunter", [BLACK, WHITE])
def test_a_ladder_works_unless_it_is_broken(extra, works, hunter):
    diagram = LADDER.translate(str.maketrans(extra))
    if hunter == WHITE:
        diagram = diagram.translate(str.maketrans("XO", "OX"))
    game = game_from(diagram, hunter)
    assert (point(LADDER, "a") in lit(game, LADDER_CAPTURE)) == works
    assert point(LADDER, "b") not in lit(game, LADDER_CAPTURE)  # the wrong atari
    game.play(point(LADDER, "a"))
    assert lit(game, LADDER_ESCAPE) == ([] if works else [point(LADDER, "b")])


@pytest.mark.parametrize("broken", [False, True])
def test_a_ladder_is_read_across_the_whole_large_board(broken):
    stones = [(BLACK, 1, 2), (BLACK, 2, 1), (BLACK, 3, 1), (WHITE, 2, 2)]
    stones += [(WHITE, 16, 16)] * broken
    game = Game(19)
    game.set_up([encode(colour, row * 19 + column) for colour, row, column in stones])
    assert lit(game, LADDER_CAPTURE) == ([] if broken else [2 * 19 + 3])


def test_capturing_a_hunter_escapes_where_running_does_not():
    diagram = """
        . . . . . . .
        . . X O . . .
        . X O X a . .
        . X O X O . .
        . X b O X . .
        . . X X . . .
        . . . . . . .
    """
    assert lit(game_from(diagram, WHITE), LADDER_ESCAPE) == [point(diagram, "a")]


def test_a_ladder_fails_when_a_hunting_stone_can_be_taken_on_the_way():
    weak = LADDER.replace(". . X . . . . . .", ". . X O . . . . .")
    assert point(weak, "a") not in lit(game_from(weak), LADDER_CAPTURE)


def test_the_planes_of_single_points():
    diagram = """
        a O X . . .
        O O X . . .
        X X . . . .
        . . . O . .
        . . O b . .
        . . . O . c
    """
    game = game_from(diagram)
    empty_black_to_move = [2, 3, SENSIBLE, 48]
    # Takes three stones, and is left with two liberties.
    assert planes_at(game, point(diagram, "a")) == sorted([*empty_black_to_move, 23, 37])
    # Takes nothing, and is one stone with one liberty.
    assert planes_at(game, point(diagram, "b")) == sorted([*empty_black_to_move, 20, 28, 36])
    assert planes_at(game, 1) == [1, 3, 11, 12, 48]  # an opponent's setup stone in atari
    game.play(point(diagram, "c"))
    assert planes_at(game, point(diagram, "a")) == [2, 3]  # suicide for White
    assert planes_at(game, point(diagram, "c")) == [1, 3, 4, 13]
    game.play(game.pass_action)
    assert planes_at(game, point(diagram, "c")) == [0, 3, 5, 13, 48]  # a pass is a turn


def test_true_eyes_are_legal_but_not_sensible_and_false_eyes_are_both():
    diagram = """
        t X . X f X .
        X X . O X X .
        . . . . . . .
        O X X . O X X
        X t X . X f X
        X X X . O X X
        . . . . . . .
    """
    game = game_from(diagram)
    assert np.flatnonzero(game.mask() - game.mask(sensible=True)).tolist() == marked(diagram, "t")
    assert set(marked(diagram, "f")) <= set(lit(game, SENSIBLE))


def test_zero_planes_show_captured_stones_in_the_past():
    game = Game(3)
    for action in (1, 0, 3):  # Black takes the corner stone
        game.play(action)
    assert np.flatnonzero(game.planes("zero")[0, 0]).tolist() == [2]  # own, one turn ago
    assert np.flatnonzero(game.planes("zero")[0, 1]).tolist() == [1, 3, 5]


TRIPLE_KO = """
    . X O . . . . . .
    X O a O . . . . .
    . X O . . . . . .
    . X O . . . . . .
    X b X O . . . . .
    . X O . . . . . .
    . X O . . . . . .
    X O c O . . . . .
    . X O . . . . . .
"""


def test_a_ko_is_retaken_only_after_the_board_has_changed():
    game, ko = game_from(TRIPLE_KO), point(TRIPLE_KO, "a")
    game.play(ko)
    assert not game.is_legal(ko - 1)
    game.play(8)
    game.play(80)
    game.play(ko - 1)
    assert game.stones().ravel()[ko] == 0


def test_superko_stops_a_triple_ko_from_repeating_the_setup():
    game = game_from(TRIPLE_KO)
    a, b, c = (point(TRIPLE_KO, mark) for mark in "abc")
    for action in (a, b, c, a - 1, b + 1):
        game.play(action)
    assert not game.mask()[c - 1] and not Oracle.replaying(game).mask()[c - 1]
    with pytest.raises(ValueError, match="repeats a position"):
        game.play(c - 1)
    game.play(c - 1, allow_repeats=True)  # as a record under other rules may
    assert_array_equal(game.stones(), game_from(TRIPLE_KO).stones())


def test_random_games_from_a_triple_ko_end_by_passing():
    agent = load("random:seed=0")
    for _ in range(10):
        game = game_from(TRIPLE_KO, max_moves=2000)
        while not game.is_over:
            game.play(agent.move(game))
        assert game.passes == 2


def test_suicide_is_refused_but_a_capture_comes_first():
    diagram = """
        a X O .
        X X O .
        O O O .
        . . . .
    """
    with pytest.raises(ValueError, match="suicide"):
        game_from(diagram, BLACK).play(0)
    game = game_from(diagram, WHITE)
    game.play(0)
    assert BLACK not in game.stones()


def test_the_liberties_that_a_seki_shares_count_for_nobody():
    diagram = """
        O O O s X O .
        O s X X X O .
        O O X O O O O
        X X O O . . .
        . X X O . . .
        . . X O . . .
        . . X O . . .
    """
    game = game_from(diagram, komi=0.5)
    assert np.flatnonzero(game.owners() == 0).tolist() == marked(diagram, "s")
    black, white = 5 + 11, 6 + 25  # in the seki, and outside it
    assert game.score() == Oracle.replaying(game).score() == black - white - 0.5


def test_an_empty_board_belongs_to_nobody():
    assert Game(5, 7.5).score() == -7.5


def test_the_move_cap_ends_a_game():
    game = Game(5, max_moves=3)
    for action in range(3):
        assert not game.is_over
        game.play(action)
    assert game.is_over and game.passes == 0
    assert Game(5).max_moves == 75


def test_a_game_shows_its_board():
    (game := Game(3, 0.5)).play(4)
    assert repr(game).splitlines()[::3] == [
        "Game(size=3, komi=0.5) after 1 moves, White to move",
        " 2 .(X). 2",
    ]
