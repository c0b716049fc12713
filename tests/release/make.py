"""Make what users may have stored with a release. Run it with that release installed, from a
copy of this file whose path may be published, since RLlib stores it:

python make.py NAME.tar.xz
"""

import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import safetensors

from kosumi import agents, envs
from kosumi.actors import ray_session

TINY = """data=games.sgf komi=0.5 held_out=0.2 net.filters=4 net.depth=2 sl.steps=3 sl.batch=8
patterns.steps=1 rl.steps=2 rl.games=2 rl.parallel_games=2 value.steps=2 value.batch=8
value.parallel_games=4 zero.steps=2 zero.batch=8 zero.sims=2 zero.min_games=2 zero.parallel_games=4
rating.points=0 table.games=2 resources.actors=1 resources.threads_per_learner=1""".split()  # noqa: SIM905
GAME = envs.Game(5, 0.5)
GAME.play_codes([13, -8, 7, -2])
SHAPES = {
    "pooled": "net.filters=16 net.depth=2",
    "paper": "net.trunk=plain net.pooling=false net.stem=5 net.heads=alphago net.filters=4",
    "zero": "net.planes=zero net.heads=zero net.batch_norm=true net.filters=4",
}
CONFIG = "preset: quick\nstages: [sl, rl]\nsl: {steps: 7, lr: 1.0e-3}\nrl:\n  horizon: 2\n"
COMMAND = [sys.executable, "-m", "kosumi.cli"]


def kosumi(*arguments):
    subprocess.run([*COMMAND, *arguments], check=True)


def write_games():
    player, records = agents.load("random:seed=1", 5), []
    for _ in range(20):
        game, nodes = envs.Game(5, 0.5), ""
        while not game.is_over:
            row, column = divmod(action := player.move(game), 5)
            point = "" if action == game.pass_action else "abcde"[column] + "abcde"[row]
            nodes += f";{'B' if game.to_move == envs.BLACK else 'W'}[{point}]"
            game.play(action)
        records.append(f"(;SZ[5]KM[0.5]RE[{'B' if game.score() > 0 else 'W'}+R]{nodes})")
    Path("games.sgf").write_text("\n".join(records))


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
    config.training(train_batch_size_per_learner=64, minibatch_size=32, num_epochs=1)
    (algorithm := config.build_algo()).train()
    return algorithm


def has_stepped():
    with suppress(OSError, ValueError):
        path = max(Path("interrupted/checkpoints").glob("rl-*"))
        with safetensors.safe_open(path, "np") as file:
            return json.loads(file.metadata()["state"])["step"] > 0


def opinions():
    for name, keys in SHAPES.items():
        kosumi("train", *TINY, "stages=sl", *keys.split(), "--out", "scratch-" + name)
        Path(f"scratch-{name}/weights/sl.safetensors").rename(path := f"{name}.safetensors")
        analysis = agents.load(f"policy:net={path},backend=fp32", 5).analyze(GAME)
        priors = {move.action: move.prior for move in analysis.candidates}
        yield path, {"value": analysis.value, "priors": priors}


def main(archive):
    os.chdir(tempfile.mkdtemp())
    write_games()
    Path("config.yaml").write_text(CONFIG)
    kosumi("train", *TINY, "sizes=5,4", "rating.test_games=2", "--out", "finished")
    endless = ["stages=sl,rl", "rl.steps=100000", "checkpoint_seconds=0.5"]
    with subprocess.Popen([*COMMAND, "train", *TINY, *endless, "--out", "interrupted"]) as process:
        while not has_stepped():
            time.sleep(0.05)
        process.kill()
    flags = ["--size", "5", "--games", "4", "--workers", "0", "--out", "tournament"]
    kosumi("tournament", "random", "sl=policy:run=finished,backend=int8", *flags)
    with ray_session():
        ppo().save_to_path(str(Path("rllib").resolve()))
    Path("opinions.json").write_text(json.dumps(dict(opinions())))
    for path in Path().glob("*/**/*"):  # none may hold this folder's name
        if "tfevents" in path.name or "tables" in path.parts:
            path.is_file() and path.unlink()
        elif path.name == "config.yaml":
            path.write_text(path.read_text().replace(f"{Path.cwd()}/", ""))
    with tarfile.open(archive, "w:xz") as tar:
        for path in sorted(Path().iterdir()):
            if not path.name.startswith("scratch-"):
                tar.add(path)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
