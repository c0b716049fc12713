"""What stages are made of: windows, queues, pools, the gate and batches made ahead."""

import itertools
import threading
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from staging import loop_for
from training import checkpoint, curves, same_arrays, tiny

from kosumi._native import Game
from kosumi.actors.worker import Done
from kosumi.envs.training.experience import Experience
from kosumi.envs.training.gameset import GameSet
from kosumi.learners import train
from kosumi.learners.learner_group import Learners
from kosumi.learners.parts.episode_queue import EpisodeQueue, Episodes
from kosumi.learners.parts.prefetch import made_ahead
from kosumi.learners.parts.record_batches import RecordBatches, in_epochs
from kosumi.learners.parts.replay import Window
from kosumi.learners.parts.resignation import NEVER, Resignation


@pytest.fixture
def context(tmp_path):
    return loop_for(tmp_path, "rl").stage.context


def one_game(*moves, size=5):
    game = Game(size, 0.5)
    for action in moves:
        game.play(action)
    return GameSet.of(size, [game])


def test_the_window_samples_only_its_latest_games_and_survives_a_restart(context, tmp_path):
    window = Window(context, "window")
    for action in range(10):
        window.add(Experience.of(games := one_game(action), *games.positions(), True), keep=3)
        context.stored = {"window": context.kept["window"]()} if action % 2 else {}
    restored = Window(context, "window")
    batch = restored.sample(200, np.random.default_rng(0))
    assert restored.games == 3 and len(list((tmp_path / "games" / "rl").iterdir())) == 3
    assert set(batch["action"][batch["turn"] == 0]) == {7, 8, 9}


def test_the_resignation_threshold_keeps_false_resignations_rare(context):
    random, rule = np.random.default_rng(0), Resignation(context)
    assert rule.threshold == NEVER
    for _ in range(40):  # every loser sees -1, and one winner in four sees less than -0.5
        rule.observe([(low, -1.0) for low in random.uniform(-1, 1, 50)])
    context.curves.write(0)
    assert -0.98 < rule.threshold < -0.88
    assert 0 < context.curves.latest["false_resignation_rate"] < 0.06


def test_a_games_lows_are_its_winners_and_either_players():
    values = {0: -0.3, 1: 0.8, 2: 0.1}  # Black, who wins, sees the first and the last
    assert Resignation.lows(one_game(12, 25, 25).game(0), values) == (-0.3, -0.8)


def test_the_hardest_opponents_are_met_most(tmp_path):
    (loop := loop_for(tmp_path, "rl", "rl.steps=2")).train()
    pool = loop.stage.opponent_pool
    pool.win_rates |= {"rl-000000": 0.9, "rl-000002": 0.4}
    for how, share in (("uniform", 0.5), ("hardest", 0.97)):
        met = [pool.past_self(how).net[0].step for _ in range(1000)]
        assert met.count(2) / 1000 == pytest.approx(share, abs=0.05)
    assert sum(not pool.past_self(self_share=0.75).net for _ in range(100)) == 75


@pytest.mark.parametrize(("wins", "promoted"), [(11, False), (12, True)])
def test_the_gate_promotes_above_55_percent(wins, promoted, tmp_path):
    stage = loop_for(tmp_path, "zero", "zero.gate_games=20").stage
    context, results, lots = stage.context, iter([1] * wins + [-1] * (20 - wins)), []
    context.submit, context.clock.step = lambda *lot: lots.append(lot), 4
    for follow in context.after_step:
        follow()
    for lot, then in lots:
        scores = list(itertools.islice(results, 2 * len(lot.openings)))
        then(Done(lot, np.reshape(scores, (-1, 2)), "", 0, 0))
    assert next(results, None) is None
    assert stage.next_job().net[0].step == (4 if promoted else 0)


def episodes(games, rows, version):
    return Episodes(range(games), {"index": np.arange(rows)}, version)


def test_every_fresh_row_that_arrives_is_learned_once(context):
    queue, context.clock.step = EpisodeQueue(context, 3, 8, grow=False), 10
    for lot in ((5, 23, 2), (4, 9, None), (3, 7, 1), (3, 8, 2)):
        queue.add(episodes(*lot))
    taken = [rows["index"] for _ in range(5) for _, rows, _ in queue.take()]
    assert sorted(np.concatenate(taken)) == sorted([*range(23), *range(9), *range(8)])
    assert context.curves.counts["stale_games"] == 3


