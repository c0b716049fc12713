"""Users' own nets and stages, from files outside the checkout."""

import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from conftest import ROOT
from matches import wait_until
from training import checkpoint, curves, tiny, tiny_arguments

from kosumi import agents, arena, configs
from kosumi._native import Game
from kosumi.learners import train

FAULTY = """
import torch
from kosumi.learners import Stage

class Flat(torch.nn.Module):
    def __init__(self, planes, board_size, moves=1):
        super().__init__()
        self.all = torch.nn.Linear(planes * board_size**2, board_size**2 + moves)
    def forward(self, planes):
        return {"logits": self.all(planes.flatten(1))}

def no_pass(planes, board_size): return Flat(planes, board_size, 0)
def no_module(planes, board_size): return 3
def one_argument(planes): return 3

class Copy(Stage):
    uses_records = True
    class Config(Stage.Config):
        size: int = 8
    def batch(self):
        self.state["seen"] = self.state.get("seen", 0) + self.config.size
        return self.records(self.config.size)
    @staticmethod
    def loss(outputs, batch, config):
        return {"loss": torch.nn.functional.cross_entropy(outputs["logits"], batch["action"])}

class Crash(Copy):
    def batch(self):
        return 1 / 0

class Lazy(Stage): pass
"""


@pytest.fixture
def mine(tmp_path):
    (tmp_path / "mine.py").write_text(FAULTY)
    for name in ("attention_net.py", "ppo_stage.py"):
        shutil.copy(ROOT / "examples" / name, tmp_path)
    return tmp_path


def test_a_net_with_no_convolution_goes_through_every_stage(mine, records, ray_cluster):
    factory, run = f"{mine}/attention_net.py:Attention", mine / "run"
    stages = "stages=sl,rl,value,zero,table"
    figures = train(tiny(f"data={records}", f"net.factory={factory}", stages), run)
    assert {"sl", "rl", "alphago", "zero"} <= figures["table"].keys()
    assert all(np.isfinite(figures[stage]["loss"]) for stage in ("sl", "rl", "value", "zero"))
    assert checkpoint(run, "zero")[0]["net/zero.own.places"].shape == (26, 32)
    analysis = agents.load(f"alphago:run={run},factory={factory},sims=9", 5).analyze(Game(5))
    assert analysis.simulations == 9 and analysis.score_lead is None

    with pytest.raises(ValueError, match="does not fit these weights"):
        agents.load(f"policy:run={run},factory={mine}/mine.py:Flat", 5)
    (mine / "attention_net.py").unlink()  # so that a stray import would fail in another way
    with pytest.raises(ValueError, match="factory=MODULE:NAME"):
        arena.run_tournament(
            arena.TournamentConfig(players=["random", f"zero:run={run}"], size=5, workers=0)
        )
    with pytest.raises(ValueError, match=r"net\.factory=MODULE:NAME"):
        train(configs.load("improve", [f"start_from={run}"]), mine / "next")


@pytest.mark.parametrize(
    ("key", "reason"),
    [
        ("net.factory=MINE:no_pass", r"`logits` should be \(3, 26\), not \(3, 25\)"),
        ("net.factory=MINE:no_module", "made a int, not a torch.nn.Module"),
        ("net.factory=MINE:one_argument", "takes 1 positional argument"),
        ("net.factory=MINE:Flatt", "has no 'Flatt'. Did you mean 'Flat'"),
        ("net.factory=nowhere:Net", "No module named 'nowhere'"),
        ("net.factory=Flat", "MODULE:NAME"),
        ("net.factory=MINE:Flat", "returns no `value`, which 'rl' needs"),
        ("stages=python:MINE:Flat", "subclass of kosumi.learners.Stage"),
        ("stages=python:MINE:Lazy", "no `batch` method"),
        ("stages=python:MINE:Copy copy.sise=3", "unknown key 'sise'. Did you mean 'size'"),
        ("stages=python:MINE:Zero", "uses the name 'zero'"),
        ("stages=sl,vlaue", "Did you mean 'value'"),
    ],
)
def test_a_fault_is_named_before_any_work(mine, records, key, reason):
    keys = key.replace("MINE", str(mine / "mine.py")).split()
    with pytest.raises(ValueError, match=reason):
        train(tiny(f"data={records}", *keys), mine / "run")
    assert not (mine / "run").exists()


