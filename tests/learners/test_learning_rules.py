"""The parts of the stages that decide what is learned: signs, targets, windows and thresholds."""

from types import SimpleNamespace

import numpy as np
import pytest
import torch

from kosumi._native import Game
from kosumi.actors._episodes import PolicyGames, Pupil
from kosumi.actors._games import Duel, Side, Terms, ValueGames
from kosumi.actors._opponents import Opponents
from kosumi.actors._player import Done, Player, Version
from kosumi.actors._self_play import SelfPlay
from kosumi.configs._net import NetConfig
from kosumi.configs._stages import ReinforceConfig, ValueConfig, ZeroConfig
from kosumi.configs._train import Resources
from kosumi.envs.training._experience import Experience
from kosumi.envs.training._gameset import GameSet
from kosumi.envs.training._returns import lambda_returns
from kosumi.envs.training._samples import samples, sound_results
from kosumi.learners._losses import log_policy
from kosumi.learners._muon import _orthogonalise
from kosumi.learners._trainer import first_weights
from kosumi.learners.data._window import Window
from kosumi.learners.stages import _supervised
from kosumi.learners.stages._arrivals import Arrivals
from kosumi.learners.stages._gate import Gate
from kosumi.learners.stages._reinforce import ReinforceStage
from kosumi.learners.stages._resignation import NEVER, Resignation
from kosumi.nets._spec import NetSpec
from kosumi.nets.backends._torch import net_of

SPEC = NetSpec.of(NetConfig(filters=4, depth=1), 5, policy=True, value=True, passes=True)
NET = Version("net", 0, first_weights(SPEC, 0))


def player():
    return Player(Resources(int8=False))


def games_of(*moves, komi=0.5, results=None):
    games = [Game(5, komi) for _ in moves]
    for game, actions in zip(games, moves, strict=True):
        for action in actions:
            game.play(action)
    return GameSet.of(5, games, results)


def test_targets_are_for_the_player_to_move():
    games = games_of([12, 25, 7, 25, 25], [25, 12, 25, 7, 25, 25])  # Black wins, then White
    experience = Experience.of(games, *games.positions(), played_out=True)
    batch = experience.batch(np.arange(11), "alphago", None, territory=True)
    wins = np.array([1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1])
    assert (batch["outcome"] == wins).all() and (np.sign(batch["score"]) == wins).all()
    assert (batch["owners"] == wins[:, None]).all()


def test_planes_moves_and_search_policies_turn_together():
    games, rows = games_of([1, 7]), np.zeros(64, np.int64)
    policy = np.zeros((1, 26), np.float16)
    policy[0, [7, 1, 25]] = 0.5, 0.25, 0.25
    experience = Experience(games, np.array([True]), rows[:1], rows[:1] + 1, policy)
    batch = experience.batch(rows, "alphago", np.random.default_rng(0))
    assert len(set(batch["turn"])) == 8
    assert (batch["policy"].argmax(1) == batch["action"]).all()
    assert ((batch["policy"][:, :25] == 0.25) == batch["planes"][..., 1].reshape(64, 25)).all()


def test_only_results_under_a_like_komi_are_value_targets():
    parts = [(7.5, 1), (6.5, -1), (7, 0), (0.5, 1), (7.5, np.nan)]
    games = GameSet.join([games_of([0], komi=komi, results=[z]) for komi, z in parts])
    np.testing.assert_array_equal(sound_results(games, 7.5), [1, -1, -1, np.nan, np.nan])


@pytest.mark.parametrize(
    ("baseline", "outcome", "value", "push"),
    [("zero", 1, 0.9, 1), ("zero", -1, -0.9, -1), ("value", 1, 0.9, 0.1), ("value", -1, 0.5, -1.5)],
)
def test_reinforce_pushes_the_move_played_by_its_advantage(baseline, outcome, value, push):
    outputs = {"logits": torch.zeros(1, 4), "value": torch.tensor([value])}
    for tensor in outputs.values():
        tensor.requires_grad_()
    batch = {"mask": torch.tensor([[1, 1, 0, 0]]), "action": torch.tensor([0])}
    batch["reward"] = batch["target"] = torch.tensor([float(outcome)])
    config = ReinforceConfig(form="paper", baseline=baseline)
    ReinforceStage.loss(outputs, batch, config._in_force())["loss"].backward()
    assert (-outputs["logits"].grad[0]).tolist() == pytest.approx([push / 2, -push / 2, 0, 0])
    assert outputs["value"].grad.item() == pytest.approx(2 * (value - outcome))


