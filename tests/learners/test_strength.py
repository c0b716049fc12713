"""How a run measures itself, and that it hands back its best net."""

import json
import math
import re
import shutil
import time
from dataclasses import replace

import numpy as np
import pytest
from tensorboard.backend.event_processing import plugin_event_accumulator
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboard.plugins.hparams import metadata
from training import curves, same_arrays, tiny, tiny_arguments

from kosumi import agents, configs
from kosumi._native import Game
from kosumi.actors.matches import MatchGames
from kosumi.actors.worker import Version, Worker
from kosumi.agents.search.options import ZeroOptions
from kosumi.arena import TournamentConfig, run_tournament
from kosumi.arena.ratings.sprt import Sprt, SprtConfig
from kosumi.configs.run import Resources
from kosumi.learners import train
from kosumi.learners.pipeline import free_folder
from kosumi.learners.run.curves import Curves
from kosumi.learners.run.folder import RunFolder
from kosumi.learners.strength.curve import SAMPLED, TOP, draw_strength
from kosumi.learners.strength.record import Point, Strength
from kosumi.learners.strength.series import Series
from kosumi.nets.backends.torch_net import completed
from kosumi.nets.best import default_nets, save_best
from kosumi.nets.find import find_weights
from kosumi.nets.weights import Weights

OPENINGS = ((20, 60, 24, 56), (30, 50, 22, 58), (21, 59, 42, 38))


def shipped(name):
    return Version(name, 0, Weights.load(find_weights(name, None, 9)))


def trial(sides, how="top", openings=OPENINGS):
    return MatchGames(
        Game(9, 7.5), openings, sides, ZeroOptions(sims=4) if how == "search" else how, 0
    )


def net(run, name):
    return Weights.load(run / "weights" / f"{name}.safetensors")


def test_a_trial_at_the_top_move_plays_the_games_that_the_policy_agents_would():
    results = trial(((shipped("rl"),), (shipped("sl"),))).play(Worker(Resources()))
    own, other = (agents.load(f"policy:net={name},temperature=0") for name in ("rl", "sl"))
    expected = []
    for opening in OPENINGS:
        for colour in (1, -1):
            game = Game(9, 7.5)
            for action in opening:
                game.play(action)
            while not game.is_over:
                game.play((own if game.to_move == colour else other).move(game))
            expected.append(np.sign(game.score()) * colour)
    assert results.ravel().tolist() == expected and len(set(expected)) == 2


@pytest.mark.parametrize("how", ["top", "sampled", "search"])
def test_a_trained_net_beats_an_untrained_one_from_either_seat(how):
    good, player = shipped("value"), Worker(Resources())
    bad = Version("untrained", 0, completed(Weights(good.source.spec, {}), 0))
    assert (trial(((good,), (bad,)), how, OPENINGS[:1]).play(player) == 1).all()
    assert (trial(((bad,), (good,)), how, OPENINGS[:1]).play(player) == -1).all()


def decided(win_rate, seed):
    series = Series(trial(((), ()), "search", ()), 400, math.inf, Sprt(SprtConfig(elo1=40)))
    series._openings, random = iter(lambda: (), None), np.random.default_rng(seed)
    while series.wants_more:
        pairs = len(series.next_lot().openings)
        series.add(np.where(random.random((pairs, 2)) < win_rate, 1, -1), 0)
    return series


def test_the_sequential_test_seldom_confirms_an_equal_net_and_is_quick_on_a_clear_one():
    assert sum(decided(0.5, seed).confirmed for seed in range(200)) <= 20
    for win_rate in (0.2, 0.8):
        series = decided(win_rate, 0)
        assert series.confirmed == (win_rate > 0.5) and series.score.games < 100


def test_a_match_stops_when_its_time_is_spent():
    series = Series(trial(((), ())), 10_000, 1.5)
    for _ in range(2):
        assert series.wants_more
        series.add(np.ones((len(series.next_lot().openings), 2)), 1)
    assert series.over


def test_one_curve_crosses_the_stages_inside_its_interval(trained):
    folder = trained / "tensorboard" / "strength"
    runs = [EventAccumulator(str(folder / run)).Reload() for run in ("low", "", "high")]
    stored = json.loads((trained / "strength.json").read_text())["points"]
    assert [point["stage"] for point in stored] == ["sl", "rl", "value", "zero"]
    for tag in (TOP, SAMPLED):
        low, middle, high = (np.array([p.value for p in run.Scalars(tag)]) for run in runs)
        assert len(middle) == 4 and (low < middle).all() and (middle < high).all()
    assert runs[1].Scalars(TOP)[0].step == round(stored[0]["cpu_seconds"])
    content = runs[1].PluginTagToContent("hparams")[metadata.SESSION_START_INFO_TAG]
    assert (
        metadata.parse_session_start_info_plugin_data(content).hparams["net.filters"].number_value
        == 16
    )


