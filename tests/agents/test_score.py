"""One net for every board and komi, and the score and ownership that come out of it."""

import re

import numpy as np
import pytest
import torch
from gtp_scripts import last
from searching import settings
from training import checkpoint, curves, tiny, write_records

from kosumi import agents, configs
from kosumi._native import Batch, Game, Search
from kosumi.actors.starts import vary
from kosumi.agents import Turn
from kosumi.envs.coordinates import RESIGN
from kosumi.envs.start import first_position
from kosumi.learners import train
from kosumi.nets.backends.torch_net import Net
from kosumi.nets.spec import NetSpec


@pytest.fixture(scope="module")
def counter(tmp_path_factory):
    """The path of a net for which each stone owns its point, and nothing else is owned."""
    heads = {"policy": True, "value": True, "territory": True}
    net = Net(NetSpec(board_size=5, filters=16, depth=1, planes="full", heads="score", **heads))
    with torch.no_grad():
        for parameter in net.parameters():
            parameter.zero_()
        net.stem.conv.weight[[0, 1], [0, 1], 1, 1] = 1
        net.value.owners.weight[0, :2] = torch.tensor([20.0, -20.0])
    net.weights().save(path := tmp_path_factory.mktemp("counter") / "net.safetensors")
    return path


def facts(game):
    planes = game.planes("full")
    assert (planes[..., 48:] == planes[0, 0, 48:]).all()
    return planes[0, 0, 48:].tolist()


@pytest.mark.parametrize(
    ("size", "komi", "black", "white"),
    [
        (9, 7.5, [0, 8, 1, 0], [7, 0, 1, 2]),
        (9, 7, [0, 7, 0, 1], [7, 0, 0, 1]),
        (9, 6.5, [0, 7, 1, 2], [6, 0, 1, 0]),
        (8, 6.5, [0, 7, 1, 0], [6, 0, 1, 2]),
        (19, -900, [127, 0, 0, 1], [0, 127, 0, 1]),
    ],
)
def test_the_planes_hold_the_movers_komi(size, komi, black, white):
    game = Game(size, komi)
    assert facts(game) == [*black, 0]
    game.play(game.pass_action)
    assert facts(game) == [*white, 1]


@pytest.mark.parametrize("to_move", [1, -1])
def test_stones_that_a_ladder_takes_are_marked_whoever_is_to_move(to_move):
    game = Game(9)
    game.set_up([39 + 1, 31 + 1, 50 + 1, -(40 + 1)], to_move)  # the ladder runs down or across
    assert np.flatnonzero(game.planes("full")[..., 47]).tolist() == [40]
    assert np.array_equal(game.planes("full")[..., :47], game.planes("alphago")[..., :47])
    game.set_up([*game.setup_codes, -(16 + 1), -(64 + 1)], to_move)
    assert not game.planes("full")[..., 47].any()


@pytest.mark.parametrize("size", [2, 5, 13, 19])
@pytest.mark.parametrize("backend", ["auto", "fp32", "torch"])
def test_one_net_counts_any_board_with_its_komi(counter, size, backend):
    agent, game = agents.load(f"policy:net={counter},backend={backend}", size), Game(size, 2.5)
    game.play(1)
    analysis = agent.analyze(game)
    assert analysis.score_lead == pytest.approx(1.5, abs=0.02)
    assert analysis.value == pytest.approx(np.tanh(0.49 * 1.5 / size), abs=0.01)
    np.testing.assert_allclose(analysis.ownership, -game.stones().ravel(), atol=0.01)


@pytest.mark.parametrize("colour", [1, -1])
@pytest.mark.parametrize(
    "keys", ["variant=vp", "variant=v", "symmetries=8", "variant=vp,threads=2"]
)
def test_the_search_sees_a_capture_in_its_score_and_ownership(counter, colour, keys):
    game = Game(5, 0.5 * colour)
    game.set_up(
        [colour * (p + 1) for p in (5, 6, 7, 8)] + [-colour * (p + 1) for p in range(4)], colour
    )
    sims = 4000 if "threads" in keys else 400  # a thread may stall for hundreds of the other's
    with agents.load(f"alphago:value={counter},sims={sims},mixing=0,seed=1,{keys}", 5) as agent:
        analysis = agent.analyze(game)
    assert analysis.candidates[0].action == 4
    assert 3 < analysis.score_lead == analysis.candidates[0].score_lead < 5
    assert min(analysis.ownership[5:9]) > 0.9 and min(analysis.ownership[:4]) > -0.6


def test_a_new_komi_is_not_answered_from_the_cache(counter):
    agent = agents.load(f"zero:net={counter},sims=20,seed=1", 5)
    low, high = (agent.analyze(Game(5, komi)) for komi in (-10, 10))
    assert low.value > 0.5 > -0.5 > high.value
    assert low.score_lead - high.score_lead == pytest.approx(20, abs=1)


