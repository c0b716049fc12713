"""Train on a real Ray cluster of three hosts, and lose one of them on the way.

    sudo .venv/bin/python cluster/three_hosts.py [--node-python PYTHON]

The hosts are network namespaces on this Linux machine, with no route beyond each other. The job
is packed by `cluster/submit.py` and sent to the Jobs API, with token authentication. The third host
joins late and the second is killed. The script fails unless the job succeeds, each host has
played games, and the stored games are all different and as many as were counted.
`--node-python` is a Python that has Ray and Kosumi's dependencies, but need not have Kosumi.
"""

import argparse
import json
import os
import secrets
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from submit import pack

from kosumi.envs.training.gameset import GameSet
from kosumi.learners.run.folder import RunFolder
from kosumi.nets import tensor_file

ADDRESSES = ("10.77.0.1", "10.77.0.2", "10.77.0.3")
GAMES = 1500


class Hosts:
    def __init__(self, python: str, scratch: Path, stack: ExitStack) -> None:
        self._python, self._scratch = python, scratch
        self._names = [f"kosumi-{os.getpid()}-{host}" for host in range(3)]
        self._token = secrets.token_hex(16)
        for host, name in enumerate(self._names):
            subprocess.run(["ip", "netns", "add", name], check=True)
            stack.callback(subprocess.run, ["ip", "netns", "delete", name])
            stack.callback(self.kill, host)
            self._ip(host, "link set lo up")
            (scratch / str(host) / "tmp").mkdir(parents=True)
            # Without this file, Ray asks the cloud metadata addresses where it is running.
            (scratch / str(host) / "ray_bootstrap_config.yaml").write_text("{}")
        self._ip(0, "link add lan type bridge")
        for host in (1, 2):
            self._ip(0, f"link add to{host} type veth peer name lan netns {self._names[host]}")
            self._ip(0, f"link set to{host} master lan up")
        for host, address in enumerate(ADDRESSES):
            self._ip(host, f"address add {address}/24 dev lan")
            self._ip(host, "link set lan up")

    def _ip(self, host: int, words: str) -> None:
        subprocess.run(["ip", "-n", self._names[host], *words.split()], check=True)

    def ray(self, host: int, *words: str) -> str:
        """Each host has a home and a /tmp of its own, so they share no files of Ray or the run."""
        home = self._scratch / str(host)
        environment = os.environ | {
            "HOME": str(home),
            "PATH": f"{Path(self._python).parent}:{os.environ['PATH']}",
            "PIP_NO_INDEX": "1",
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": self._token,
            "RAY_USAGE_STATS_ENABLED": "0",
        }
        own_tmp = ["sh", "-c", 'mount --bind "$HOME/tmp" /tmp && exec "$@"', "sh"]
        command = ["ip", "netns", "exec", self._names[host], *own_tmp, self._python]
        with tempfile.TemporaryFile("w+") as output:  # Ray's daemons would hold a pipe open
            status = subprocess.call(
                [*command, "-m", "ray.scripts.scripts", *words],
                env=environment,
                cwd=home,
                stdout=output,
                stderr=output,
            )
            output.seek(0)
            if status:
                sys.exit(f"ray {words[0]} failed on host {host}:\n{output.read()}")
            return output.read()

    def start(self, host: int) -> None:
        role = f"--address={ADDRESSES[0]}:6379" if host else "--head"
        size = ["--num-cpus=1", f"--object-store-memory={256 << 20}"]
        self.ray(host, "start", role, f"--node-ip-address={ADDRESSES[host]}", *size)
        print(f"host {ADDRESSES[host]} is up", flush=True)

    def kill(self, host: int) -> None:
        for pid in subprocess.check_output(["ip", "netns", "pids", self._names[host]]).split():
            with suppress(ProcessLookupError):
                os.kill(int(pid), signal.SIGKILL)


def state_of(run: Path) -> dict[str, Any]:
    with suppress(ValueError, OSError):  # it may be replaced as we read
        return tensor_file.read("checkpoint", max(run.glob("checkpoints/value-*")))[1]["state"]
    return {}


def check(run: Path) -> None:
    checkpoint = RunFolder(run).load_checkpoint("value")
    assert checkpoint is not None
    counted, games = checkpoint[1]["games_by_host"], []
    for path in run.glob("games/*/*"):
        shard = GameSet.from_arrays(tensor_file.read("window", path)[0])
        games += [tuple(shard.game(index).move_codes) for index in range(len(shard))]
    print(f"games by host: {counted}; stored: {len(games)}, of which {len(set(games))} differ")
    if set(counted) != set(ADDRESSES):
        sys.exit("FAILED: not every host played")
    if not GAMES == sum(counted.values()) == len(games) == len(set(games)):
        sys.exit(f"FAILED: there should be exactly {GAMES} games, all different")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--node-python", default=sys.executable)
    args = parser.parse_args()
    if not sys.platform.startswith("linux") or os.geteuid():
        parser.error("network namespaces need Linux and root")
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(dir="/var/tmp")))
        environment = json.dumps(pack(scratch / "upload", [], gpu=True))
        hosts, run = Hosts(args.node_python, scratch, stack), scratch / "0" / "run"
        hosts.start(0)
        hosts.start(1)
        api = "--address=http://127.0.0.1:8265"
        keys = f"stages=value start_from=shipped value.games={GAMES} value.minutes=3"
        keys += " value.positions_per_game=1 value.batch=32 rating.points=0 rating.test_games=0"
        command = f"kosumi train {keys} checkpoint_seconds=2 --out run".split()
        submit = ["job", "submit", api, "--submission-id=train", "--no-wait"]
        hosts.ray(0, *submit, "--runtime-env-json", environment, "--", *command)

        def wait_for(what: str, condition: Callable[[dict[str, Any]], bool]) -> None:
            for tick in range(1, 481):
                if condition(state_of(run)):
                    return
                if tick % 40 == 0 and "Job 'train' " in hosts.ray(0, "job", "status", api, "train"):
                    break  # it has ended, one way or another
                time.sleep(0.5)
            said = [hosts.ray(0, "job", verb, api, "train") for verb in ("status", "logs")]
            sys.exit("\n".join([f"FAILED: no {what}", *said]))

        wait_for("games from two hosts", lambda state: len(state.get("games_by_host", ())) > 1)
        hosts.start(2)
        wait_for("games from three hosts", lambda state: len(state.get("games_by_host", ())) > 2)
        played = sum(state_of(run)["games_by_host"].values())
        hosts.kill(1)
        print(f"killed host {ADDRESSES[1]} after {played} games", flush=True)
        logs = hosts.ray(0, "job", "logs", api, "--follow", "train")
        print(logs)
        if "succeeded" not in hosts.ray(0, "job", "status", api, "train"):
            sys.exit("FAILED: the job did not succeed")
        if "replacing it" not in logs:
            sys.exit("FAILED: the run had ended before the host was killed")
        check(run)
    print("passed")


if __name__ == "__main__":
    main()
