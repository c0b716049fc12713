"""Games other than Go: their check, their planes, the search in them, and their environment."""

import pickle
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from board_games import after, solved
from conftest import ROOT
from numpy.testing import assert_array_equal
from pettingzoo.test import api_test

from kosumi import agents, envs
from kosumi.agents.search.other_games import OtherNets
from kosumi.envs.many import observe
from kosumi.envs.training.gameset import GameSet

NIM, FOUR = "python:board_games:Nim", "openspiel:connect_four"
ZOO = "pettingzoo:classic/connect_four-v3"
CAPTURE = f"python:{ROOT}/examples/capture_go.py:CaptureGo"


def played_out(name, seed=0):
    game, agent = envs.new_game(name), agents.load(f"random:seed={seed}")
    while not game.is_over:
        game.play(agent.move(game))
    return game


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("python:board_games:Dice", "chance"),
        ("python:board_games:Hidden", "hidden information"),
        ("python:board_games:Trio", "two players"),
        ("python:board_games:Liar", "mask lies.*too few are left"),
        ("python:board_games:Idle", "mask lies.*changes nothing"),
        ("python:board_games:Stuck", "mask lies: no action"),
        ("python:board_games:Shared", "copy shares its state"),
        ("python:board_games:Forgetful", "copy of it is not the same"),
        ("python:board_games:Endless", "never ends"),
        ("python:board_games:Lopsided", "'mirror' does not hold"),
        ("python:board_games:Generous", "do not sum to zero"),
        ("python:builtins:dict", "subclass of kosumi.envs.BoardGame"),
        ("openspiel:backgammon", "chance"),
        ("openspiel:phantom_ttt", "hidden information"),
        ("openspiel:chinese_checkers(players=3)", "3 players"),
        ("openspiel:matrix_rps", "same time"),
        ("openspiel:conect_four", "connect_four"),
        ("openspiel:hex(size=7)", "Unknown parameter"),
        ("pettingzoo:classic/rps-v2", "no action_mask"),
        ("pettingzoo:classic/hanabi-v5", "package that is missing"),
        ("chess", "openspiel:NAME"),
    ],
)
def test_a_game_that_cannot_serve_is_refused_with_the_reason(name, fault, capfd):
    with pytest.raises(ValueError, match=fault):
        envs.new_game(name)
    assert capfd.readouterr() == ("", "")


def test_a_missing_openspiel_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyspiel", None)
    with pytest.raises(ValueError, match="pip install open_spiel"):
        envs.new_game("openspiel:y")


@pytest.mark.parametrize("name", [FOUR, ZOO])
def test_a_copy_goes_its_own_way_and_the_first_player_can_win(name):
    game = after(envs.new_game(name), 3, 4, 3, 4, 3, 4)
    won, copy = after(game, 3), pickle.loads(pickle.dumps(game))
    assert (won.result, after(copy, 0, 4).result, game.result, game.to_move) == (1, -1, None, 1)
    full = after(game, 4, 4, 4)
    assert not (full.is_legal(4) or full.is_legal(7) or won.is_legal(0)) and full.is_legal(3)
    with pytest.raises(ValueError, match="illegal"):
        full.play(4)


@pytest.mark.parametrize(
    ("name", "count"),
    [
        (FOUR, 2),
        (ZOO, 2),
        ("openspiel:othello", 4),
        ("openspiel:tic_tac_toe", 8),
        ("openspiel:mancala", 1),
        (CAPTURE, 8),
        (NIM, 1),
    ],
)
def test_a_turned_position_is_that_of_the_turned_game(name, count):
    end, first = played_out(name), envs.new_game(name)
    forward, games = first.kind.symmetries[0], GameSet.of(end.size, [end])
    assert len(np.unique(forward, axis=0)) == count
    actions, turns = np.abs(end.move_codes[:-1]) - 1, np.arange(8, dtype=np.uint8)
    expected = observe([after(first, *row[actions]) for row in forward], "", 0 * turns)
    stored = games.observe(np.zeros(8, int), np.full(8, len(actions)), "", turns)
    for found in (stored, observe([after(first, *actions)] * 8, "", turns)):
        for array, true in zip(found, expected, strict=True):
            assert_array_equal(array, true)