def filled(context, actors, grow=True):
    """A queue with all the games that it would order, and the size of each lot."""
    context.pool = SimpleNamespace(working=actors)
    queue = EpisodeQueue(context, 5, 64, grow)
    lots = list(iter(partial(queue.order, 64), 0))
    for games in lots:
        queue.add(episodes(games, 10 * games, 0))
    return queue, lots


@pytest.mark.parametrize("actors", [3, 8, 64, 1000])
def test_there_is_room_for_two_lots_on_every_actor(context, actors):
    queue, lots = filled(context, actors)
    factor, games = queue.rate_factor, sum(len(rows["index"]) for _, rows, _ in queue.take()) / 10
    assert len(lots) > 2 * actors and factor == pytest.approx((games / 5) ** 0.5)


@pytest.mark.parametrize(("actors", "grow"), [(2, True), (64, False)])
def test_the_keys_stand_for_two_actors_and_without_growth(context, actors, grow):
    queue, lots = filled(context, actors, grow)
    rows = [sum(len(rows["index"]) for _, rows, _ in queue.take()) for _ in range(3)]
    assert (lots[0], rows, queue.rate_factor) == (64, [50] * 3, 1)


def test_a_learner_that_is_behind_takes_fewer_rows_of_each_game(context):
    queue, _ = filled(context, 64)
    rows = [sum(len(rows["index"]) for _, rows, _ in queue.take()) for _ in range(25)]
    assert rows[-1] < rows[0] / 2


def test_batches_are_made_ahead_on_other_threads_and_come_in_order(context, monkeypatch):
    monkeypatch.setattr(Learners, "are_elsewhere", True)
    planes, ordered = Game(5).planes("full")[None].astype(np.uint8), []

    def make(number):
        return [{"planes": planes, "number": number, "thread": threading.current_thread()}]

    orders = (ordered.append(number) or partial(make, number) for number in itertools.count())
    with context.closing:
        for number, batch in zip(range(10), made_ahead(context, orders), strict=False):
            assert batch["number"] == number < max(ordered)
            assert batch["thread"] is not threading.current_thread() and batch.is_packed
    assert np.array_equal((batch | {})["planes"], planes) and not batch.is_packed


def test_making_them_ahead_changes_nothing_that_is_learned(records, tmp_path, monkeypatch):
    for ahead in (False, True):
        monkeypatch.setattr(Learners, "are_elsewhere", ahead)
        train(tiny(f"data={records}", "stages=sl", "rating.points=0"), tmp_path / str(ahead))
    assert same_arrays(*(checkpoint(tmp_path / str(ahead), "sl")[0] for ahead in (False, True)))


@pytest.mark.parametrize(("copies", "turns"), [(1000, [5, 5, 5]), (100, [5, 5, 4])])
def test_a_board_with_a_handful_of_records_gets_no_turn(copies, turns, tmp_path):
    context = loop_for(tmp_path, "rl", "sizes=5,5,3,4").stage.context
    games = {5: GameSet.join([one_game(0)] * copies), 4: one_game(0, size=4)}
    boards = {size: RecordBatches(each, context.spec, 0.5) for size, each in games.items()}
    batches = itertools.islice(in_epochs(context, boards, 2), 3)
    assert [batch["planes"].shape[1] for batch in batches] == turns


def test_an_epoch_shows_each_position_once_wherever_the_run_was_stopped(context):
    boards, seen = {5: RecordBatches(one_game(*range(0, 24, 2)), context.spec, 0.5)}, []
    for context.clock.step, steps in ((4, 1), (5, 3)):
        for batch in itertools.islice(in_epochs(context, boards, 3), steps):
            seen += batch["planes"][..., :2].sum((1, 2, 3)).tolist()
    assert sorted(seen) == list(range(12))


def test_every_stage_plays_through_a_shared_evaluator(records, ray_cluster, tmp_path):
    keys = ["stages=sl,rl,value,zero", "sizes=5,4", "resources.evaluators=1"]
    keys += ["rating.points=0", "rating.test_games=0"]  # so that only the stages' games count
    train(tiny(f"data={records}", *keys), tmp_path)
    for stage in ("rl", "value", "zero"):
        assert max(rows for _, rows in curves(tmp_path, stage)["evaluator_batch"]) > 1