@pytest.mark.parametrize(("horizon", "expected"), [(1, [0.5, -0.5, 1]), (2, [0.5, -1, 1])])
def test_a_horizon_rewards_each_player_with_its_own_later_value(horizon, expected):
    def black_leads(name, planes):
        return {"value": np.where(planes[:, 0, 0, 48], 0.5, -0.5)}

    games, index, moves = games_of([12, 7, 6], results=[1]), np.zeros(3, np.int64), np.arange(3)
    stage = SimpleNamespace(
        _planes="alphago", _work=SimpleNamespace(trainer=SimpleNamespace(predict=black_leads))
    )
    stage._valuer, stage.config = "baseline", ReinforceConfig(score_weight=0)
    batch = samples(games, index, moves, "alphago", np.random.default_rng(0))
    foreseen = ReinforceStage._foresee(stage, games, index, moves + horizon, batch)
    assert foreseen.tolist() == expected


def test_the_learner_plays_the_colours_that_its_job_reports():
    def fond_of(name, action):
        weights = first_weights(SPEC, 0)
        weights.tensors["policy.bias"][action] = 1e3
        return Version(name, 0, weights)

    for seed in (0, 1):
        centre = fond_of("centre", 12)
        pupil = Pupil(ReinforceConfig(form="paper")._in_force(), centre, centre)
        job = PolicyGames(Terms(5, 0.5, 6, seed), pupil, fond_of("corner", 0))
        episodes = job.play(player())
        _, first_moves = episodes.games.played(np.arange(6), np.zeros(6, np.int64))
        index, moves = episodes.rows["index"], episodes.rows["moves"]
        assert (episodes.games.played(index, moves)[0] == job.colours[index]).all()
        assert (episodes.rows["reward"] == (episodes.games.result * job.colours)[index]).all()
        assert ((first_moves == 12) == (job.colours > 0)).all() and job.colours.sum() == 0


def test_the_papers_value_data_is_one_position_a_game_just_after_the_random_move():
    config = ValueConfig(positions_per_game=1, opening_span=0.4)
    experience = ValueGames(Terms(5, 0.5, 80, 0), config, NET, NET).play(player())
    assert experience.index.tolist() == list(range(80))
    assert set(experience.moves) == set(range(1, 11))


def self_played(games, resign_below=-1, **keys):
    job = SelfPlay(Terms(5, 0.5, 8, 0), ZeroConfig(sims=6, **keys), (NET,), resign_below, 0.02)
    actor, parts = player(), []
    while sum(len(part.games) for part in parts) < games:
        parts += filter(None, [job.play(actor).experience])
    return Experience.join(parts)


@pytest.mark.parametrize("gumbel", [True, False])
def test_self_play_teaches_a_distribution_over_legal_moves(gumbel):
    played = self_played(8, gumbel=gumbel, fast_share=0)
    legal = samples(played.games, played.index, played.moves, "zero", None)["mask"]
    assert len(played) == played.games.lengths.sum()
    assert np.allclose((played.policies * legal).sum(1), 1, atol=0.01)
    assert [np.sign(played.games.game(i).score()) for i in range(8)] == list(
        played.games.result[:8]
    )


def test_self_play_ends_early_by_passes_only_without_go_knowledge():
    def shortest(fill_eyes):
        return self_played(200, fill_eyes=fill_eyes).games.lengths.min()

    assert shortest(fill_eyes=True) < 8 and shortest(fill_eyes=False) >= 13


def test_a_lower_target_scale_changes_what_is_learned_and_not_what_is_played():
    keys = {"gumbel_scale": 5, "fast_share": 0}
    sharp, gentle = self_played(4, **keys), self_played(4, target_scale=0.01, **keys)
    sharp_moves, gentle_moves = (
        each.games.played(0, np.arange(each.games.lengths[0]))[1] for each in (sharp, gentle)
    )
    assert sharp_moves.tolist() == gentle_moves.tolist()
    assert gentle.policies.max(1).mean() < sharp.policies.max(1).mean() - 0.1


