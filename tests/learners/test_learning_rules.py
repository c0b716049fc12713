"""What the stages learn from, and which way: signs, targets and losses."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from staging import loop_for, next_batch

from kosumi._native import Game
from kosumi.actors.worker import Version
from kosumi.envs.training.experience import Experience
from kosumi.envs.training.gameset import GameSet
from kosumi.envs.training.returns import lambda_returns
from kosumi.envs.training.samples import samples, sound_results
from kosumi.experiments.in_process import InProcess
from kosumi.learners import Job, Reinforce, Value, Zero
from kosumi.learners.parts.losses import log_policy
from kosumi.learners.parts.opponents import PastSelf
from kosumi.learners.parts.resignation import NEVER
from kosumi.nets.backends.torch_net import completed
from kosumi.nets.spec import NetSpec
from kosumi.nets.weights import Weights

SPEC = NetSpec(board_size=5, planes="alphago", filters=4, depth=1, policy=True, value=True)
SPEC = SPEC.having(passes=True)
PLAIN = Reinforce.Config(trace=1, territory_weight=0, kl_weight=0, opening_moves=0)


def actor(favourite=None):
    weights = completed(Weights(SPEC, {}), 0)
    if favourite is not None:
        weights.tensors["policy.bias"][favourite] = 1e3
    return InProcess(weights, komi=0.5)


def games_of(*moves, komi=0.5, results=None):
    games = [Game(5, komi) for _ in moves]
    for game, actions in zip(games, moves, strict=True):
        for action in actions:
            game.play(action)
    return GameSet.of(5, games, results)


def test_targets_are_for_the_player_to_move():
    games = games_of([12, 25, 7, 25, 25], [25, 12, 25, 7, 25, 25])  # Black wins, then White
    experience = Experience.of(games, *games.positions(), played_out=True)
    batch = experience.batch(np.arange(11), SPEC.having(territory=True), None)
    wins = np.array([1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1])
    assert (batch["outcome"] == wins).all() and (np.sign(batch["score"]) == wins).all()
    assert (batch["owners"] == wins[:, None]).all()


@pytest.mark.parametrize(("passes", "shares"), [(True, [0.5, 0.25]), (False, [2 / 3, 0])])
def test_planes_moves_and_search_policies_turn_together(passes, shares):
    games, rows = games_of([1, 7]), np.zeros(64, np.int64)
    policy = np.zeros((1, 26), np.float16)
    policy[0, [7, 1, 25]] = 0.5, 0.25, 0.25
    experience = Experience(games, np.array([True]), rows[:1], rows[:1] + 1, policy)
    batch = experience.batch(rows, SPEC.having(passes=passes), np.random.default_rng(0))
    assert len(set(batch["turn"])) == 8
    assert batch["policy"][0, [batch["action"][0], 25]] == pytest.approx(shares)
    assert (batch["policy"].argmax(1) == batch["action"]).all()
    second = (batch["policy"][:, :25] > 0.2) & (batch["policy"][:, :25] < 0.4)
    assert (second == batch["planes"][..., 1].reshape(64, 25)).all()


def test_only_results_under_a_like_komi_are_value_targets():
    parts = [(7.5, 1), (6.5, -1), (7, 0), (0.5, 1), (7.5, np.nan)]
    games = GameSet.join([games_of([0], komi=komi, results=[z]) for komi, z in parts])
    np.testing.assert_array_equal(sound_results(games, 7.5), [1, -1, -1, np.nan, np.nan])


def reinforced(config, logits, value=0.0, reward=0.0, chance=0.5):
    """Which way the logits and the value go, when the first of two moves was played."""
    outputs = {"logits": torch.tensor([[*logits, 0.0]]), "value": torch.tensor([value])}
    for tensor in outputs.values():
        tensor.requires_grad_()
    batch = {"mask": [[1, 1, 0]], "action": [0], "reference": [[0.0, 0.0]], "expected": [value]}
    batch |= {"reward": [reward], "value_target": [reward], "log_chance": [np.log(chance)]}
    Reinforce.loss(outputs, {k: torch.tensor(x) for k, x in batch.items()}, config)[
        "loss"
    ].backward()
    return (-outputs["logits"].grad[0]).tolist(), -outputs["value"].grad.item()


@pytest.mark.parametrize(
    ("baseline", "reward", "value", "push"),
    [("zero", 1, 0.9, 1), ("zero", -1, -0.9, -1), ("value", 1, 0.9, 0.1), ("value", -1, 0.5, -1.5)],
)
def test_reinforce_pushes_the_move_played_by_its_advantage(baseline, reward, value, push):
    config = PLAIN.model_copy(update={"baseline": baseline})
    logits, valued = reinforced(config, [0.0, 0.0], value, float(reward))
    assert logits == pytest.approx([5 * push, -5 * push, 0], abs=1e-5)
    assert valued == pytest.approx(2 * (reward - value))


def test_a_good_move_that_has_grown_much_likelier_is_pushed_no_further():
    assert reinforced(PLAIN, [0.0, 0.0], reward=1.0, chance=0.3)[0] == [0, 0, 0]
    assert reinforced(PLAIN, [0.0, 0.0], reward=-1.0, chance=0.3)[0][0] < 0


def test_the_kl_term_pulls_the_policy_back_to_its_first():
    (likely, unlikely, _), _ = reinforced(Reinforce.Config(territory_weight=0), [1.0, 0.0])
    assert likely < 0 < unlikely


def test_the_learner_learns_its_own_moves_in_both_colours():
    here, corner = actor(favourite=12), actor(favourite=0).net[0].source
    job = Job(here.net, 6, PastSelf((Version("corner", 0, corner),)))
    (games, rows, _), report = here.play(Reinforce, PLAIN, job)
    own = np.where(games.played(np.arange(6), np.zeros(6, np.int64))[1] == 12, 1, -1)
    assert (
        own.sum() == 0
        and (games.played(rows["index"], rows["moves"])[0] == own[rows["index"]]).all()
    )
    assert (rows["reward"] == (games.result * own)[rows["index"]]).all()
    assert report.win_rate == pytest.approx(np.mean(games.result == own))


def test_self_play_teaches_both_colours_but_not_the_opening_that_it_was_given():
    config, here = PLAIN.model_copy(update={"position_share": 1, "opening_moves": 2}), actor()
    (games, rows, _), report = here.play(Reinforce, config, Job(here.net, 16, PastSelf(())))
    colour, _ = games.played(index := rows["index"], rows["moves"])
    assert set(colour) == {1, -1} and report.win_rate is None
    assert (rows["reward"] == games.result[index] * colour).all()
    assert {rows["moves"][index == game].min() for game in range(16)} == {0, 1, 2}


def test_the_learner_finds_the_chance_and_the_value_that_the_actor_gave_each_move(tmp_path):
    stage = loop_for(tmp_path, "rl", "rl.territory_weight=0").stage
    batch = next_batch(stage)
    outputs = stage.context.learners.predict(batch["planes"])
    log_p = log_policy(torch.tensor(outputs["logits"]), torch.tensor(batch["mask"])).numpy()
    chosen = log_p[np.arange(len(log_p)), batch["action"]]
    np.testing.assert_allclose(chosen, batch["log_chance"], atol=0.02)
    np.testing.assert_allclose(batch["reference"], outputs["logits"][:, :25], atol=0.02)
    np.testing.assert_allclose(batch["expected"], outputs["value"], atol=0.02)


def test_the_papers_value_data_is_one_position_a_game_just_after_the_random_move():
    config, here = Value.Config(positions_per_game=1, opening_span=0.4), actor()
    experience, _ = here.play(Value, config, Job((), 80, more={"sl": here.net, "rl": here.net}))
    assert experience.index.tolist() == list(range(80))
    assert set(experience.moves) == set(range(1, 11))


def self_played(games, resign=NEVER, **keys):
    here, parts = actor(), []
    config = Zero.Config(**{"sims": 6, "opening_moves": 0, "decided_above": 1} | keys)
    job = Job(here.net, 8, more={"resign": resign, "seconds": 0.02})
    while sum(len(part.games) for part in parts) < games:
        played, _ = here.play(Zero, config, job)
        parts += played[:1] if played else []
    return Experience.join(parts)


@pytest.mark.parametrize("gumbel", [True, False])
def test_self_play_teaches_a_distribution_over_legal_moves(gumbel):
    played = self_played(8, gumbel=gumbel, fast_share=0)
    legal = samples(played.games, played.index, played.moves, "zero", None)["mask"]
    assert len(played) == played.games.lengths.sum()
    assert np.allclose((played.policies * legal).sum(1), 1, atol=0.01)
    results = [np.sign(played.games.game(index).score()) for index in range(8)]
    assert results == list(played.games.result[:8])


def test_self_play_ends_early_by_passes_only_without_go_knowledge():
    def shortest(fill_eyes):
        return self_played(200, fill_eyes=fill_eyes, gumbel_scale=0.5).games.lengths.min()

    assert shortest(fill_eyes=True) < 8 and shortest(fill_eyes=False) >= 13


def test_a_lower_target_scale_changes_what_is_learned_and_not_what_is_played():
    keys = {"gumbel_scale": 5, "fast_share": 0}
    sharp, gentle = self_played(4, **keys), self_played(4, target_scale=0.01, **keys)
    assert sharp.games.game(0).move_codes == gentle.games.game(0).move_codes
    assert gentle.policies.max(1).mean() < sharp.policies.max(1).mean() - 0.1


def test_fast_moves_are_not_learned_and_some_games_never_resign():
    played = self_played(30, fast_share=0.75)
    assert 0.15 < len(played) / played.games.lengths.sum() < 0.35
    played = self_played(200, resign=2)
    assert played.played_out.any() and (played.games.result[~played.played_out] == -1).all()
    assert ((played.games.lengths > 0) == played.played_out).all()


@pytest.mark.parametrize(
    ("trace", "expected"),
    [(1, [-1, -1, -1, -1]), (0, [0.4, 0.4, 0.8, -1]), (0.5, [0.15, 0.15, -0.1, -1])],
)
def test_a_return_blends_the_later_values_and_passes_over_unknown_ones(trace, expected):
    values = np.array([[0.0, np.nan, 0.4, 0.8, np.nan]], np.float32)
    returns = lambda_returns(values, np.array([-1.0]), trace)[0, :4]
    assert returns.tolist() == pytest.approx(expected)


@pytest.mark.parametrize(("trace", "target"), [(0, "root_value"), (1, "outcome")])
def test_zeros_value_target_runs_from_the_searchs_value_to_the_result(trace, target, tmp_path):
    keys = (f"zero.value_trace={trace}", "zero.territory_weight=0", "zero.batch=200")
    batch = next_batch(loop_for(tmp_path, "zero", *keys).stage)
    np.testing.assert_allclose(batch["value_target"], batch[target], atol=1e-6)
    np.testing.assert_allclose(batch["policy"].sum(1), 1, atol=1e-5)
    assert set(batch["outcome"]) - {0} == {1, -1} and len(set(batch["root_value"])) > 20


def test_a_root_value_is_for_the_player_to_move():
    played = self_played(30, fast_share=0, sims=16)
    last = np.flatnonzero(played.moves == played.games.lengths[played.index] - 1)
    batch = played.batch(last, SPEC, None)
    assert set(batch["colour"] * batch["outcome"]) == {1, -1}
    assert np.mean(np.sign(batch["root_value"]) == batch["outcome"]) > 0.9
    stored = replace(played, values=played.values[:0])  # as windows of format 1 are
    assert (stored.batch(last, SPEC, None)["root_value"] == batch["outcome"]).all()
