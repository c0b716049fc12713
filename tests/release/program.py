"""A user's program, written against the first release. It must never need a change.

python program.py PART, in an empty folder. Between them the parts use every public name, command
and flag, except for `--address` and `--browser`, which need a cluster and a desktop.
"""

import json
import subprocess
import sys
import threading
import urllib.request
from pathlib import Path

import numpy as np

from kosumi import agents, arena, configs, envs, learners
from kosumi.actors import ray_session

TINY = """data=games.sgf komi=0.5 held_out=0.2 net.filters=4 net.depth=2 sl.steps=3 sl.batch=8
patterns.steps=1 patterns.diamonds=10 rl.steps=2 rl.games=2 rl.parallel_games=2 value.steps=2
value.batch=8 value.parallel_games=4 zero.steps=2 zero.batch=8 zero.sims=2 zero.min_games=2
zero.parallel_games=4 rating.points=0 table.games=2 table.sims=2 resources.actors=1
resources.threads_per_learner=1""".split()  # noqa: SIM905
GAME = envs.Game(5, 0.5)
GAME.play_codes([13, -8, 7, -2])


def kosumi(*arguments, stdin=None):
    command = [sys.executable, "-m", "kosumi.cli", *arguments]
    done = subprocess.run(command, input=stdin, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout


def write_games():
    player, records = agents.load("random:seed=1", 5), []
    for _ in range(20):
        game, nodes = envs.Game(5, 0.5), ""
        while not game.is_over:
            row, column = divmod(action := player.move(game), 5)
            point = "" if action == game.pass_action else "abcde"[column] + "abcde"[row]
            nodes += f";{'B' if game.to_move == envs.BLACK else 'W'}[{point}]"
            game.play(action)
        facts = f"KM[0.5]BR[3d]WR[3d]DT[2020-01-01]RE[{'B' if game.score() > 0 else 'W'}+R]"
        records.append(f"(;SZ[5]{facts}{nodes})")
    Path("games.sgf").write_text("\n".join(records))
    Path("game.sgf").write_text(records[0])


class Corner(agents.Agent):
    def move(self, game, turn=agents.Turn()):
        if turn.may_resign and game.move_count > 6:
            return agents.RESIGN
        return int(np.flatnonzero(game.mask(sensible=True))[0])

    def analyze(self, game, turn=agents.Turn()):
        action = self.move(game)
        return agents.Analysis((agents.Candidate(action, 1, 1.0, 0, 0, None, (action,)),), 0.0, 1)


def ppo():
    from ray.rllib.algorithms.ppo import PPOConfig
    from ray.rllib.core.rl_module import MultiRLModuleSpec, RLModuleSpec

    modules = {
        "black_0": RLModuleSpec(agents.MaskedConvModule, model_config={"filters": 4, "layers": 2}),
        "white_0": RLModuleSpec(agents.AgentModule, model_config={"agent": "random"}),
    }
    config = PPOConfig().environment(agents.RLlibEnv, env_config={"board_size": 5})
    config.env_runners(num_env_runners=0).multi_agent(
        policies=set(modules),
        policy_mapping_fn=lambda agent_id, episode, **_: agent_id,
        policies_to_train=["black_0"],
    )
    config.rl_module(rl_module_spec=MultiRLModuleSpec(rl_module_specs=modules))
    config.training(train_batch_size_per_learner=40, minibatch_size=20, num_epochs=1)
    algorithm = config.build_algo()
    algorithm.train()
    return algorithm


def playing():
    game = envs.Game(5, 0.5, 60)
    game.set_up([13], envs.WHITE)
    game.play(0)
    game.play(1, envs.BLACK)
    game.undo()
    assert (game.setup_codes, game.move_codes, game.passes, game.max_moves) == ([13], [-1], 0, 60)
    assert game.copy().stones()[2, 2] == game.owners()[2, 2] == 1 and not game.is_legal(12)
    assert game.planes().shape == (5, 5, 49) and game.planes("zero").shape == (5, 5, 17)

    table = envs.env(board_size=5, komi=0.5, handicap=0, planes="zero", render_mode="ansi")
    table.reset(seed=1)
    for _ in table.agent_iter():
        seen, _, terminated, truncated, _ = table.last()
        table.step(None if terminated or truncated else int(seen["action_mask"].argmax()))
    assert table.render()
    gym = envs.GymEnv("random", envs.WHITE, board_size=5)
    assert gym.reset(seed=1)[1]["colour"] == envs.WHITE
    assert len(gym.step(int(gym.action_masks().argmax()))) == 5
    gym.close()
    many = envs.BatchedEnv(3, 5, 0.5, 0, "alphago4", max_moves=1)
    assert many.observe([0], [3], sensible=True)[0].shape == (1, 5, 5, 4)
    step = many.step([0, 1, 2])
    assert isinstance(step, envs.BatchStep) and step.truncated.all() and len(step.finished) == 3
    assert many.to_move().tolist() == [1, 1, 1] and len(many.reset()) == len(many.games)

    nets = ("sl", "rl", "value", "zero")
    specs = ["rollout:net=tree,temperature=0,seed=1", "alphago:sims=4,constants=paper"]
    specs += [f"policy:net={net},temperature=0.5,symmetries=8,backend=fp32" for net in nets]
    specs += ["alphago:sims=4,variant=vp,policy=sl,value=zero", "zero:sims=4,threads=2"]
    for size in (9, 19):
        for spec in specs + ["zero:net=zero-from-nothing,sims=4"] * (size == 9):
            with agents.load(spec, size) as agent:
                agent.reset(1)
                assert envs.Game(size).is_legal(agent.moves([envs.Game(size)])[0])
    seen = []
    with agents.load("alphago", 9) as agent:
        turn = agents.Turn(1.0, 2.0, 8, False, threading.Event(), seen.append, 0.5)
        agent.ponder(envs.Game(9), turn)
        assert agent.analyze(envs.Game(9), turn).candidates[0].visits and seen
        assert -1 < agent.values([envs.Game(9)])[0] < 1


def training():
    assert {"quick", "9x9", "paper-2016", "zero-quick"} <= set(configs.presets())
    with ray_session():
        figures = learners.train(configs.load("quick", [*TINY, "stages=sl,rl"]), "first")
        assert figures["sl"]["held_out_accuracy"] >= 0 and "rl" in figures
        players = ["random", "sl=policy:run=first"]
        config = arena.TournamentConfig(players=players, size=5, games=2, workers=1)
        results = arena.run_tournament(config, lambda done, planned: None)
        ppo().save_to_path(str(Path("ppo").resolve()))
    assert isinstance(results, arena.TournamentResults) and "sl" in str(results)
    assert len(results.to_json()["players"]) == len(results.players) == 2
    assert arena.fit_ratings([("a", "b", 1), ("b", "a", -1)], "b").players["a"].elo > 0
    assert GAME.is_legal(agents.load("rllib:ppo,temperature=0", 5).move(GAME))
    keys = [key for key in TINY if not key.startswith("data=")]
    kosumi("train", "quick", *keys, "stages=sl", "start_from=first", "--data", "games.sgf")
    assert Path("runs/quick/weights/sl.safetensors").exists()


def commands():
    assert kosumi("--version").startswith("kosumi ")
    filters = "--size 5 --min-rank 1k --max-rank 9d --since 2019 --until 2021 --min-handicap 0"
    assert json.loads(
        kosumi("data", "games.sgf", *f"{filters} --max-handicap 0 --list --json".split())
    )
    flags = "--data games.sgf --size 5 --positions 20 --komi 0.5 --search --json"
    assert json.loads(kosumi("evaluate", "rollout", *flags.split()))["positions"] == 20
    flags = "--agent alphago:sims=4 --move 3 --graph-sims 1 --out game.html"
    assert kosumi("analyze", "game.sgf", *flags.split()) and Path("game.html").exists()
    assert json.loads(kosumi("bench", "--seconds", "0.01", "--only", "envs", "--json"))

    mine, script = f"python:{__file__}:Corner", "genmove b\nlz-genmove_analyze w 1\nfinal_score\n"
    for flags in ("--size 5 --ponder --resign --capture-dead --lag 0.1", "--no-resign"):
        assert "?" not in kosumi("gtp", mine, *flags.split(), stdin=script)
    engine = f"engine=gtp:{sys.executable} -m kosumi.cli gtp random"
    shared = "--size 5 --games 2 --workers 0 --json"
    for rival, flags in (
        (engine, "--komi 0.5 --clock 60+5x3 --timeout 30 --no-resign --out match"),
        (mine, "--format gauntlet --sims 4 --opening-moves 1 --anchor random --anchor-elo 5"),
        (mine, "--sprt 0,50 --seconds 0.1 --seed 2 --resign --handicap 0"),
    ):
        assert json.loads(kosumi("tournament", "random", rival, *f"{shared} {flags}".split()))

    flags = "--size 9 --komi 0.5 --handicap 2 --colour white --color white --port 0 --no-browser"
    command = [sys.executable, "-m", "kosumi.cli", "play", "random", *flags.split()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            url = next(word for word in server.stdout.readline().split() if "://" in word)
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            assert b"Kosumi" in direct.open(url, timeout=30).read()
        finally:
            server.terminate()


def experiments():
    flags = "--scale 0.01 --seconds 0.001 --nets shipped --out found --workers 0"
    games = "".join(f"(;SZ[9]KM[7.5]RE[B+R];B[ee];W[{a}c];B[{a}g];W[da])" for a in "abcdefg")
    Path("nine.sgf").write_text(games)
    kosumi("experiments", "handicap", *flags.split(), "--data", "nine.sgf", "--test", "nine.sgf")
    assert any(Path("found").iterdir())


PARTS = {part.__name__: part for part in (playing, training, commands, experiments)}

if __name__ == "__main__":
    write_games()
    PARTS[sys.argv[1]]()
