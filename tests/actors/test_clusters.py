"""Ray's Jobs API, object stores, Tune, and the files for cluster managers."""

import inspect
import json
import os
import re
import runpy
import shlex
import shutil
import socket
import subprocess
import sys
import time
import tomllib
import zipfile
from contextlib import suppress
from pathlib import Path

import jsonschema
import psutil
import pytest
import ray
import yaml
from conftest import ROOT
from training import checkpoint, tiny_arguments

from kosumi import configs


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.fixture
def jobs(tmp_path):
    """Runs `ray job ...` against a one-host cluster on loopback whose home is `tmp_path`."""
    # Without this file, Ray asks the cloud metadata addresses where it is running.
    (tmp_path / "ray_bootstrap_config.yaml").write_text("{}")
    port, command = free_port(), [sys.executable, "-m", "ray.scripts.scripts"]
    environment = {name: value for name, value in os.environ.items() if "RAY_" not in name} | {
        "HOME": str(tmp_path),
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": "made-up",
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_USAGE_STATS_ENABLED": "0",
    }
    options = {
        "node-ip-address": "127.0.0.1",
        "port": free_port(),
        "dashboard-port": port,
        "dashboard-agent-listen-port": free_port(),
        "ray-client-server-port": (client := free_port()),
        "num-cpus": 1,
        "object-store-memory": 128 << 20,
        "temp-dir": (short := f"/tmp/kosumi-jobs-{port}"),
    }
    start = [*command, "start", "--head", "--block", *(f"--{k}={v}" for k, v in options.items())]
    head = psutil.Popen(start, env=environment | {"PYTHONUNBUFFERED": "1"}, stdout=subprocess.PIPE)

    def run(verb, *words, token="made-up"):
        return subprocess.run(
            [*command, "job", verb, f"--address=http://127.0.0.1:{port}", *map(str, words)],
            env=environment | {"RAY_AUTH_TOKEN": token},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=240,
        )

    run.client, run.dashboard, run.environment = client, port, environment
    try:
        assert any(b"Ray runtime started" in line for line in head.stdout)
        yield run
    finally:
        for process in [*head.children(recursive=True), head]:
            with suppress(psutil.Error):
                process.kill()
        head.communicate()
        shutil.rmtree(short, ignore_errors=True)


def test_a_job_with_a_users_net_is_stopped_and_resubmitted_and_its_results_outlive_it(
    jobs, records, trained, tmp_path, monkeypatch
):
    assert jobs("list", token="wrong").returncode != 0
    (folder := tmp_path / "upload").mkdir()
    for path in (records, ROOT / "examples" / "attention_net.py"):
        shutil.copy(path, folder)
    upload, run, own = (
        ["--working-dir", folder],
        tmp_path / "run",
        "factory=attention_net:Attention",
    )
    keys = tiny_arguments("stages=sl,rl", f"net.{own}", "rating.points=0", "checkpoint_seconds=999")
    command = ["kosumi", "train", *keys, "--data", records.name, "--out", "run"]
    first = jobs(
        "submit", *upload, "--submission-id=a", "--no-wait", "--", *command, "rl.steps=9999"
    )
    assert first.returncode == 0, first.stdout
    deadline = time.monotonic() + 180
    while not (run / "weights" / "rl-000002.safetensors").exists():
        assert time.monotonic() < deadline, jobs("logs", "a").stdout
        time.sleep(0.1)
    jobs("stop", "a")
    step = checkpoint(run, "rl")[1]["step"]
    again = jobs("submit", *upload, "--", *command, f"rl.steps={step + 1}")
    assert again.returncode == 0 and f"carrying on from step {step}" in again.stdout, again.stdout
    assert checkpoint(run, "rl")[1]["finished"]

    cup = ["kosumi", "tournament", "random", f"policy:run=run,{own}", "--size=5", "--games=2"]
    played = jobs("submit", *upload, "--", *cup, "--out=cup")
    assert len(list(tmp_path.glob("cup/games/*.sgf"))) == 2, played.stdout

    here = [f"--address=ray://127.0.0.1:{jobs.client}", "--games=2", "--out=far"]
    players = ["random", f"rollout:run={shutil.copytree(trained, tmp_path / 'mine').name}"]
    command = [sys.executable, "-m", "kosumi.cli", "tournament", *players, *here]
    far = subprocess.run(
        command, env=jobs.environment, cwd=tmp_path, capture_output=True, timeout=240
    )
    assert len(list(tmp_path.glob("far/games/*.sgf"))) == 2, far.stderr

    for name in ("RAY_AUTH_MODE", "RAY_AUTH_TOKEN"):
        monkeypatch.setenv(name, jobs.environment[name])
    submit = runpy.run_path(str(ROOT / "cluster" / "submit.py"))
    dashboard = f"http://127.0.0.1:{jobs.dashboard}"
    assert submit["has_gpus"](dashboard) is False
    monkeypatch.setattr(submit["metadata"], "version", lambda _: "9.0.0")
    with pytest.raises(SystemExit, match=f"runs Ray {ray.__version__}, and Kosumi needs Ray 9.0.0"):
        submit["has_gpus"](dashboard)


