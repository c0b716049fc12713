from types import SimpleNamespace

import numpy as np
import torch

from kosumi._native import Game
from kosumi.configs._stages import SupervisedConfig
from kosumi.configs._train import TrainConfig
from kosumi.envs._gameset import GameSet
from kosumi.learners._hindsight import Lessons
from kosumi.learners._supervised import SupervisedLearner

PASS = 25


def lessons(moves, **keys):
    game = Game(5, 0.5)
    for action in moves:
        game.play(action)
    return Lessons(GameSet.of(5, [game]), TrainConfig(komi=0.5, sl=SupervisedConfig(**keys)))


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
    taught = lessons([1, 7], value_weight=0, lookahead=0)
    assert not (taught.spec.value or taught.spec.territory or taught.spec.lookahead)
    assert not {"later", "owners"} & taught.batch(np.array([0]), np.random.default_rng(0)).keys()


def test_a_later_pass_teaches_nothing():
    later = torch.zeros(1, 2, 4, requires_grad=True)
    batch = {"mask": torch.ones(1, 5), "action": torch.tensor([0]), "later": torch.tensor([[3, 4]])}
    learner = SimpleNamespace(stage=SupervisedConfig(value_weight=0, lookahead_weight=1))
    outputs = {"logits": torch.zeros(1, 4), "later": later}
    SupervisedLearner.loss(learner, outputs, batch)["loss"].backward()
    assert later.grad[0].tolist() == [[0.25, 0.25, 0.25, -0.75], [0, 0, 0, 0]]
