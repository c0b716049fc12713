from dataclasses import replace

import numpy as np
import torch

from kosumi._native import Game
from kosumi.envs.start import first_position
from kosumi.envs.training.gameset import GameSet
from kosumi.learners import Supervised
from kosumi.learners.parts.record_batches import RecordBatches
from kosumi.nets.spec import NetSpec

PASS = 25
HEADS = {"policy": True, "value": True, "territory": True, "lookahead": 2}


def lessons(moves, **heads):
    game = Game(5, 0.5)
    for action in moves:
        game.play(action)
    spec = NetSpec(board_size=5, planes="alphago", **HEADS | heads)
    return RecordBatches(GameSet.of(5, [game]), spec, 0.5)


def told_the_komi(size, komi, result, lead, stones=0):
    """Batches of the first position of one record, and the komi that each row shows Black."""
    game = first_position(size, handicap=stones)
    game.play(0)
    games = GameSet.of(size, [game])
    games = replace(
        games, **{k: np.float32([x]) for k, x in dict(komi=komi, result=result, lead=lead).items()}
    )
    taught = RecordBatches(games, NetSpec(board_size=size, **HEADS), 7.5)
    batch = taught.draw(200, np.random.default_rng(0))
    given, taken, half = batch["planes"][:, 0, 0, 48:51].T.astype(float)
    return batch, -(given - taken + half / 2) * batch["colour"]


def test_a_record_shown_with_another_komi_is_recounted():
    batch, komi = told_the_komi(9, 0.5, 1, 3.5)
    assert 100 < (komi == 0.5).sum() < 145 and komi.min() < -5 and komi.max() > 8
    np.testing.assert_array_equal(batch["outcome"], np.sign(4 - komi))
    np.testing.assert_allclose(batch["lead"], (4 - komi) / 9, atol=1e-6)


def test_a_resigned_game_stays_its_winners_whatever_the_rollouts_count():
    for result in (1, -1):
        batch, komi = told_the_komi(9, 60 * result, result, np.nan)
        own = komi == 60 * result
        assert own.any() and (batch["outcome"][own] == result).all()
        assert (batch["lead"][own] * result > 0).all()


def test_a_record_without_komi_gives_no_result():
    assert np.isnan(told_the_komi(9, np.nan, 1, 3)[0]["outcome"]).all()


def test_a_handicap_record_is_shown_with_the_komi_that_would_make_it_even():
    batch, komi = told_the_komi(19, 0.5, -1, -2.5, stones=4)
    assert (komi == 49).mean() > 0.5 and (batch["outcome"][komi == 49] == 1).all()


def test_later_moves_turn_with_the_board_and_end_in_passes():
    taught, places = lessons([1, 7, 13]), np.zeros(64, np.int64)
    first, second, third = (taught.batch(places + n, np.random.default_rng(0)) for n in range(3))
    assert len(set(first["turn"])) == 8
    assert (first["later"] == np.stack([second["action"], third["action"]], 1)).all()
    assert (second["later"][:, 1] == PASS).all() and (third["later"] == PASS).all()


def test_a_dead_stone_in_a_record_counts_for_its_captor():
    # Black fills the board but for two eyes, and White's one stone, at 0, is in atari.
    black = [point for point in range(25) if point not in (0, 1, 18, 21)]
    taught = lessons([*[move for point in black for move in (point, PASS)][:-1], 0])
    batch = taught.batch(np.array([0, 2 * len(black) - 1]), np.random.default_rng(0))
    assert (batch["owners"] == [[1], [-1]]).all()
    np.testing.assert_allclose(batch["score"], np.tanh(24.5 / 5) * np.array([1, -1]), rtol=1e-5)


def test_the_papers_policy_has_none_of_these_outputs():
    taught = lessons([1, 7], value=False, territory=False, lookahead=0)
    assert not {"later", "owners"} & taught.batch(np.array([0]), np.random.default_rng(0)).keys()


def test_a_later_pass_teaches_nothing():
    later = torch.zeros(1, 2, 4, requires_grad=True)
    batch = {"mask": torch.ones(1, 5), "action": torch.tensor([0]), "later": torch.tensor([[3, 4]])}
    outputs = {"logits": torch.zeros(1, 5), "later": later}
    Supervised.loss(outputs, batch, Supervised.Config())["lookahead_loss"].backward()
    assert later.grad[0].tolist() == [[0.25, 0.25, 0.25, -0.75], [0, 0, 0, 0]]