def test_a_job_finds_what_it_is_sent_by_the_name_given_even_to_a_link(tmp_path, monkeypatch):
    def build(command):
        zipfile.ZipFile(Path(command[-2]) / "kosumi.whl", "w").close()
        return subprocess.CompletedProcess(command, 0)

    def send(command):
        environment = json.loads(command[command.index("--runtime-env-json") + 1])
        upload, (index, constraints, _) = environment["working_dir"], environment["pip"]
        tested = (Path(upload) / constraints.rpartition("/")[2]).read_text()
        assert index.endswith("/cpu") and "\ntorch==" in tested and "\nray==" not in tested
        return (Path(upload) / "games.sgf").read_text()

    (tmp_path / "2024.sgf").write_text("(;)")
    (tmp_path / "games.sgf").symlink_to("2024.sgf")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(subprocess, "run", build)
    monkeypatch.setattr(subprocess, "call", send)
    monkeypatch.setattr(sys, "argv", ["submit.py", "--with", "games.sgf", "--", "kosumi"])
    main = runpy.run_path(str(ROOT / "cluster" / "submit.py"))["main"]
    main.__globals__["has_gpus"] = lambda _: False
    with pytest.raises(SystemExit, match=r"\(;\)"):
        main()


def test_the_tune_example_rejects_the_rate_that_ruins_the_net(tmp_path):
    keys = ["ppo.steps=8", "ppo.parallel_games=4", "ppo.batch=32", "rating.points=1"]
    keys += ["rating.games=8", "rating.test_games=0", "--games", "20", "--values", "1e-9", "0.3"]
    script = [sys.executable, ROOT / "examples" / "sweep.py", *keys]
    done = subprocess.run(script, cwd=tmp_path, capture_output=True, text=True, timeout=240)
    assert "best: ppo.lr=1e-9" in done.stdout, done.stdout + done.stderr
    assert checkpoint(tmp_path / "runs/sweep/ppo.lr=0.3/seed-0", "ppo")[1]["step"] == 8


def test_a_private_ray_starts_no_api_server(ray_cluster):
    """That server would ask the cloud's metadata addresses. If this fails, the patch in
    support/ray_internals.py has stopped applying."""
    from ray._private import node, worker

    assert "self.start_api_server(" in inspect.getsource(node.Node.start_head_processes)
    started = worker.global_worker.node.all_processes
    assert started.keys() == {"gcs_server", "raylet"} | started.keys() & {"reaper"}


def test_wheels_are_only_for_systems_with_signals_and_process_groups():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    assert set(re.findall(r"linux|macos|win", settings["tool"]["cibuildwheel"]["build"])) == {
        "linux",
        "macos",
    }


def test_the_launcher_file_fits_rays_schema():
    schema = json.loads((Path(ray.__file__).parent / "autoscaler" / "ray-schema.json").read_bytes())
    launcher = yaml.safe_load((ROOT / "cluster" / "aws.yaml").read_bytes())
    jsonschema.validate(launcher, schema)
    assert f":{ray.__version__}-" in launcher["docker"]["image"]


def test_the_kuberay_job_runs_this_ray_and_a_command_that_loads():
    job = yaml.safe_load((ROOT / "cluster/rayjob.yaml").read_bytes())["spec"]
    cluster, words = job["rayClusterSpec"], shlex.split(job["entrypoint"])
    assert cluster["rayVersion"] == ray.__version__ and words[:2] == ["kosumi", "train"]
    assert configs.load(words[2], [word for word in words if "=" in word]).stages
