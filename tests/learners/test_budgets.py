"""What a run makes of its time: its net, its games in play, and its waits."""

import itertools

import pytest
from staging import loop_for
from training import UNRATED, checkpoint, tiny

from kosumi import configs
from kosumi.actors.games_in_play import GamesInPlay
from kosumi.configs.run import Budget, Resources
from kosumi.learners import loop, machine, train
from kosumi.learners.machine import sized_for
from kosumi.learners.run import budget
from kosumi.learners.run.budget import Timetable


def full_board(*keys, cores=2, stored=None):
    return sized_for(configs.load("19x19", keys), cores, stored)


def cost(config):
    return config.net.depth * config.net.filters**2


def test_the_net_grows_with_the_minutes_and_the_cores():
    costs = [cost(full_board(f"minutes={minutes}")) for minutes in (2, 60, 1500)]
    assert costs[0] < costs[1] < costs[2] < cost(full_board("minutes=600", cores=264))
    assert cost(full_board("minutes=60", cores=50)) == costs[2]


def test_a_slow_core_counts_for_less(monkeypatch):
    def worth(products):
        monkeypatch.setattr(machine, "multiply_flat_out", lambda _: products)
        return machine.announce(Resources(gpus_per_learner=0))

    clock = type("Clock", (), {"perf_counter": itertools.count().__next__})
    monkeypatch.setattr(machine, "time", clock)
    monkeypatch.setattr(machine, "instructions", lambda: "avx2")
    monkeypatch.setattr(machine, "own_cores", lambda: 2)
    assert (worth(92e9), worth(18.4e9)) == (2, 0.58)


def test_typed_keys_outrank_a_row():
    config = full_board("minutes=2", "net.filters=24", "stages=sl,zero", "zero.steps=5")
    assert (config.net.filters, config.stages) == (24, ["sl", "zero"])
    assert (config.zero.steps, config.zero.minutes) == (5, None)
    assert cost(full_board("minutes=2", "core_hours=50")) == cost(full_board("minutes=1500"))


def test_a_run_carries_on_alike_on_another_machine():
    stored = full_board("minutes=60")
    assert full_board("minutes=60", cores=264, stored=stored) == stored
    assert cost(full_board("minutes=1500", stored=stored)) > cost(stored)  # which is refused


def test_games_in_play_fit_the_minutes():
    games = GamesInPlay(2)
    assert games.on(9, 64) == 64 and games.on(19, 64) == 3
    games.observe(19, 2, 2)
    assert games.on(19, 64) == 8
    games.observe(9, 1000, 2)  # which takes half of the actor's time
    assert games.on(19, 64) == 4 and games.on(9, 64) == 64


@pytest.mark.parametrize(
    ("keys", "games"),
    [([], 64), (["zero.minutes=2"], 1), (["zero.minutes=2", "resources.evaluators=1"], 64)],
)
def test_they_stand_with_a_budget_of_steps_or_an_evaluator(keys, games, tmp_path):
    stage = loop_for(tmp_path, "zero", *keys).stage
    stage.context.in_play.observe(5, 1, 100)
    assert stage.next_job().games == games


def test_the_learning_rate_warms_up_and_falls_or_follows_its_list(tmp_path):
    def rates(name, *keys):
        stage = loop_for(tmp_path / name, "zero", "zero.steps=1000", *keys).stage
        return [stage.learning_rate() for stage.context.clock.step in (0, 299, 650)]

    assert rates("linear", "zero.lr=3") == pytest.approx([0.1, 3, 1.5])
    assert rates("listed", "zero.lr=[[0, 3], [300, 2], [650, 1]]") == [3, 3, 1]


def test_delays_come_out_of_the_stages_that_are_left(monkeypatch):
    now, budgets = 0, {"sl": Budget(minutes=1), "zero": Budget(minutes=3)}
    monkeypatch.setattr(budget, "time", type("Clock", (), {"monotonic": lambda: now}))
    timetable, untimed = Timetable(4.3, 0.07), Timetable(None, 0.07)
    now = 20
    assert timetable.cut("sl", budgets) == 5 and untimed.cut("sl", budgets) == 0
    timetable.allow(60)
    now += 55 + 10  # and its matches
    assert now + 180 - timetable.cut("zero", budgets) == 240
    now += 1000
    assert timetable.cut("zero", budgets) == 90


def test_zero_does_not_spend_its_minutes_waiting(ray_cluster, tmp_path):
    keys = ("stages=zero", "board_size=5", "zero.min_games=20000", "zero.minutes=0.1", *UNRATED)
    train(tiny(*keys, "zero.steps=3"), tmp_path)
    state = checkpoint(tmp_path, "zero")[1]
    assert state["step"] and sum(state["games_by_host"].values()) < 20000


def test_a_stage_whose_games_outlast_it_says_so(ray_cluster, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(loop, "_GRACE_SECONDS", 3)
    config = configs.load("zero-19x19", ["zero.minutes=0.01", "zero.sims=100000", *UNRATED])
    config = config.model_copy(update={"resources": tiny().resources})
    with pytest.raises(ValueError, match=r"zero took no step in its 0\.01 minutes, as only 0"):
        train(config, tmp_path)
    assert "waiting for games: 0 of 128" in capsys.readouterr().err


def test_the_closing_table_is_bounded_by_the_minutes_of_the_run_or_of_its_stages():
    def seconds(*keys):
        return budget.table_seconds(configs.load("quick", ("stages=sl,table", *keys)))

    assert seconds("minutes=100") == seconds("sl.minutes=100") == 180
    assert seconds("sl.minutes=1") == 10
    assert seconds("sl.steps=100") == float("inf")
