"""GPUs, as far as they can be tried without one: against torch's own table of their kernels."""

import json
import os
import shutil
from contextlib import closing
from functools import cache
from importlib.resources import files
from types import SimpleNamespace
from typing import get_args

import numpy as np
import pytest
import torch
import yaml
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves
from training import UNRATED, checkpoint, same_arrays, tiny

from kosumi import agents
from kosumi._native import Game
from kosumi.actors.evaluator import Evaluator
from kosumi.actors.pool import ActorPool
from kosumi.configs.net import PlaneKind
from kosumi.configs.run import Resources
from kosumi.experiments.bench.doctor import FAILED, examine
from kosumi.learners import train
from kosumi.learners.learner import StageLearner
from kosumi.learners.machine import announce
from kosumi.nets import faster_device
from kosumi.nets.backends import devices
from kosumi.nets.backends.torch_network import TorchNetwork
from kosumi.nets.find import find_weights
from kosumi.nets.network import BOTH
from kosumi.nets.packing import is_packable, pack, padded_rows
from kosumi.nets.prepare import prepare, sample_planes
from kosumi.nets.weights import Weights
from kosumi.support.gpus import nvidia_card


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
    watcher, update = Watcher(), StageLearner.step_on

    def watched(learner, batch):
        with watcher:
            return update(learner, batch)

    monkeypatch.setattr(StageLearner, "step_on", watched)
    for check in ("_has_foreach_support", "_device_has_foreach_support"):  # as for MPS
        monkeypatch.setattr(torch.nn.utils.clip_grad, check, lambda *_: False)
    if "net.batch_norm=true" in keys:
        keys = [*keys, "optimizer=sgd", "sl.value_weight=0"]
    steps = [f"{stage}.steps=1" for stage in ("sl", "rl", "value", "zero")]
    train(tiny(f"data={records}", "resources.bf16=false", *steps, *UNRATED, *keys), tmp_path)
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
    monkeypatch.setattr(devices, "_offered", lambda: device)
    monkeypatch.setattr(devices, "_failed", {})
    assert same_arrays(run("fallen", 4), wanted)
    (line,) = (message for message in caplog.messages if "failed a trial" in message)
    assert line.startswith(f"the {device} device") and "\n" not in line

    devices._failed.clear()
    ours, plain = (agents.load(f"policy:backend={b}").logits([Game(9)]) for b in ("torch", "fp32"))
    np.testing.assert_allclose(ours, plain, atol=1e-3)


@pytest.fixture
def stand_in(monkeypatch):
    """The CPU under another name, which takes every path of a GPU's but CUDA's own."""
    monkeypatch.setattr(devices, "_offered", lambda: "cpu:0")
    monkeypatch.setattr(devices, "_failed", {})
    yield
    assert not devices.failure()