def test_a_head_that_a_net_lacks_is_not_trained(mine, records):
    keys = [f"data={records}", f"net.factory={mine}/mine.py:Flat", "stages=sl"]
    figures = train(tiny(*keys), mine / "run")["sl"]
    assert "policy_loss" in figures and "value_loss" not in figures


def test_a_stage_with_no_games_keeps_its_state_and_its_keys(mine, records):
    keys, run = [f"data={records}", f"stages=python:{mine}/mine.py:Copy,sl"], mine / "run"
    assert list(train(tiny(*keys, "copy.steps=3", "copy.size=5"), run)) == ["copy", "sl"]
    train(configs.load(run / "config.yaml", ["copy.steps=4"]), run)
    assert checkpoint(run, "copy")[1]["own"] == {"seen": 20}
    with pytest.raises(ValueError, match=r"was trained with own\.copy\.size=5, not 6"):
        train(tiny(*keys, "copy.size=6"), run)
    with pytest.raises(ValueError, match=r"Crash\.batch: ZeroDivisionError.*mine\.py, line \d+"):
        train(tiny(keys[0], f"stages=python:{mine}/mine.py:Crash"), mine / "other")


def test_a_runs_minutes_are_shared_with_a_stage_of_ones_own():
    config = configs.load(
        "quick", ["stages=sl,python:a.py:PPO", "minutes=5", "rating.time_share=0.25"]
    )
    assert config.sl.minutes + config.own["ppo"]["minutes"] == pytest.approx(4)


def test_the_ppo_stage_is_short_and_public():
    text = (ROOT / "examples" / "ppo_stage.py").read_text()
    assert len(text.splitlines()) <= 100 and not re.search(r"\._[a-z]|import _", text)


def test_the_ppo_stage_carries_on_after_a_kill(mine, records, ray_cluster, monkeypatch):
    keys = [f"data={records}", "stages=sl,python:ppo_stage.py:PPO", "ppo.parallel_games=8"]
    keys += ["ppo.pool_every=5", "checkpoint_seconds=0.3"]
    command = [
        sys.executable,
        "-m",
        "kosumi.cli",
        "train",
        *tiny_arguments(*keys, "ppo.steps=99999"),
    ]
    run = mine / "runs" / "quick"
    with subprocess.Popen(command, cwd=mine, stderr=subprocess.DEVNULL) as process:
        wait_until(lambda: process.poll() or list(run.glob("weights/ppo-000010.*")), 120)
        seen = max(run.glob("checkpoints/ppo-*"), default=run)
        wait_until(
            lambda: process.poll() or max(run.glob("checkpoints/ppo-*"), default=run) != seen
        )
        process.kill()
    step = checkpoint(run, "ppo")[1]["step"]
    monkeypatch.chdir(mine)
    figures = train(tiny(*keys, f"ppo.steps={step + 4}"), run)["ppo"]
    arrays, state = checkpoint(run, "ppo")
    assert step >= 10 and arrays["adamw/0/step"] == state["step"] == step + 4
    assert list(state["opponents"]) == [f"ppo-{n:06d}" for n in range(0, step + 5, 5)]
    assert figures["games"] == sum(state["games_by_host"].values()) >= 8
    assert "Its top move" in (run / "summary.txt").read_text().partition("ppo ")[2]
    assert curves(run, "ppo").keys() <= figures.keys()
    assert Game(5).is_legal(agents.load(f"zero:run={run},net=ppo,sims=2", 5).move(Game(5)))
