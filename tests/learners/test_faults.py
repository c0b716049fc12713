"""Runs that are killed or stopped, damaged files, and actors and learners that die."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import dataclass

import numpy as np
import psutil
import pytest
import ray
from training import checkpoint, curves, tiny, tiny_arguments

from kosumi import configs
from kosumi.actors.pool import ActorPool
from kosumi.configs.run import Resources
from kosumi.learners import train
from kosumi.learners.loop import Loop
from kosumi.learners.run import folder as run_folder


def wait_for(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None and time.monotonic() < deadline, process.stderr.read()
        time.sleep(0.05)


def test_a_run_carries_on_after_a_kill_and_after_a_stop(kosumi, trained, tmp_path):
    run = tmp_path / "run"
    keys = tiny_arguments("stages=rl", f"start_from={trained}", "rating.points=0")
    arguments = ["train", *keys, "checkpoint_seconds=0.5", "--out", str(run)]

    def latest():
        return max((run / "checkpoints").glob("rl-*"), default=None)

    steps = []
    for number in (signal.SIGKILL, signal.SIGTERM):
        command, before = (
            [sys.executable, "-m", "kosumi.cli", *arguments, "rl.steps=99999"],
            latest(),
        )
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            wait_for(lambda before=before: latest() != before, process)
            wait_for(lambda: len(list(run.glob("weights/rl-*"))) > 4 + 4 * len(steps), process)
            seen = latest()
            wait_for(lambda seen=seen: latest() != seen, process)
            children = psutil.Process(process.pid).children(recursive=True)
            process.send_signal(number)
            said = process.communicate()[1]
        alive = psutil.wait_procs(children, timeout=30)[1]
        assert all(child.status() == psutil.STATUS_ZOMBIE for child in alive)
        steps.append(checkpoint(run, "rl")[1]["step"])
    assert f"carrying on from step {steps[0]}" in said and "Traceback" not in said
    assert f"stopped at rl step {steps[1]}, with a checkpoint" in said and process.returncode == 1

    end = steps[1] + 2
    train(configs.load(run / "config.yaml", [f"rl.steps={end}"]), run)
    arrays, state = checkpoint(run, "rl")
    assert arrays["adamw/0/step"] == state["step"] == end
    assert list(state["opponents"]) == [f"rl-{step:06d}" for step in range(0, end + 1, 2)]
    drawn = [step for step, _ in curves(run, "rl")["loss"]]
    assert drawn == sorted(set(drawn)) and {*steps, end} <= set(drawn)


def test_a_second_ctrl_c_leaves_the_last_checkpoint_whole(records, tmp_path, monkeypatch):
    train(tiny(f"data={records}", "stages=sl", "sl.steps=3"), tmp_path)
    advance, fsync = Loop._advance, os.fsync

    def first_press(loop):
        advance(loop)
        signal.raise_signal(signal.SIGINT)
        monkeypatch.setattr(os, "fsync", second_press)

    def second_press(file):
        signal.raise_signal(signal.SIGINT)
        fsync(file)

    monkeypatch.setattr(Loop, "_advance", first_press)
    with pytest.raises(KeyboardInterrupt):
        train(tiny(f"data={records}", "stages=sl"), tmp_path)
    assert checkpoint(tmp_path, "sl")[1]["step"] == 3 and not list(tmp_path.glob("**/*.partial"))


def test_a_cut_off_checkpoint_falls_back_to_the_one_before(records, tmp_path, caplog):
    for steps in (3, 5):
        train(tiny(f"data={records}", "stages=sl", f"sl.steps={steps}"), tmp_path)
    last = max((tmp_path / "checkpoints").iterdir())
    last.write_bytes(last.read_bytes()[:-100])
    with caplog.at_level("INFO", "kosumi"):
        train(tiny(f"data={records}", "stages=sl", "sl.steps=6"), tmp_path)
    assert "falling back" in caplog.text and "carrying on from step 3" in caplog.text
    assert checkpoint(tmp_path, "sl")[0]["adamw/0/step"] == 6


def test_a_full_disk_is_named_and_costs_no_checkpoint(trained, tmp_path, monkeypatch):
    run, write = shutil.copytree(trained, tmp_path / "run"), run_folder.write_atomically

    def full(path, data):
        if path.parent.name == "checkpoints":
            raise OSError(errno.ENOSPC, "No space left on device")
        write(path, data)

    monkeypatch.setattr(run_folder, "write_atomically", full)
    with pytest.raises(ValueError, match=r"No space left on device\. The one before it is whole"):
        train(configs.load(run / "config.yaml", ["stages=sl", "sl.steps=31"]), run)
    assert checkpoint(run, "sl")[1]["step"] == 30


def test_two_processes_never_train_in_one_folder(records, tmp_path):
    with run_folder.RunFolder(tmp_path).locked(), pytest.raises(ValueError, match="another"):
        train(tiny(f"data={records}", "stages=sl"), tmp_path)


def test_each_job_is_answered_once_although_actors_die_and_hang(ray_cluster, tmp_path, monkeypatch):
    monkeypatch.setattr("kosumi.actors.pool.HANG_SECONDS", 3)

    @dataclass
    class Job:
        number: int

        def play(self, player):
            mark = tmp_path / str(self.number)
            if self.number in (3, 6) and not mark.exists():
                mark.touch()
                os._exit(1) if self.number == 3 else time.sleep(600)
            return self.number

    pool, jobs, answers = ActorPool(Resources(actors=1)), map(Job, range(9)), []
    try:
        while len(answers) < 9:
            answers += [done.result for done in pool.poll(lambda: next(jobs, None), 0.1)]
        assert sorted(answers) == list(range(9)) and pool.replaced >= 2
        assert pool.poll(lambda: None, 0.2) == []
    finally:
        pool.close()


@pytest.mark.parametrize("request_", ["actors=9999", "learners=9999"])
def test_a_request_that_can_never_be_met_is_refused(ray_cluster, tmp_path, request_):
    with pytest.raises(ValueError, match=r"do not fit.*the cluster has"):
        train(tiny("stages=rl", f"resources.{request_}"), tmp_path)


def test_two_learners_equal_one_and_a_lost_one_is_replaced(
    records, ray_cluster, tmp_path, monkeypatch, caplog
):
    if ray.cluster_resources()["CPU"] < 2:
        pytest.skip("needs two CPUs")
    keys = [f"data={records}", "stages=sl", "sl.steps=3", "resources.bf16=false", "sl.lr=0.5"]
    keys += ["optimizer=sgd", "sl.schedule=stepped"]
    train(tiny(*keys), tmp_path / "one")
    advance, victims = Loop._advance, []

    def advance_and_kill_once(loop):
        advance(loop)
        if not victims:
            victims.append(loop.stage.context.learners._call(lambda _: os.getpid()))
            psutil.Process(victims[0]).kill()

    monkeypatch.setattr(Loop, "_advance", advance_and_kill_once)
    train(tiny(*keys, "resources.learners=2"), tmp_path / "two")
    assert "a learner was lost" in caplog.text
    one, two = (checkpoint(tmp_path / name, "sl")[0] for name in ("one", "two"))
    assert np.abs(one["net/sl.value.correction.weight"]).max() > 0.01  # it starts at 0
    for name in one:
        np.testing.assert_allclose(two[name], one[name], atol=1e-5)
