import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from kosumi.agents import RESIGN
from kosumi.envs import BLACK, WHITE, Game, GymEnv
from kosumi.support.errors import KosumiError


class Always:
    """An opponent that is no Agent: it has `move` alone."""

    def __init__(self, action):
        self.action = action

    def move(self, game):
        return self.action


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "options",
    [{}, {"colour": WHITE, "planes": "zero"}, {"colour": None, "handicap": 2, "history": True}],
    ids=str,
)
def test_gymnasium_accepts_it(options):
    spec = gymnasium.envs.registration.EnvSpec("Go-v0", "kosumi.envs:GymEnv")
    check_env(gymnasium.make(spec, board_size=7, **options).unwrapped)


@pytest.mark.parametrize("colour", [BLACK, WHITE, "white"])
def test_rewards_and_planes_are_the_learners(colour):
    table = GymEnv(Always(9), colour, board_size=3, komi=0)
    table.reset()
    assert table.step(4)[1:4] == (0, False, False)
    seen, reward, terminated, truncated, info = table.step(9)
    assert (reward, terminated, truncated, info["reason"]) == (1, True, False, "passes")
    assert seen["observation"][1, 1, 0] == 1  # an own stone, though the opponent would move
    with pytest.raises(KosumiError, match="reset"):
        table.step(9)


def test_a_seed_repeats_the_colours_and_the_opponent_over_several_games():
    def games(seed):
        table, played = GymEnv("random", None, board_size=4), []
        for number in range(6):
            table.reset(seed=None if number else seed)
            while not any(table.step(table.action_masks().argmax())[2:4]):
                pass
            played.append((table.colour, *table.game.move_codes))
        return played

    first = games(5)
    assert first == games(5) != games(6)
    assert len(set(first)) == 6 and {game[0] for game in first} == {BLACK, WHITE}


def test_other_endings():
    def last_step(table, actions):
        table.reset()
        *_, (_, reward, terminated, truncated, info) = map(table.step, actions)
        return reward, terminated, truncated, info["reason"]

    assert last_step(GymEnv(Always(RESIGN), board_size=3), [0]) == (1, True, False, "resignation")
    assert last_step(GymEnv(Always(9), board_size=3), [0, 0]) == (-1, True, False, "illegal_move")
    capped = GymEnv(Always(8), board_size=3, max_moves=2)
    assert last_step(capped, [0]) == (-1, True, False, "move_cap")
    passed = Game(3)
    passed.play(9)  # the opponent's first move ends this game
    assert last_step(GymEnv(Always(9), record=passed), [0]) == (-1, True, False, "passes")


def test_an_opponents_illegal_move_is_an_error_and_no_win():
    table = GymEnv(Always(0), board_size=3)
    table.reset()
    with pytest.raises(KosumiError, match="opponent chose the illegal action 0"):
        table.step(0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(("randon",), "Did you mean 'random'"), ((np.argmax,), "move"), (("random", 0), "colour")],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(KosumiError, match=message):
        GymEnv(*arguments)