def test_fast_moves_are_not_learned_and_some_games_never_resign():
    played = self_played(30, fast_share=0.75)
    assert 0.15 < len(played) / played.games.lengths.sum() < 0.35
    played = self_played(60, resign_below=2, resign=True, played_out_share=0.5)
    assert played.played_out.any() and (played.games.result[~played.played_out] == -1).all()
    assert ((played.games.lengths > 0) == played.played_out).all()


def test_the_resignation_threshold_keeps_false_resignations_rare():
    random, rule = np.random.default_rng(0), Resignation(0.05)
    assert rule.threshold == NEVER
    for _ in range(40):  # every loser sees -1, and one winner in four sees less than -0.5
        rule.observe([(low, -1.0) for low in random.uniform(-1, 1, 50)])
    assert -0.98 < rule.threshold < -0.88 and 0 < rule.false_rate < 0.06


def test_the_window_samples_only_its_latest_games_and_survives_a_restart(tmp_path):
    window = Window(tmp_path)
    for action in range(10):
        window.add(Experience.of_records(games_of([action])))
        window.keep_latest(3)
        state = window.save() if action % 2 else None
    restored = Window(tmp_path, state)
    batch = restored.sample(200, "alphago", np.random.default_rng(0), False)
    assert restored.games == 3 and len(list(tmp_path.iterdir())) == 3
    assert set(batch["action"][batch["turn"] == 0]) == {7, 8, 9}


def test_the_hardest_opponents_are_met_most():
    pool, random = Opponents({"beaten": 0.9, "hard": 0.4}), np.random.default_rng(0)
    for how, share in (("uniform", 0.5), ("hardest", 0.97)):
        met = [pool.sample(how, random) for _ in range(1000)]
        assert met.count("hard") / 1000 == pytest.approx(share, abs=0.05)


@pytest.mark.parametrize(("wins", "promoted"), [(11, False), (12, True)])
def test_the_gate_promotes_above_55_percent(wins, promoted):
    jobs = []
    stage = SimpleNamespace(
        run=SimpleNamespace(config=SimpleNamespace(zero=ZeroConfig(gate_games=20))),
        pool=SimpleNamespace(submit=jobs.append),
        curves=SimpleNamespace(add=lambda figures: None),
        terms=lambda games: Terms(5, 0.5, games, 0),
        store_version=lambda name, weights, step: f"{name}-{step}",
        stored_version=lambda name: Version(name, int(name[-1]), NET.source),
    )
    gate = Gate(stage, ["net-0"])
    gate.challenge(Side("challenger", (Version("net", 7, NET.source),), 2))
    (job,) = jobs
    assert isinstance(job, Duel) and job.terms.games == 20
    won = [("champion", "challenger", -1)] * 6 + [("challenger", "champion", 1)] * (wins - 6)
    gate.receive(Done(job, won + [("champion", "challenger", 1)] * (20 - wins), "", 0, 0))
    assert gate.champion[0].step == (7 if promoted else 0)


@pytest.mark.parametrize(
    ("trace", "expected"),
    [(1, [-1, -1, -1, -1]), (0, [0.4, 0.4, 0.8, -1]), (0.5, [0.15, 0.15, -0.1, -1])],
)
def test_a_return_blends_the_later_values_and_passes_over_unknown_ones(trace, expected):
    values = np.array([[0.0, np.nan, 0.4, 0.8, np.nan]], np.float32)
    returns = lambda_returns(values, np.array([-1.0]), trace)[0, :4]
    assert returns.tolist() == pytest.approx(expected)


def test_the_kl_term_pulls_the_policy_back_to_its_first():
    outputs = {"logits": torch.tensor([[1.0, 0.0]], requires_grad=True), "value": torch.zeros(1)}
    batch = {name: torch.zeros(1) for name in ("reward", "target", "expected", "log_chance")}
    batch |= {"mask": torch.ones(1, 2), "action": torch.tensor([0]), "reference": torch.zeros(1, 2)}
    config = ReinforceConfig(score_weight=0, territory_weight=0)
    ReinforceStage.loss(outputs, batch, config._in_force())["loss"].backward()
    assert outputs["logits"].grad[0, 0] > 0 > outputs["logits"].grad[0, 1]