@pytest.fixture
def card(tmp_path, monkeypatch):
    """A driver that lists one, which this torch cannot use."""
    (program := tmp_path / "bin" / "nvidia-smi").parent.mkdir()
    program.write_text("#!/bin/sh\necho 'GPU 0: NVIDIA Test 90 (UUID: GPU-1)'\n")
    program.chmod(0o755)
    monkeypatch.setenv("PATH", f"{program.parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    nvidia_card.cache_clear()
    yield
    nvidia_card.cache_clear()


no_gpu = pytest.mark.skipif(devices._offered() != "cpu", reason="needs a machine with no GPU")


@pytest.mark.parametrize("kind", get_args(PlaneKind))
@pytest.mark.parametrize("size", [2, 3, 9, 19])
def test_packed_planes_come_back_whole(kind, size):
    games = [Game(size, komi) for komi in (7.5, -3, 0.5)]
    for action, game in enumerate(games):
        game.play(action)
    planes = np.stack([game.planes(kind) for game in games])
    assert np.array_equal(devices.unpack(torch.tensor(pack(planes)), planes.shape[-1]), planes)
    assert is_packable(planes) and not is_packable(planes / 2)
    assert size < 9 or pack(planes).nbytes < planes.nbytes / 7


def test_batches_have_few_shapes_and_little_padding():
    padded = {count: padded_rows(count) for count in range(1, 4097)}
    assert len(set(padded.values())) <= 32
    assert all(n <= rows <= max(n + 7, 1.25 * n) for n, rows in padded.items())


def test_two_versions_of_a_net_share_a_module_and_keep_their_answers(stand_in):
    nets = [Weights.load(find_weights(name, None, 9)) for name in ("rl", "value")]
    nets[1] = Weights(nets[0].spec, {name: nets[1].tensors[name] for name in nets[0].tensors})
    planes = sample_planes(nets[0].spec)[:13]
    networks = [TorchNetwork(net, BOTH) for net in nets]
    assert networks[0].on_gpu and networks[0]._runner is networks[1]._runner
    for number in (0, 1, 0):
        found, wanted = (
            networks[number](planes),
            prepare(nets[number], BOTH, backend="fp32")(planes),
        )
        np.testing.assert_allclose(found.logits, wanted.logits, atol=0.1)
        np.testing.assert_allclose(found.values, wanted.values, atol=0.01)
    assert np.abs(networks[0](planes).logits - networks[1](planes).logits).max() > 0.5


def test_a_batch_size_that_rllibs_agent_met_first_serves_other_callers(stand_in):
    weights = Weights.load(find_weights("anchor", None, 9))
    network, planes = TorchNetwork(weights, BOTH), sample_planes(weights.spec)[:13]
    with torch.inference_mode():
        first = network(planes)
    assert np.array_equal(network(planes).logits, first.logits)


@pytest.mark.parametrize(("threads", "gpu_wins"), [(1, True), (4, False)])
def test_a_search_takes_the_faster_device_and_remembers_a_win_of_the_cpu(
    threads, gpu_wins, stand_in, tmp_path, monkeypatch
):
    weights, timed = Weights.load(find_weights("anchor", None, 9)), []
    on_cpu = prepare(weights, BOTH, backend="fp32")

    def seconds_for(network, *_):
        timed.append(network)
        return 2 if network is on_cpu else 1

    monkeypatch.setenv("KOSUMI_CACHE", str(tmp_path))
    monkeypatch.setattr(faster_device, "seconds_for", seconds_for)
    monkeypatch.setattr(faster_device, "has_gpu", lambda: True)
    monkeypatch.setattr(devices, "gpu_works", devices.gpu_works.__wrapped__)
    chosen = [faster_device.faster_network(on_cpu, weights, BOTH, 0, 8, threads) for _ in range(2)]
    assert [network is not on_cpu for network in chosen] == [gpu_wins] * 2
    assert timed.count(on_cpu) == (2 if gpu_wins else 1)


def test_a_gpu_learns_what_the_cpu_does(records, tmp_path, request):
    config = tiny(f"data={records}", "stages=sl", "sl.steps=4", "resources.bf16=false", *UNRATED)
    train(config, tmp_path / "cpu")
    request.getfixturevalue("stand_in")
    train(config, tmp_path / "gpu")
    ours, theirs = (checkpoint(tmp_path / name, "sl")[0] for name in ("cpu", "gpu"))
    for name, array in ours.items():
        np.testing.assert_allclose(theirs[name], array, atol=1e-4)


def test_a_step_on_a_gpu_has_a_known_shape_and_never_waits_for_it(
    stand_in, records, ray_cluster, tmp_path, monkeypatch
):
    watcher, update, shapes = Watcher(), StageLearner.step_on, set()

    def watched(learner, batch):
        shapes.add(len(batch["planes"]))
        with watcher:
            return update(learner, batch)

    monkeypatch.setattr(StageLearner, "step_on", watched)
    keys = ("stages=sl,rl,value,zero", "sl.steps=2", "resources.bf16=false", *UNRATED)
    train(tiny(f"data={records}", *keys), tmp_path)
    assert len(shapes) > 2 and sum(rows != padded_rows(rows) for rows in shapes) <= 1
    assert "convolution_backward" in watcher.names
    assert not watcher.names & {"_local_scalar_dense", "nonzero", "masked_select", "equal"}
    assert not [name for name in watcher.names if not runs_on("CUDA", name)]


def test_a_cpu_learner_leaves_cuda_alone(records, tmp_path, monkeypatch):
    def touched(*_):
        raise AssertionError("it asked about the GPU")

    for name in ("is_available", "current_accelerator"):
        monkeypatch.setattr(torch.accelerator, name, touched)
    for name in ("_lazy_init", "is_current_stream_capturing"):
        monkeypatch.setattr(torch.cuda, name, touched)
    monkeypatch.setattr(devices, "_offered", lambda: "cuda")
    monkeypatch.setattr(devices, "_failed", {})
    keys = ("stages=sl", "sl.steps=2", "resources.gpus_per_learner=0", *UNRATED)
    assert train(tiny(f"data={records}", *keys), tmp_path)["sl"]["dead_units"] < 0.5
    assert not devices.failure()


@no_gpu
def test_the_first_line_names_the_device_and_any_card_that_is_unused(card, caplog):
    caplog.set_level("INFO", "kosumi")
    announce(Resources())
    announce(Resources(gpus_per_learner=0))
    first, second = caplog.messages
    assert first.startswith("device: cpu") and "NVIDIA Test 90 is unused" in first
    assert "NVIDIA Test 90 does not learn" in second


@no_gpu
def test_the_driver_says_when_an_evaluator_has_no_gpu(ray_cluster, caplog):
    class Unlucky(Evaluator):
        def __init__(self, gpu, reduced):
            super().__init__(True, reduced)

    pool = ActorPool(Resources(actors=1, evaluators=1), evaluator=Unlucky)
    with closing(pool):
        pool.submit(SimpleNamespace(play=lambda player: player._evaluator))
        while not (done := pool.poll(lambda: None, 1)):
            pass
    assert done[0].result is None
    assert caplog.messages == ["for the actors, torch finds no GPU, so the CPU is used"]


@no_gpu
def test_the_doctor_fails_when_the_card_does(monkeypatch):
    monkeypatch.setattr(devices, "_offered", lambda: "cuda")
    monkeypatch.setattr(devices, "_failed", {})
    finding = next(finding for name, finding in examine() if name == "device")
    assert finding.startswith(FAILED) and "cuda device failed a trial" in finding


def test_the_doctor_tries_every_part(kosumi):
    report = json.loads(kosumi("doctor", "--json").stdout)
    assert torch.__version__ in report["versions"]
    assert "positions a second" in report["learner"] and "runs a task" in report["ray"]
