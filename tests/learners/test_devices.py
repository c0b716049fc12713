"""GPUs, as far as they can be tried without one: against torch's own table of their kernels."""

import json
import shutil
from functools import cache
from importlib.resources import files

import numpy as np
import pytest
import torch
import yaml
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves
from training import checkpoint, same_arrays, tiny

from kosumi import agents
from kosumi._native import Game
from kosumi.learners import train
from kosumi.learners._learner import StageLearner
from kosumi.nets.backends import _device


@cache
def kernels():
    text = (files("torchgen") / "packaged/ATen/native/native_functions.yaml").read_bytes()
    table = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    return {entry["func"].partition("(")[0]: entry for entry in table}


def runs_on(backend, name):
    entry = kernels()[name]
    keys = {key for keys in entry.get("dispatch", {}) for key in keys.split(", ")}
    if backend in keys or any(key.startswith("Composite") for key in keys):
        return True
    if "structured_delegate" in entry:
        return runs_on(backend, entry["structured_delegate"])
    return not keys or ("ufunc_inner_loop" in entry and backend == "CUDA")


class Watcher(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.names, self.kinds = set(), set()

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        result = operation(*args, **(kwargs or {}))
        if operation.namespace == "aten":
            self.names.add(operation.__name__.removesuffix(".default"))
            self.kinds |= {x.dtype for x in tree_leaves((args, result)) if torch.is_tensor(x)}
        return result


def test_the_table_tells_what_a_device_lacks():
    assert runs_on("CUDA", "linalg_eig") and runs_on("MPS", "add.Tensor")
    assert not runs_on("MPS", "cudnn_convolution")


@pytest.mark.parametrize(
    "keys",
    [
        ["stages=sl,rl,value,zero"],
        ["stages=sl,rl", "net.planes=zero", "net.heads=zero", "net.batch_norm=true"],
    ],
)
def test_every_operation_of_every_stage_has_a_kernel_on_both_gpus(
    keys, records, ray_cluster, tmp_path, monkeypatch
):
    watcher, update = Watcher(), StageLearner._update

    def watched(learner, batch):
        with watcher:
            return update(learner, batch)

    monkeypatch.setattr(StageLearner, "_update", watched)
    for check in ("_has_foreach_support", "_device_has_foreach_support"):  # as for MPS
        monkeypatch.setattr(torch.nn.utils.clip_grad, check, lambda *_: False)
    if "net.batch_norm=true" in keys:
        keys = [*keys, "sl.optimizer=sgd", "rl.form=paper"]
    steps = [f"{stage}.steps=1" for stage in ("sl", "rl", "value", "zero")]
    unrated = ["rating.points=0", "rating.test_games=0"]
    train(tiny(f"data={records}", "resources.bf16=false", *steps, *unrated, *keys), tmp_path)
    assert {"convolution_backward", "_log_softmax"} <= watcher.names
    assert watcher.kinds <= {torch.float32, torch.int64, torch.uint8, torch.bool}
    missing = [(b, name) for b in ("MPS", "CUDA") for name in watcher.names if not runs_on(b, name)]
    assert not missing


# This torch has no CUDA, so that fails as the net is moved. `meta` fails in the first step.
@pytest.mark.parametrize("device", ["cuda", "meta"])
@pytest.mark.filterwarnings("ignore:.*non-meta parameter")
@pytest.mark.skipif(torch.cuda.is_available(), reason="needs a machine with no CUDA")
def test_a_device_that_fails_gives_way_to_the_cpu(device, records, tmp_path, monkeypatch, caplog):
    def run(name, steps):
        keys = (f"data={records}", "stages=sl", "rating.points=0", "rating.test_games=0")
        train(tiny(*keys, f"sl.steps={steps}"), tmp_path / name)
        return checkpoint(tmp_path / name, "sl")[0]

    run("plain", 2)
    shutil.copytree(tmp_path / "plain", tmp_path / "fallen")
    wanted = run("plain", 4)
    monkeypatch.setattr(_device, "_offered", lambda: device)
    monkeypatch.setattr(_device, "_failed", set())
    assert same_arrays(run("fallen", 4), wanted)
    (line,) = (message for message in caplog.messages if "failed a trial" in message)
    assert line.startswith(f"the {device} device") and "\n" not in line

    _device._failed.clear()
    ours, plain = (agents.load(f"policy:backend={b}").logits([Game(9)]) for b in ("torch", "fp32"))
    np.testing.assert_allclose(ours, plain, atol=1e-3)


def test_the_doctor_tries_every_part(kosumi):
    report = json.loads(kosumi("doctor", "--json").stdout)
    assert torch.__version__ in report["versions"]
    assert "positions a second" in report["learner"] and "runs a task" in report["ray"]