def test_agents_that_cannot_count_say_none():
    analysis = agents.load("alphago:variant=r,sims=5", 5).analyze(Game(5))
    assert analysis.score_lead is analysis.ownership is analysis.candidates[0].score_lead is None


@pytest.mark.parametrize("value", [1, -1])
def test_points_decide_only_a_game_that_is_decided(value):
    def best(black_value):
        search = Search(settings(joint=True, turn_boards=False, points_weight=0.5))
        search.set_position(Game(3))
        search.begin(60)
        batch = Batch("zero", "zero")
        while not search.finished:
            batch.gather(search, 1)
            planes = batch.planes()[0].astype(np.float32)
            colour = 2 * planes[:, 0, 0, 16] - 1
            logits = np.tile(np.float32([1.5, 0, 0, 0, 0, 0, 0, 0, 0]), (len(planes), 1))
            margins = 3 * (planes[:, 1, 1, 0] - planes[:, 1, 1, 1])  # for holding the centre
            batch.deliver(*((logits, black_value * colour, margins) if len(planes) else ()))
        return search.best_move

    assert (best(0.3 * value), best(value)) == (0, 4)


def test_white_plays_a_handicap_game_on_but_gives_up_an_even_one(counter):
    agent, turn = agents.load(f"zero:net={counter},sims=60,resign=-0.2", 9), Turn(may_resign=True)
    assert agent.move(first_position(9, 0.5, handicap=9), turn) != RESIGN
    even = Game(9, 7.5)
    even.set_up([*range(1, 28), -81], -1)
    assert agent.move(even, turn) == RESIGN


def test_katagos_analysis_has_the_lead_and_the_owners_of_the_player_to_move(counter):
    script = (
        "boardsize 3; komi 5; play b c3; kata-genmove_analyze w 50 ownership true rootInfo true"
    )
    *_, line, move = last(script, f"zero:net={counter},sims=1").split("\n")
    moves, root, owners = re.split(" rootInfo | ownership ", line)
    words = moves.split(" ")
    fields = dict(zip(words[1::2], words[2::2], strict=True))
    assert move == f"play {fields['move']}" and root.startswith("visits 2 ")
    assert float(fields["scoreLead"]) == float(fields["scoreMean"]) == pytest.approx(5, abs=0.02)
    assert 0.5 < float(fields["winrate"]) < 1 and 0 < float(fields["prior"]) < 1
    assert [round(float(x)) for x in owners.split(" ")] == [0, 0, -1, 0, 0, 0, 0, 0, 0]
    plain = last("kata-genmove_analyze b maxmoves 2", f"zero:net={counter},sims=30")
    assert "ownership" not in plain and plain.split("\n")[-2].count("info") == 2
    assert (
        last("kata-analyze ownership maybe")
        == last("lz-analyze ownership true")
        == "? syntax error"
    )


def test_self_play_draws_its_komi_handicap_and_position():
    random, games = np.random.default_rng(0), [Game(9, 7.5) for _ in range(1000)]
    for game in games:
        vary(game, random, 4, 0.5, 0.4)
    handicaps = [game for game in games if game.setup_codes]
    assert 25 < len(handicaps) < 75 and {len(game.setup_codes) for game in handicaps} == {2, 3, 4}
    assert {game.move_count for game in games} == {0, 1, 2, 3, 4}
    assert 440 < sum(game.komi == 7.5 for game in games) < 570
    assert all(game.komi % 0.5 == 0 for game in games)


def test_a_run_on_several_boards_learns_from_each_and_carries_on(records, ray_cluster, tmp_path):
    data = f"data=[{records}, {write_records(tmp_path / 'six.sgf', 6, 20)}]"
    keys = [data, "sizes=5,6,4", "stages=sl,zero", "zero.records_share=0.3", "zero.min_games=2"]
    keys += ["zero.reuse=0.05", "zero.parallel_games=4"]
    train(tiny(*keys), run := tmp_path / "run")
    assert {"held_out_accuracy", "held_out_accuracy_6x6"} <= curves(run, "sl").keys()
    before = checkpoint(run, "zero")[1]["played"]
    assert before.keys() == {"4", "5", "6"}
    train(tiny(*keys, "zero.steps=14"), run)
    after = checkpoint(run, "zero")[1]
    assert after["step"] == 14 and all(after["played"][size] >= before[size] for size in before)
    assert len(agents.load(f"alphago:run={run},sims=4", 11).analyze(Game(11)).ownership) == 121


def test_a_net_for_one_board_refuses_several(records, tmp_path):
    config = tiny(f"data={records}", "sizes=5,6", "stages=sl", "net.planes=alphago")
    with pytest.raises(ValueError, match="needs a net for any board"):
        train(config, tmp_path)
    with pytest.raises(ValueError, match="needs the komi"):
        configs.load("quick", ["net.planes=zero", "net.heads=score"])
