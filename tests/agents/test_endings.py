"""Rule sets, and the one meaning of a finished game."""

import pickle

import numpy as np
import pytest
from diagrams import game_from
from endings import INVADED, SEKI_WITH_AN_EYE_EACH, ending
from gtp_scripts import replies
from matches import coded, play

from kosumi import agents, envs
from kosumi._native import Game
from kosumi.agents import Turn
from kosumi.agents.counting.count import count, is_finished
from kosumi.agents.counting.etiquette import Ending, choose_move, verdict
from kosumi.agents.counting.life import Position
from kosumi.envs.coordinates import from_vertex
from kosumi.envs.records import parse_game
from kosumi.envs.rules import NAMED, Rules, named
from kosumi.envs.sgf_writer import to_sgf
from kosumi.envs.start import first_position


def after(vertices, rules, size=9, **options):
    game = first_position(size, rules=rules, **options)
    for vertex in vertices.split():
        game.play(from_vertex(vertex, size))
    return game


@pytest.mark.parametrize("rules", [None, *NAMED])
def test_ko_and_suicide(rules):
    def allowed(vertices, last):
        game, action = after(vertices, rules), from_vertex(last, 9)
        assert game.mask()[action] == pickle.loads(pickle.dumps(game)).is_legal(action)
        return game.is_legal(action)

    assert not allowed("A2 B2 B1 C1 G7 A1", "B1") and not allowed("G7 A2 G6 B1", "A1")
    assert allowed("B1 A2 C2 B2 D1 G7 A1 C1", "B1") == (rules in ("japanese", "aga", "new-zealand"))
    assert allowed("A2 B2 B1 C1 G7 A1 pass pass", "B1") == (rules == "japanese")
    assert allowed("A1 A2 G7 B2 G6 C1", "B1") == (rules in ("new-zealand", "tromp-taylor", "ing"))


def test_under_territory_rules_a_cut_that_does_not_work_is_not_mended():
    game = first_position(9, 6.5, 0, rules="japanese")
    game.play_codes([59, -61, 48, -43, 22, -40, 39, -31, 30, -23, 13, -49, 58, -14, 5, -6, 32])
    game.play_codes([-33, 4, -15, 41, -69, 68, -42, 50, -77, 76, -78, 60, -70, 51, -52, 82])

    class Anxious(agents.Agent):
        def move(self, game, turn=None):
            return 24

    assert choose_move(Anxious(), game, Turn(), Ending.PASS_IF_WON) == game.pass_action


def test_a_suicide_clears_its_stones_and_is_never_sensible():
    game = after("A1 A2 G7 B2 G6 C1", "new-zealand")
    assert not game.mask(sensible=True)[73]
    before = game.planes("zero")
    game.play(73)
    assert not game.stones()[8, :2].any()
    np.testing.assert_array_equal(game.planes("zero")[..., [3, 2]], before[..., :2])
    game.undo()
    assert game.stones()[8, 0] == 1


@pytest.mark.parametrize(
    ("rules", "score"),
    [(None, 80.5), ("chinese", 76.5), ("aga", 77.5), ("new-zealand", 80.5), ("japanese", 76.5)],
)
def test_handicap_compensation_and_its_record(rules, score):
    game = first_position(9, 0.5, 4, rules=rules)
    assert game.score() == count(game).score == parse_game(to_sgf(game)).game().score() == score


def test_whites_passes_are_no_handicap():
    assert after("E5 pass C3 pass", "chinese").score() == 81 - 7.5


def test_a_territory_count_has_prisoners_and_no_eyes_in_a_seki():
    game = after("B1 A1 A2 pass", "japanese", 5, komi=0)
    assert count(game).score == 23 + 1
    game, _ = ending(SEKI_WITH_AN_EYE_EACH, komi=0)
    by_area = count(game)
    game._rules = named("japanese")
    by_territory = count(game)
    assert (by_area.owners[0, [0, 4]].tolist(), by_territory.owners[0, [0, 4]].any()) == (
        [1, -1],
        0,
    )
    assert by_territory.score == by_territory.owners[game.stones() == 0].sum()


def test_a_point_that_must_be_filled_is_no_territory():
    game = game_from(". . X . X . O\nX X X X O O O\n" + ". . . X O . .\n" * 4 + ". . . X O . .")
    assert count(game).owners[0, 3] == 1
    game._rules = named("japanese")
    assert count(game).owners[0, :6].tolist() == [1, 1, 1, 0, 1, 0]


@pytest.mark.parametrize(
    ("rules", "settles"), [(None, False), ("tromp-taylor", False), ("aga", True)]
)
def test_the_envs_count_under_their_rules(rules, settles):
    game, _ = ending(INVADED, komi=17.5)
    table = envs.env(record=game, rules=rules)
    many = envs.BatchedEnv(1, record=game, rules=rules)
    for _ in range(2):
        table.step(81)
        step = many.step([81])
    assert table.infos["black_0"]["score"] == (3.5 if settles else game.score())
    assert step.rewards[0] == table.rewards["white_0"] == (-1 if settles else 1)
    assert Rules.of(table.game) == named(rules)
    with pytest.raises(ValueError, match="Did you mean 'japanese'"):
        envs.env(rules="japanse")


def test_a_secured_win_is_one_by_bensons_proof():
    agent, secured = agents.load("random:seed=3"), 0
    for _ in range(40):
        game = Game(5, 0.5)
        while not game.is_over:
            position = Position(game)
            alive = sum(len(c.points) for c in position.pass_alive if c.colour == game.to_move)
            assert game._has_secured_win() if alive > 13 else alive or not game._has_secured_win()
            if game._has_secured_win():
                secured += 1
                assert count(game).score * game.to_move > 0
            game.play(agent.move(game))
    assert secured > 20


@pytest.mark.parametrize("agent", ["random", "policy", "alphago:sims=40", "zero:sims=40"])
def test_no_agent_passes_back_on_an_open_board(agent):
    game = after("D3 C4 E6 F5 pass", None)
    assert game.score() < 0 and agents.load(agent).move(game) != game.pass_action


def test_an_unfinished_board_is_played_on_and_in_the_end_counted_as_it_stands():
    game = after("D3 C4 E6 F5 pass pass", None)
    assert verdict(game) is None
    game.play_codes([82, -82])
    assert (verdict(game).result, verdict(game).dead) == ("W+7.5", ())
    game, dead = ending(INVADED)
    game.play_codes([82, -82])
    assert list(verdict(game).dead) == dead


@pytest.mark.parametrize("rules", [None, "japanese", "tromp-taylor"])
@pytest.mark.parametrize("agent", ["random", "policy", "alphago:sims=8"])
def test_an_engine_that_only_passes_wins_nothing(agent, rules):
    results = play(agent, f"idle={coded('Passer')}", size=9, games=2, rules=rules)
    assert results["idle"].losses == 2
    for played in results.games:
        game = first_position(9, rules=rules)
        game.play_codes(played.moves)
        assert played.reason == "two passes" and is_finished(game, count(game, settle=True))


@pytest.mark.parametrize("agent", ["random", "policy", "alphago:sims=30"])
def test_under_territory_rules_no_stone_is_wasted(agent):
    game, _ = ending(INVADED, komi=30.5)
    game._rules = named("japanese")
    for game.to_move in (1, -1):
        assert choose_move(agents.load(agent), game, Turn(), Ending.PASS_IF_WON) == game.pass_action


def test_final_score_follows_the_rules_in_force():
    script = "komi 0.5; fixed_handicap 2; final_score; kgs-rules chinese; final_score"
    assert replies(script)[2::2] == ["= B+80.5", "= B+78.5"]