def test_a_ruined_net_is_kept_but_the_run_hands_back_its_start(ray_cluster, tmp_path):
    ruin = ["zero.steps=3", "zero.lr=[[0,0.3]]", "zero.min_games=2"]
    small = ["zero.parallel_games=4", "zero.sims=2", "zero.batch=8", "resources.actors=1"]
    rating = ["rating.points=0", "rating.sims=2", "rating.test_games=8"]
    train(configs.load("improve", ["start_from=shipped", *ruin, *small, *rating]), tmp_path)
    start = default_nets(None, 9)[0].tensors
    start = {name: x for name, x in start.items() if not name.startswith("later.")}  # for records
    assert same_arrays(net(tmp_path, "zero-000000").tensors, start)
    assert not same_arrays(net(tmp_path, "zero").tensors, start)
    assert "still the starting one" in (tmp_path / "summary.txt").read_text("utf-8")
    game = Game(9)
    for spec in ("alphago", "policy"):
        own = agents.load(f"{spec}:run={tmp_path}").logits([game])
        assert np.array_equal(own, agents.load("alphago").logits([game]))
    assert net(tmp_path, "best").outgrew_rollouts


def test_a_net_that_beats_the_start_becomes_the_default(trained, records, tmp_path):
    (weak := tmp_path / "weak" / "weights").mkdir(parents=True)
    start = replace(completed(Weights(net(trained, "sl").spec, {}), 1), outgrew_rollouts=True)
    start.save(weak / "sl.safetensors")
    keys = ["stages=sl", "sl.steps=150", "sl.lr=0.02", "rating.test_games=200", "rating.points=0"]
    train(tiny(f"data={records}", f"start_from={weak.parent}", *keys), run := tmp_path / "run")
    assert same_arrays(net(run, "best").tensors, net(run, "sl").tensors)
    assert net(run, "best").outgrew_rollouts and not net(trained, "best").outgrew_rollouts
    assert "a confirmed gain" in " ".join((run / "summary.txt").read_text("utf-8").split())


@pytest.mark.parametrize(("given", "best"), [(False, "zero"), (True, "start")])
def test_a_slight_lead_replaces_the_runs_own_net_but_not_one_that_it_was_given(
    trained, records, tmp_path, monkeypatch, given, best
):
    add = Series.add
    monkeypatch.setattr(Series, "add", lambda self, _, s: add(self, np.array([[1, 1]]), s))
    keys = [f"start_from={trained}", "stages=zero"] if given else ["stages=sl,zero"]
    train(tiny(f"data={records}", "rating.points=0", "zero.steps=2", *keys), tmp_path)
    stored = json.loads((tmp_path / "strength.json").read_text())
    assert stored["best"] == best and not stored["gains"]["zero"]["confirmed"]


def test_improve_chains_from_its_own_result(trained, tmp_path):
    source = trained
    for name in ("first", "second"):
        keys = tiny_arguments(f"start_from={source}", "net.filters=64", "rating.test_games=0")
        train(configs.load("improve", [*keys, "rating.points=0"]), run := tmp_path / name)
        before = net(source, "best").tensors
        assert all(np.array_equal(t, before[k]) for k, t in net(run, "zero-000000").tensors.items())
        assert same_arrays(net(run, "best").tensors, net(run, "zero").tensors)
        source = run
    patterns = [(run / "weights" / "patterns.safetensors").read_bytes() for run in (trained, run)]
    assert patterns[0] == patterns[1]


def test_improve_needs_a_start_and_never_writes_over_it(kosumi, trained, tmp_path):
    assert "start_from=shipped" in kosumi("train", "improve", fails=True).stderr
    assert not (tmp_path / "runs").exists()
    taken = shutil.copytree(trained, tmp_path / "improve")
    config = configs.load("improve", {"start_from": str(taken)})
    assert free_folder(str(taken), config) == f"{taken}-2"
    assert free_folder(str(taken), configs.load()) == str(taken)


def test_a_best_pair_of_nets_plays_as_a_pair(trained, tmp_path):
    policy, value = net(trained, "sl"), net(trained, "baseline")
    save_best(tmp_path / "weights", (policy, value))
    assert same_arrays(default_nets(str(tmp_path), 5)[1].tensors, value.tensors)
    game = Game(5)
    expected = agents.load(f"alphago:run={trained},policy=sl,value=baseline", 5)
    for kind in ("alphago", "zero"):
        agent = agents.load(f"{kind}:run={tmp_path}", 5)
        assert agent.values([game]) == expected.values([game])
        assert np.array_equal(agent.logits([game]), expected.logits([game]))


