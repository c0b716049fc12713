import numpy as np
import pytest
from numpy.testing import assert_array_equal
from oracle import turned, turned_mask

from kosumi.agents import load
from kosumi.envs import WHITE, BatchedEnv, env
from kosumi.support.errors import KosumiError


def test_turned_subsets_play_the_same_games_as_single_environments():
    random, options = np.random.default_rng(0), {"board_size": 4, "komi": 1, "max_moves": 20}
    batch, tables = BatchedEnv(6, **options), [env(**options) for _ in range(6)]
    outcomes = set()
    for _ in range(250):
        which, turns = random.permutation(6)[:4], random.integers(8, size=4)
        planes, masks = batch.observe(which, turns)
        actions = [random.choice(np.flatnonzero(mask)) for mask in masks]
        step = batch.step(actions, which, turns)
        for row, place in enumerate(which):
            table, mover = tables[place], tables[place].agent_selection
            seen = table.observe(mover)
            assert_array_equal(planes[row], turned(seen["observation"], turns[row]))
            assert_array_equal(masks[row], turned_mask(seen["action_mask"], 4, turns[row]))
            table.step(turned_mask(np.arange(17), 4, turns[row])[actions[row]])
            told = table.rewards[mover], table.terminations[mover], table.truncations[mover]
            assert (step.rewards[row], step.terminated[row], step.truncated[row]) == told
            assert (place in step.finished) == table.game.is_over
            if table.game.is_over:
                assert step.finished[place].move_codes == table.game.move_codes
                outcomes.add(told[1:])
                outcomes.add((mover, told[0]))
                table.reset()
    assert {(True, False), ("black_0", 1), ("white_0", 1), ("white_0", -1)} <= outcomes
    assert (False, True) not in outcomes


def test_agents_play_its_games_and_a_reset_hands_them_back():
    batch, agent = BatchedEnv(3, 9, handicap=2), load("random:seed=1")
    assert batch.to_move().tolist() == [WHITE] * 3
    batch.step(agent.moves(batch.games))
    before = list(batch.games)
    assert batch.reset(np.array([True, False, True])) == [before[0], before[2]]
    assert [game.move_count for game in batch.games] == [0, 1, 0]
    assert before[0].move_count == 1


def test_other_planes_sensible_masks_and_no_games():
    batch = BatchedEnv(1, 2)
    for action in (1, 4, 2):
        batch.step([action])
    batch.step([4])
    planes, masks = batch.observe(planes="zero", sensible=True)
    assert planes.shape == (1, 2, 2, 17) and masks.tolist() == [[0, 0, 0, 0, 1]]
    assert batch.observe()[1].tolist() == [[1, 0, 0, 1, 1]]
    assert batch.observe([])[0].shape == (0, 2, 2, 49)
    assert batch.step([], []).finished == {}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 0],), "illegal move 0 in game 1"),
        (([1, 10],), "actions must be whole numbers"),
        (([1.0, 2.0],), "actions must be whole numbers"),
        (([1],), "shape"),
        (([1, 2], [0, 0]), "only one action"),
        (([1], [2]), "which must be"),
        (([1], [-1]), "which must be"),
        (([1, 2], None, [0, 8]), "symmetries must be"),
    ],
)
def test_a_bad_step_changes_no_game(arguments, message):
    batch = BatchedEnv(2, 3)
    batch.step([0, 0])
    with pytest.raises(KosumiError, match=message):
        batch.step(*arguments)
    assert [game.move_count for game in batch.games] == [1, 1]
