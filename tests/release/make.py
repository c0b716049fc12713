"""Make what users may have stored with a release. Run it with that release installed, from a
copy of this folder whose path may be published, since RLlib stores it:

python tests/release/make.py tests/release/NAME.tar.xz
"""

import json
import os
import signal
import subprocess
import sys
import tarfile
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import safetensors
from program import GAME, TINY, kosumi, ppo, write_games
from surface import surface

from kosumi import agents
from kosumi.actors import ray_session

SHAPES = {
    "pooled": "net.filters=16 net.depth=2",
    "paper": "net.trunk=plain net.pooling=false net.stem=5 net.heads=alphago net.filters=4",
    "zero": "net.planes=zero net.heads=zero net.batch_norm=true net.filters=4",
}
CONFIG = "preset: quick\nstages: [sl, rl]\nsl: {steps: 7, lr: 1.0e-3}\nrl:\n  horizon: 2\n"


def has_stepped():
    with suppress(OSError, ValueError):
        path = max(Path("interrupted/checkpoints").glob("rl-*"))
        with safetensors.safe_open(path, "np") as file:
            return json.loads(file.metadata()["state"])["step"] > 0


def interrupt(*arguments):
    command = [sys.executable, "-m", "kosumi.cli", *arguments]
    with subprocess.Popen(command) as process:
        while not has_stepped():
            time.sleep(0.05)
        process.send_signal(signal.SIGKILL)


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
    kosumi("train", *TINY, "stages=sl,patterns,rl,value,zero,table", "--out", "finished")
    endless = ["stages=sl,rl", "rl.steps=100000", "checkpoint_seconds=0.5"]
    interrupt("train", *TINY, *endless, "--out", "interrupted")
    flags = ["--size", "5", "--games", "4", "--workers", "0", "--out", "tournament"]
    kosumi("tournament", "random", "sl=policy:run=finished", *flags)
    with ray_session():
        ppo().save_to_path(str(Path("rllib").resolve()))
    Path("opinions.json").write_text(json.dumps(dict(opinions())))
    Path("surface.txt").write_text("\n".join(sorted(surface())))
    for run in ("finished", "interrupted"):
        config = Path(run, "config.yaml")
        config.write_text(config.read_text().replace(f"{Path.cwd()}/", ""))
    for number, events in enumerate(Path().glob("**/events.out.tfevents.*")):
        events.rename(events.with_name(f"events.out.tfevents.{number}"))
    with tarfile.open(archive, "w:xz") as tar:
        for path in sorted(Path().iterdir()):
            if not path.name.startswith("scratch-"):
                tar.add(path)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
