"""The PettingZoo environment, and its pictures."""

import pickle
import subprocess
import sys

import numpy as np
import pettingzoo.test
import pytest
from diagrams import game_from
from numpy.testing import assert_array_equal
from oracle import Oracle

from kosumi.envs import BLACK, WHITE, Game, env
from kosumi.envs.drawing import board_image
from kosumi.envs.observations import game_of
from kosumi.experiments.bench.environments import measure
from kosumi.support.errors import KosumiError

RECORD = "(;GM[1]SZ[5]KM[0.5]AB[aa][bb];W[cc];B[dd];W[];B[])"


@pytest.fixture
def record(tmp_path):
    path = tmp_path / "game.sgf"
    path.write_text(RECORD)
    return path


def endings(table, actions):
    """What each agent is told once `actions` have ended the game."""
    for action in actions:
        table.step(action)
    told = {}
    for agent in table.agent_iter():
        told[agent] = table.last()[1:]
        table.step(None)
    return told


@pytest.mark.filterwarnings("ignore:.*all zeros")  # Zero's planes of an empty board can be
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"board_size": 2},
        {"board_size": 9, "planes": "zero", "handicap": 3, "history": True},
        {"board_size": 5, "max_moves": 6, "render_mode": "ansi"},
    ],
    ids=str,
)
def test_pettingzoo_accepts_it(options):
    pettingzoo.test.api_test(env(**options), num_cycles=150)
    pettingzoo.test.seed_test(lambda: env(**options), num_cycles=50)


def test_importing_stays_light():
    code = "import sys, kosumi.envs, kosumi.agents; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pettingzoo", "gymnasium", "torch", "ray", "PIL"} & set(loaded)


def test_several_sizes_in_one_process_follow_the_oracle():
    random = np.random.default_rng(0)
    pairs = [(env(size, planes="zero"), Oracle(size)) for size in (2, 3, 7, 19)]
    for _ in range(12):
        for table, oracle in pairs:
            seen, reward, terminated, truncated, _ = table.last()
            if terminated or truncated:
                assert reward == np.sign(oracle.score()) * oracle.to_move
                continue
            assert table.agent_selection == ("black_0" if oracle.to_move == BLACK else "white_0")
            assert_array_equal(seen["observation"], oracle.zero_planes())
            assert_array_equal(seen["action_mask"], oracle.mask())
            action = random.choice(np.flatnonzero(seen["action_mask"]))
            table.step(action)
            oracle.play(action)


def test_the_mask_and_step_agree_on_every_action():
    random, table = np.random.default_rng(1), env(3, max_moves=500)
    for _ in range(80):
        mask = table.last()[0]["action_mask"]
        state = pickle.dumps(table)
        for action, allowed in enumerate(mask):
            trial = pickle.loads(state)
            trial.step(action)
            assert (trial.last()[4].get("reason") != "illegal_move") == allowed
        table.step(random.choice(np.flatnonzero(mask[:-1])) if mask[:-1].any() else 9)
        if table.game.is_over:
            table.reset()


def test_only_the_player_to_move_has_actions():
    table = env(5)
    assert table.observe("black_0")["action_mask"].all()
    assert not table.observe("white_0")["action_mask"].any()


@pytest.mark.parametrize(
    ("komi", "black", "winner"), [(8.5, 1, "black_0"), (9.5, -1, "white_0"), (9, 0, None)]
)
@pytest.mark.parametrize(
    ("actions", "cap", "reason"),
    [([4, 9, 9], 3, "passes"), ([4, 9, 0, 9, 9], None, "passes"), ([4, 9, 0], 3, "move_cap")],
)
def test_the_end_is_scored_and_explained(komi, black, winner, actions, cap, reason):
    info = {"reason": reason, "winner": winner or "", "score": 9 - komi, "moves": len(actions)}
    flags = (True, False)
    assert endings(env(3, komi, max_moves=cap), actions) == {
        "black_0": (black, *flags, info),
        "white_0": (-black, *flags, info),
    }


def test_an_illegal_move_loses():
    table = env(3, komi=20)
    told = endings(table, [4, 4])
    assert (told["black_0"][0], told["white_0"][0]) == (1, -1)
    assert told["white_0"][3]["reason"] == "illegal_move"
    with pytest.raises(KosumiError, match="game is over"):
        table.step(0)
    table.reset()
    assert table.last()[1:4] == (0, False, False) and not table.last()[4]["reason"]


@pytest.mark.parametrize("action", [-1, 10, 2**70, 1.0, None, "4", [4]])
def test_an_action_outside_the_space_is_an_error_and_costs_nothing(action):
    table = env(3)
    with pytest.raises(KosumiError, match="from 0 to 9"):
        table.step(action)
    table.step(np.array(4))
    assert table.game.move_count == 1