def test_planes_keep_signs_and_fractions_and_tell_who_moves():
    first = envs.new_game(NIM)
    planes, second = first.planes(), after(first, 0).planes()
    assert planes.shape == (11, 11, 6) and not planes[1:].any()
    assert planes[0, 9:].tolist() == [[0, 4, 1, 0, 0, 0], [8, 0, 1, 0, 0, 0]]
    assert second[0, 9].tolist() == [8, 0, 1, 8, 0, 1]


@pytest.mark.parametrize("name", [FOUR, ZOO, "openspiel:gomoku"])
def test_the_opponents_stones_are_in_the_same_plane_for_both_players(name):
    one, two = after(envs.new_game(name), 1), after(envs.new_game(name), 0, 1)
    (plane,) = np.flatnonzero(one.planes()[:, 1].sum(0)[: one.planes().shape[2] // 2] == 1)
    assert np.array_equal(one.planes()[..., plane], two.planes()[..., plane])


@pytest.mark.parametrize("keys", ["", ",threads=2", ",reuse=true", ",tree_mb=0.25"])
def test_the_search_solves_a_game_in_which_a_player_moves_twice(keys):
    first, wins = envs.new_game(NIM), 0
    with agents.load(f"mcts:sims=1500,seed=1,c_puct=1.5{keys}") as agent:
        for line in ([0] * taken for taken in range(2, 9)):
            game = after(first, *line)
            analysis, truth = agent.analyze(game), solved(game) * game.to_move
            assert analysis.value * truth > 0.5
            assert solved(after(game, analysis.candidates[0].action)) == solved(game)
            wins += truth > 0
    assert 0 < wins < 7


@pytest.mark.parametrize("keys", ["", ",gumbel=true,gumbel_moves=9"])
def test_the_search_proves_wins_and_draws(keys):
    first = envs.new_game("openspiel:tic_tac_toe")
    for seed, line in enumerate([(0, 1, 4), (4, 1), (0, 4, 8), (4, 0, 8)]):
        with agents.load(f"mcts:sims=4000,seed={seed}{keys}") as agent:
            best = agent.analyze(game := after(first, *line)).candidates[0]
        assert solved(after(game, best.action)) == solved(game)
        assert best.q == pytest.approx(solved(game) * game.to_move, abs=0.01)


def test_the_search_finds_a_win_to_which_the_priors_are_blind(monkeypatch):
    def blind(nets, batch, serve=OtherNets.serve):
        def deliver(legal, logits, movers, values):
            logits[:, 2], values[legal.any(1)] = -30, 0
            batch.deliver_leaves(legal, logits, movers, values)

        keys = {"leaves": batch.leaves, "deliver": batch.deliver, "deliver_leaves": deliver}
        return serve(nets, SimpleNamespace(**keys))

    monkeypatch.setattr(OtherNets, "serve", blind)
    with agents.load("mcts:sims=200,seed=0") as agent:
        assert agent.move(after(envs.new_game("openspiel:tic_tac_toe"), 0, 3, 1, 4)) == 2


def test_agents_refuse_a_game_that_they_do_not_play():
    for spec in ("policy", "alphago:sims=2", "alphago:variant=r,sims=2"):
        with pytest.raises(ValueError, match="this is openspiel:connect_four"):
            agents.load(spec).move(envs.new_game(FOUR))
    with pytest.raises(ValueError, match="mcts is for other games"):
        agents.load("mcts").move(envs.Game(9))
    with pytest.raises(ValueError, match="Go alone"):
        agents.load("rollout", game=FOUR)


@pytest.mark.filterwarnings("ignore")
def test_its_environments_follow_the_game():
    api_test(envs.env(game=FOUR, history=True), 60)
    with pytest.raises(ValueError, match="'komi' is for Go alone"):
        envs.env(komi=3, game=FOUR)
    batch = envs.BatchedEnv(1, game=NIM)
    rewards = [batch.step([action]).rewards[0] for action in (1, 1, 1, 0, 0, 1)]
    assert rewards == [0, 0, 0, 0, 0, 1]
