"""Changing a built-in stage from a file of one's own, and where any stage starts."""

import re
import shutil

import numpy as np
import pytest
import torch
from conftest import ROOT
from staging import loop_for, next_batch
from training import UNRATED, checkpoint, same_arrays, tiny

from kosumi import agents, configs, learners, nets
from kosumi._native import Game
from kosumi.learners import Stage, train
from kosumi.learners.config import stage_codes
from kosumi.nets.weights import Weights

HALFWAY = f"python:{ROOT}/examples/zero_target.py:Halfway"
CURIOUS = f"python:{ROOT}/examples/reinforce_loss.py:Curious"
SOFT = """
import numpy as np
from kosumi.learners import Stage

def soft(count):
    return np.random.default_rng(0).choice([0.5, -1], (count, 5, 5, 53)).astype("f")

class Soft(Stage):
    @staticmethod
    def play(actor, config):
        return actor.net(soft(4))[1]
    def receive(self, values):
        self.state.setdefault("values", values.tolist())
    def batch(self):
        return {"planes": soft(4)} if self.state else None
    @staticmethod
    def loss(outputs, batch, config):
        return {"loss": outputs["value"].mean(), "least": batch["planes"].min()}
"""


def tensors(run, name):
    return Weights.load(run / "weights" / f"{name}.safetensors").tensors


@pytest.mark.parametrize("name", ["Supervised", "Reinforce", "Value", "Zero"])
def test_a_built_in_stage_uses_nothing_private(name):
    kind = getattr(learners, name)
    text = (ROOT / "learners" / "stages" / f"{name.lower()}.py").read_text()
    assert (
        kind.__bases__ == (Stage,)
        and kind.__doc__
        and not re.search(r"\w\._[a-z]|def _[a-z]+\(self", text)
    )


def test_a_subclass_has_its_parents_keys_as_the_preset_sets_them():
    config = configs.load("zero-quick", [f"stages={HALFWAY},{CURIOUS}", "halfway.batch=7"])
    halfway, curious = (code.config for code in stage_codes(config).values())
    assert halfway.model_dump() == config.zero.model_dump() | {"batch": 7}
    assert curious.model_dump() == config.rl.model_dump() | {"bonus": 0.05}


def test_the_examples_train_in_their_parents_place(records, ray_cluster, tmp_path):
    keys = (f"data={records}", f"stages=sl,{CURIOUS},{HALFWAY},table", "halfway.steps=3", *UNRATED)
    figures = train(tiny(*keys), tmp_path)
    assert {"curious", "halfway"} <= figures["table"].keys()
    assert [checkpoint(tmp_path, name)[1]["step"] for name in ("curious", "halfway")] == [6, 3]
    assert same_arrays(tensors(tmp_path, "halfway-000000"), tensors(tmp_path, "curious"))
    assert Game(5).is_legal(agents.load(f"zero:run={tmp_path},net=halfway,sims=2", 5).move(Game(5)))


def test_the_changed_target_is_the_one_that_is_learned(tmp_path):
    stage = loop_for(tmp_path, HALFWAY, "zero.territory_weight=0").stage
    batch = {key: torch.tensor(array) for key, array in next_batch(stage).items()}
    halfway = (batch["outcome"] + batch["root_value"]) / 2
    outputs = {"logits": torch.zeros(16, 26), "value": halfway}
    assert stage.loss(outputs, batch, stage.config)["value_loss"] == 0
    assert learners.Zero.loss(outputs, batch, stage.config)["value_loss"] > 0


def test_a_users_planes_arrive_as_given(tmp_path):
    (tmp_path / "soft.py").write_text(SOFT)
    keys = ("soft.steps=1", "resources.bf16=false")
    (loop := loop_for(run := tmp_path / "run", f"python:{tmp_path}/soft.py:Soft", *keys)).train()
    module, planes = nets.load_module("soft-000000", str(run), 5), loop.stage.batch()["planes"]
    wanted, figures = (
        module(torch.tensor(planes))["value"].detach(),
        loop.stage.context.curves.latest,
    )
    assert figures["least"] == -1 and figures["loss"] == pytest.approx(
        wanted.mean().item(), abs=1e-5
    )
    np.testing.assert_allclose(loop.stage.state["values"], wanted, atol=1e-5)


@pytest.mark.parametrize(
    ("stage", "keys", "lacking", "source"),
    [
        ("zero", [], [], "zero"),
        ("zero", [], ["zero"], "value"),
        ("rl", [], ["rl"], "sl"),
        ("rl", [], ["rl", "sl"], "best"),
        ("zero", ["zero.warm_start=rl-000002"], [], "rl-000002"),
        ("zero", ["zero.warm_start=best"], [], "best"),
        (HALFWAY, [], [], "best"),
        ("zero", ["zero.warm_start=none"], [], None),
    ],
)
def test_where_a_stage_starts(trained, tmp_path, stage, keys, lacking, source):
    given = shutil.copytree(trained / "weights", tmp_path / "given" / "weights").parent
    for name in lacking:
        (given / "weights" / f"{name}.safetensors").unlink()
    loop = loop_for(tmp_path / "run", stage, f"start_from={given}", "net.depth=3", *keys)
    (first,) = loop.stage.context.learners.weights().values()
    assert first.spec.depth == loop.stage.context.run.config.net.depth == (2 if source else 3)
    if source:
        assert same_arrays(first.tensors, {k: tensors(given, source)[k] for k in first.tensors})
