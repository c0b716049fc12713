"""Keeping a fast learner fed, and many actors at work."""

import threading

import pytest
from training import checkpoint, curves, same_arrays, tiny

from kosumi.configs._stages import ReinforceConfig
from kosumi.learners import train
from kosumi.learners._feeder import Feeder
from kosumi.learners.stages._pace import Pace


@pytest.mark.parametrize("actors", [3, 8, 64, 1000])
def test_there_is_room_for_two_lots_on_every_actor(actors):
    (pace := Pace(ReinforceConfig())).follow(actors, 64)
    assert pace.room >= 2 * actors * pace.lot + 4 * pace.games
    assert pace.rate == pytest.approx((pace.games / 5) ** 0.5)


def test_the_keys_stand_for_two_actors_and_for_the_papers_form():
    for config, actors in ((ReinforceConfig(), 2), (ReinforceConfig(form="paper")._in_force(), 64)):
        (pace := Pace(config)).follow(actors, 64)
        pace.stepped(backlog=pace.room)
        assert (pace.lot, pace.games, pace.share, pace.rate) == (64, 5, 1, 1)


def test_a_learner_that_is_behind_takes_fewer_rows_until_it_catches_up():
    (pace := Pace(ReinforceConfig())).follow(64, 64)
    for _ in range(20):
        pace.stepped(backlog=pace.room // 2)
    assert pace.share < 0.5
    for _ in range(100):
        pace.stepped(backlog=0)
    assert pace.share == 1


@pytest.mark.parametrize("steps", [1, 3])
def test_batches_are_made_ahead_on_other_threads_and_come_in_order(steps):
    step, ordered = 0, []

    def order(ahead):
        ordered.extend(numbers := range(step + ahead, step + ahead + steps))
        return lambda: [(number, threading.current_thread()) for number in numbers]

    feeder = Feeder(order, 2, steps)
    for step in range(10):
        number, thread = feeder.next()
        assert number == step < max(ordered) and thread is not threading.current_thread()
    feeder.close()
    assert ordered == list(range(len(ordered)))


def test_making_them_ahead_changes_nothing_that_is_learned(records, tmp_path):
    for threads in "02":
        keys = ("stages=sl", "rating.points=0", f"resources.batch_threads={threads}")
        train(tiny(f"data={records}", *keys), tmp_path / threads)
    assert same_arrays(*(checkpoint(tmp_path / threads, "sl")[0] for threads in "02"))


def test_every_stage_plays_through_a_shared_evaluator(records, ray_cluster, tmp_path):
    shared = ("evaluators=1", "gpus_per_evaluator=0", "batch_threads=1")
    keys = ["stages=sl,rl,value,zero", "sizes=5,4", *(f"resources.{key}" for key in shared)]
    keys += ["rating.points=0", "rating.test_games=0"]  # so that only the stages' games count
    train(tiny(f"data={records}", *keys), tmp_path)
    for stage in ("rl", "value", "zero"):
        assert max(rows for _, rows in curves(tmp_path, stage)["evaluator_batch"]) > 1