def test_self_play_teaches_both_colours_but_not_the_opening_that_it_was_given():
    config = ReinforceConfig(position_share=1, trace=1, score_weight=0, opening_moves=2)
    job = PolicyGames(Terms(5, 0.5, 16, 0), Pupil(config, NET, NET), None)
    episodes = job.play(player())
    games, index, moves = episodes.games, episodes.rows["index"], episodes.rows["moves"]
    colour, _ = games.played(index, moves)
    assert set(colour) == {1, -1}
    assert (episodes.rows["reward"] == games.result[index] * colour).all()
    assert {moves[index == game].min() for game in range(16)} == {0, 1, 2}


def test_every_row_that_arrives_is_learned_once():
    def lot(games, rows):
        return SimpleNamespace(games=range(games), rows={"index": np.arange(rows)})

    arrivals, lots = Arrivals(), [lot(5, 23), lot(4, 9), lot(3, 7), lot(3, 8)]
    for episodes, version in zip(lots, (2, None, 1, 2), strict=True):
        arrivals.add(episodes, version)
    assert arrivals.drop(2) == 3
    taken = [e.rows["index"][rows] for _ in range(4) for e, rows, _ in arrivals.take(3)]
    assert sorted(np.concatenate(taken)) == sorted([*range(23), *range(9), *range(8)])


def test_zeros_value_targets_follow_the_search_and_survive_the_window(tmp_path):
    played = self_played(8, fast_share=0, value_trace=0.999, territory_weight=0)
    assert (np.sign(played.returns) == played.games.result[played.index]).all()
    played = self_played(8, fast_share=0, value_trace=0)
    assert np.abs(played.returns).mean() < 0.9
    (window := Window(tmp_path)).add(played)
    batch = Window(tmp_path, window.save()).sample(50, "alphago", np.random.default_rng(0), False)
    assert np.isin(batch["outcome"] * batch["colour"], played.returns).all()


def test_the_learner_finds_the_chance_that_the_actor_gave_each_move():
    job = PolicyGames(Terms(5, 0.5, 4, 0), Pupil(ReinforceConfig(), NET, NET), NET)
    episodes = job.play(player())
    stage = SimpleNamespace(_planes="alphago", config=ReinforceConfig())
    batch = ReinforceStage._samples(stage, episodes, dict(episodes.rows))
    logits = net_of(NET.source)(torch.tensor(batch["planes"]))["logits"].detach()
    log_p = log_policy(logits, torch.tensor(batch["mask"])).numpy()
    chosen = log_p[np.arange(len(log_p)), batch["action"]]
    np.testing.assert_allclose(chosen, batch["log_chance"], atol=1e-3)
    np.testing.assert_allclose(batch["reference"], logits, atol=1e-3)


@pytest.mark.parametrize("shape", [(16, 144), (32, 32)])
def test_muon_takes_the_steps_of_the_plain_iteration(shape):
    torch.manual_seed(0)
    steps = torch.randn(3, *shape) * torch.logspace(0, -3, shape[0])[:, None]
    x = steps.double() / steps.norm(dim=(1, 2), keepdim=True)
    for _ in range(5):
        gram = x @ x.mT
        x = 3.4445 * x + (-4.7750 * gram + 2.0315 * gram @ gram) @ x
    assert torch.allclose(_orthogonalise(steps).double(), x, atol=0.01)
    assert not _orthogonalise(0 * steps).any()


@pytest.mark.parametrize(("moves", "turns"), [(10, [19, 19]), (100, [19, 19, 9])])
def test_a_board_with_a_handful_of_records_gets_no_turn(moves, turns):
    def records(count):
        return SimpleNamespace(train=SimpleNamespace(lengths=np.array([count])))

    assert (
        _supervised._turns([19, 19, 13, 9], {19: records(10_000), 9: records(moves)}, 19) == turns
    )
