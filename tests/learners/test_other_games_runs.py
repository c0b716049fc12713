"""Training on a game that is not Go, and all that follows it."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
import torch
from board_games import after, solved
from conftest import ROOT
from staging import loop_for, next_batch
from training import UNRATED, checkpoint

from kosumi import agents, configs, envs
from kosumi.arena import TournamentConfig, run_tournament
from kosumi.envs.rules import Rules
from kosumi.learners import train
from kosumi.learners.context import Context
from kosumi.nets.backends.torch_net import completed
from kosumi.nets.prepare import prepare
from kosumi.nets.spec import NetSpec
from kosumi.nets.weights import Weights

FOUR, NIM = "openspiel:connect_four", f"python:{ROOT}/tests/fakes/board_games.py:Nim"
SMALL = ["net.filters=16", "net.depth=1", "zero.min_games=8", "zero.batch=32", "zero.sims=8"]


@pytest.fixture(scope="module")
def four(tmp_path_factory, ray_cluster):
    keys = [f"game={FOUR}", "stages=rl,zero,table", "rl.steps=3", "zero.steps=4", "table.games=2"]
    keys += ["rating.games=4", "rating.points=1", "rating.test_games=4", "rating.sims=2"]
    train(configs.load("zero-quick", keys + SMALL), run := tmp_path_factory.mktemp("four") / "run")
    return run


@pytest.mark.parametrize("stage", ["zero", "rl"])
def test_a_net_learns_a_users_game_to_perfection(tmp_path, ray_cluster, stage):
    keys = [f"game={NIM}", f"stages={stage}", f"{stage}.steps=250", *UNRATED, *SMALL]
    train(configs.load("quick", keys), tmp_path)
    agent, first = agents.load(f"policy:run={tmp_path},temperature=0"), envs.new_game(NIM)
    games = [after(first, *[0] * taken) for taken in range(2, 9)]
    assert [solved(after(g, agent.move(g))) for g in games] == list(map(solved, games))
    with pytest.raises(ValueError, match="import nothing by themselves"):
        run_tournament(TournamentConfig(players=(f"zero:run={tmp_path}", "random"), workers=0))
    with pytest.raises(ValueError, match="import nothing by themselves"):
        configs.load("improve", [f"start_from={tmp_path}"])


@pytest.mark.parametrize(
    "key", ["komi=7.5", "board_size=7", "zero.territory_weight=1", "sl.lr=1", "rules=aga"]
)
def test_gos_keys_are_refused_by_name(key):
    with pytest.raises(ValueError, match=f"'{key.partition('=')[0]}' is for Go alone"):
        configs.load("zero-quick", [f"game={FOUR}", key])
    with pytest.raises(ValueError, match="'value' is for Go alone"):
        configs.load("quick", [f"game={FOUR}", "stages=rl,value"])


def test_a_run_carries_on_and_is_improved_with_no_word_of_its_game(four, tmp_path):
    run = shutil.copytree(four, tmp_path / "run")
    assert "komi" not in (run / "config.yaml").read_text()
    assert json.loads((run / "strength.json").read_text())["points"]
    train(configs.load(run / "config.yaml", ["stages=zero", "zero.steps=6", *UNRATED]), run)
    assert checkpoint(run, "zero")[1]["step"] == 6
    keys = [f"start_from={run}", "zero.steps=2", *UNRATED, *SMALL[2:]]
    train(configs.load("improve", keys), tmp_path / "better")
    assert Weights.load(tmp_path / "better/weights/zero.safetensors").spec.game.name == FOUR
    for other in (["game=go"], ["game=openspiel:othello"]):
        with pytest.raises(ValueError, match=f"these weights are for {FOUR}"):
            train(configs.load("improve", keys + other), tmp_path / "wrong")


def test_a_tournament_takes_the_game_from_its_players_and_carries_on(four, tmp_path):
    players = (f"policy:net={four}/weights/zero.safetensors", "mcts:sims=200", "random")

    def cup(games, **keys):
        keys |= {"workers": 0, "out": tmp_path / "cup", "clock": "30"}
        return run_tournament(TournamentConfig(players=players, games=games, **keys))

    first, more = cup(2), cup(6)
    assert set(first.games) < set(more.games) and not any(g.forfeited for g in more.games)
    assert more.players[0].name == "mcts:sims=200" and FOUR in str(more) and "komi" not in str(more)
    for game in more.games:
        (end := envs.new_game(FOUR)).play_codes(game.moves)
        assert end.result == game.outcome
    assert json.dumps(str(end)) in (tmp_path / "cup" / "report.html").read_text()
    with pytest.raises(ValueError, match="'komi' is for Go alone"):
        cup(6, komi=2)
    with pytest.raises(ValueError, match=f"these weights are for {FOUR}, and this is go"):
        run_tournament(TournamentConfig(players=players[::2], game="go", workers=0))


def test_an_agent_is_an_rllib_policy_in_its_games_env(four):
    table = agents.RLlibEnv({"game": FOUR})
    module = agents.AgentModule(
        observation_space=table.observation_space["black_0"],
        action_space=table.action_space["black_0"],
        model_config={"agent": f"zero:run={four},sims=100"},
    )
    table.reset()
    for action in (2, 4, 2, 4, 2, 5):
        seen, *_ = table.step({table.env.agent_selection: action})
    batch = {"obs": {key: torch.tensor(x[None]) for key, x in seen["black_0"].items()}}
    assert module.forward_inference(batch)["actions"].tolist() == [2]


def test_a_person_plays_in_the_terminal(four):
    command = [sys.executable, "-m", "kosumi.cli", "play", f"alphago:run={four},sims=50"]
    typed = "9\n" + "".join(f"x{column}\n" * 6 for column in range(7))
    done = subprocess.run(command, input=typed, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0 and "not one of the moves" in done.stdout, done.stderr
    assert "\n.......\n" in done.stdout and done.stdout.endswith(("win.\n", "lose.\n"))


@pytest.mark.parametrize(
    ("name", "backend"),
    [(FOUR, "winograd"), ("openspiel:othello", "winograd"), ("python:board_games:Wide", "torch")],
)
def test_nets_take_any_board_on_our_convolutions_where_they_fit(name, backend):
    first = envs.new_game(name)
    spec = NetSpec.to_start(configs.load("zero-quick").net, first).having(policy=True, value=True)
    weights = completed(Weights(spec, {}), 0)
    weights.tensors["policy.dense.weight"][::2] = 0.1
    fast, plain = (prepare(weights, ("logits", "values"), 0, how) for how in ("auto", "fp32"))
    logits = fast(planes := first.planes()[None]).logits
    assert fast.backend.startswith(backend) and logits.shape == (1, first.pass_action)
    np.testing.assert_allclose(logits, plain(planes).logits, atol=0.05, rtol=0.02)


def test_gos_self_play_follows_its_rules(tmp_path):
    loop = loop_for(tmp_path, "zero", "rules=Japanese", "komi=6.5")
    context: Context = loop.stage.context
    first, batch = context.run.first_position, next_batch(loop.stage)
    assert (Rules.of(first).as_katago()["ko"], first.komi) == ("SIMPLE", 7)
    assert (batch["policy"][batch["mask"] == 0] == 0).all()
    keys = {"players": (f"policy:run={tmp_path},net=zero-000000", "random"), "games": 1}
    context.versions.keep(context.learners.weights(), 0)
    config = run_tournament(TournamentConfig(**keys, workers=0)).config
    assert (config.rules, config.komi) == ("japanese", 6.5)
    with pytest.raises(ValueError, match="rules"):
        loop_for(tmp_path / "slip", "zero", "rules=japenese")