def test_a_curve_is_drawn_whole_once_it_has_three_points_even_across_a_restart(tmp_path):
    state = {}
    for step in (1, 2, 3):
        drawing = Curves(tmp_path / "tensorboard" / "rl", "rl", state | {"step": step - 1})
        drawing.add({"loss": step} | ({"rare": 1} if step > 1 else {}))
        drawing.write(step)
        drawing.close()
        state = json.loads(json.dumps(drawing.state()))
    assert curves(tmp_path, "rl") == {"loss": [(1, 1), (2, 2), (3, 3)]}


def test_tensorboards_own_loader_follows_the_strength_curve_as_it_is_redrawn(trained, tmp_path):
    strength, folder = Strength(trained / "strength.json"), RunFolder(tmp_path)
    points, config = strength.points, configs.load(trained / "config.yaml")
    draw_strength(folder, strength, config)
    reader = plugin_event_accumulator.EventAccumulator(
        str(folder.curves("strength")), {"tensors": 0}
    )
    for count in (len(points), 3, 4):
        strength.points = points[:count]
        draw_strength(folder, strength, config)
        shown = [event.tensor_proto.float_val[0] for event in reader.Reload().Tensors(TOP)]
        assert shown == pytest.approx([rating.elo for _, rating in strength.ratings("top")])


@pytest.mark.parametrize(("long_result", "best"), [(-1, "start"), (1, "zero")])
def test_a_given_net_yields_only_to_one_that_wins_with_a_long_search_too(
    trained, tmp_path, monkeypatch, long_result, best
):
    add, sims = Series.add, set()

    def rigged(self, _, seconds):
        sims.add(self._lot.how.sims)
        add(self, np.full((60, 2), long_result if self._lot.how.sims > 2 else 1), seconds)

    monkeypatch.setattr(Series, "add", rigged)
    train(tiny(f"start_from={trained}", "stages=zero", "zero.steps=2", "rating.points=0"), tmp_path)
    assert Strength(tmp_path / "strength.json").best == best and sims == {2, 25}
    assert configs.load("improve").rating.long_sims == 200


@pytest.mark.parametrize(("size", "least"), [(2, 1), (3, 10), (5, 1000), (7, 1000)])
def test_a_match_never_plays_an_opening_twice(size, least):
    series, positions = Series(replace(trial(((), ())), first=Game(size)), 2000, math.inf), []
    while series.wants_more:
        for opening in series.next_lot().openings:
            (game := Game(size)).play_codes([(a + 1) * (-1) ** n for n, a in enumerate(opening)])
            boards = [np.rot90(b, n) for b in (game.stones(), game.stones().T) for n in range(4)]
            positions.append((len(opening), min(board.tobytes() for board in boards)))
    assert len(set(positions)) == len(positions) >= least


def test_a_point_is_rated_as_a_tournament_rates_the_same_games(trained, tmp_path):
    first, name = Game(5, 0.5), Strength(trained / "strength.json").points[0].name
    side = (Version(name, 0, net(trained, name)),)
    series, strength = (
        Series(MatchGames(first, (), (side, ()), "top", 0), 200, math.inf),
        Strength(tmp_path / "s"),
    )
    while series.wants_more:
        series.add(series.next_lot().play(Worker(Resources())), 0)
    scores = {"top": {"anchor": series.score}}
    strength.points.append(
        Point(name=name, stage="sl", step=0, cpu_seconds=0, time=0, scores=scores)
    )
    anchor = re.search(r"where\s(\S+) is 0", (trained / "summary.txt").read_text("utf-8"))[1]
    players = {"own": f'policy:run="{trained}",net={name},temperature=0', "anchor": anchor}
    terms = {"size": 5, "komi": 0.5, "games": 200, "anchor": "anchor", "workers": 0}
    found = run_tournament(TournamentConfig(players=players, **terms))["own"]
    ((_, rating),) = strength.ratings("top")
    assert min(series.score.wins, series.score.losses) >= 5
    assert (rating.elo, rating.low) == pytest.approx((found.elo, found.elo_low), abs=15)


def test_rating_is_not_counted_as_training(records, tmp_path, monkeypatch):
    play, clock, extra = MatchGames.play, time.process_time, []
    monkeypatch.setattr(time, "process_time", lambda: clock() + 1000 * len(extra))
    monkeypatch.setattr(MatchGames, "play", lambda *given: extra.append(1) or play(*given))
    train(tiny(f"data={records}", "stages=sl", "rating.points=3"), tmp_path)
    strength = Strength(tmp_path / "strength.json")
    assert 0 < strength.points[-1].cpu_seconds < 1000 and strength.rating_seconds > 6000