def test_handicap_stones_stand_before_white_starts():
    table = env(19, komi=0.5, handicap=2)
    assert table.agent_selection == "white_0"
    planes = table.last()[0]["observation"]
    assert np.argwhere(planes[..., 1] & planes[..., 11]).tolist() == [[3, 15], [15, 3]]
    assert env(9, handicap=1).agent_selection == "black_0"


def test_a_record_gives_the_start(record):
    table = env(record=str(record))
    assert (table.game.size, table.game.komi, table.game.move_count) == (5, 0.5, 2)
    assert table.agent_selection == "white_0"  # the closing passes are left out
    assert env(record=record, record_moves=0).agent_selection == "white_0"
    assert env(record=record, record_moves=1).agent_selection == "black_0"
    table.step(1)
    table.reset()
    assert table.game.move_count == 2


def test_reset_takes_a_record_for_one_game(record):
    table = env(5, history=True)
    table.reset(options={"record": record, "record_moves": 1})
    assert np.count_nonzero(table.game.stones()) == 3
    assert table.observation_space("black_0").contains(table.last()[0])
    table.reset()
    assert not table.game.stones().any()
    with pytest.raises(KosumiError, match="this environment is 9×9"):
        env(9).reset(options={"record": record})


def test_a_game_given_as_the_start_is_left_alone():
    start = game_from("X . .\n. O .\n. . .", WHITE)
    env(record=start).step(1)
    assert start.move_count == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"board_size": 20}, "from 2 to 19"),
        ({"board_size": "9"}, "from 2 to 19"),
        ({"komi": float("nan")}, "komi"),
        ({"handicap": 10}, "handicap"),
        ({"board_size": 5, "handicap": 2}, "handicap"),
        ({"planes": "alpha"}, "unknown planes"),
        ({"render_mode": "rgb-array"}, "Did you mean 'rgb_array'"),
        ({"max_moves": 0}, "max_moves"),
        ({"record_moves": 3}, "needs a record"),
        ({"record": 3}, "path or a Game"),
        ({"record": "missing.sgf"}, "missing.sgf"),
        ({"record": Game(5), "board_size": 9}, "leave out board_size"),
        ({"record": Game(5), "record_moves": 1}, "from 0 to 0"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(KosumiError, match=message):
        env(**options)


def test_a_start_that_is_already_over_is_refused(record):
    with pytest.raises(KosumiError, match="two passes"):
        env(record=record, record_moves=4)
    with pytest.raises(KosumiError, match="max_moves is 2"):
        env(record=record, max_moves=2)


def test_the_history_rebuilds_the_game():
    table, random = env(7, 0.5, 2, history=True, max_moves=90), np.random.default_rng(2)
    while True:
        seen = table.last()[0]
        game = game_of(seen)
        assert_array_equal(game.planes(), seen["observation"])
        assert (game.komi, game.max_moves, game.move_codes) == (0.5, 90, table.game.move_codes)
        if game.is_over:
            break
        assert_array_equal(game.mask(), seen["action_mask"])
        table.step(random.choice(np.flatnonzero(seen["action_mask"])))
    assert game.move_count > 40


def test_ansi_rendering():
    table = env(3, render_mode="ansi")
    table.step(0)
    table.step(5)
    assert table.render() == "   A B C\n 3 X . . 3\n 2 . .(O)2\n 1 . . . 1\n   A B C"


def test_the_picture_puts_stones_and_heat_where_they_belong():
    table = env(3, render_mode="rgb_array")
    for action in (2, 6, 9):
        table.step(action)
    picture = table.render()
    assert (picture.shape, picture.dtype) == ((480, 480, 3), np.uint8)
    near, far = 136, 344
    assert picture[near, far].max() < 40 and picture[far, near].min() > 230
    heat = [0, 0, 0, 0, 0, np.nan, 0, 0, 0.01]
    changed = (board_image(table.game, heat) != picture).any(2)
    assert changed[far, far] and not changed[:290].any() and not changed[:, :290].any()
    with pytest.raises(KosumiError, match="9 weights"):
        board_image(table.game, [1, 2])


def test_the_bench_skips_peers_that_are_not_installed(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyspiel", None)
    monkeypatch.setitem(sys.modules, "pettingzoo.classic.go.go", None)
    rates = measure(0)
    assert {"env_19_zero", "env_19_alphago", "batched_9_zero"} <= set(rates)
    assert not any("go_v6" in name or "openspiel" in name for name in rates)


def test_the_peers_follow_the_bench_games_to_their_end():
    pytest.importorskip("pyspiel")
    pytest.importorskip("pygame")
    rates = measure(0)
    assert rates["env_19_zero_vs_go_v6"] == rates["env_19_zero"] / rates["go_v6_19"]
    assert rates["batched_9_zero_vs_openspiel"] == rates["batched_9_zero"] / rates["openspiel_9"]
