"""Clusters that we do not have, as Ray would describe them."""

import asyncio
import os
import subprocess
import sys
from collections import Counter
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest
import ray
import yaml
from conftest import ROOT

from kosumi.actors import capacity
from kosumi.actors.capacity import (
    actor_count,
    driver_threads,
    fitted,
    gpus_per_evaluator,
    require_capacity,
)
from kosumi.actors.evaluator import Evaluator, Wanted
from kosumi.configs.run import Resources
from kosumi.nets.network import Answers


@pytest.fixture
def cluster(monkeypatch):
    def describe(*nodes, labels=None):
        listed = [
            {"Alive": True, "NodeID": str(number), "Resources": have, "Labels": labels or {}}
            for number, have in enumerate(nodes)
        ]
        monkeypatch.setattr(ray, "nodes", lambda: listed)
        monkeypatch.setattr(ray, "cluster_resources", lambda: sum(map(Counter, nodes), Counter()))
        monkeypatch.setattr(ray, "available_resources", ray.cluster_resources)
        here = SimpleNamespace(get_node_id="0".strip)
        monkeypatch.setattr(ray, "get_runtime_context", lambda: here)

    return describe


def test_two_learners_never_share_a_gpu(cluster):
    halves = Resources(learners=2, gpus_per_learner=0.5)
    cluster({"CPU": 8, "GPU": 2})
    assert fitted(halves).gpus_per_learner == 1
    assert fitted(Resources(learners=1, gpus_per_learner=0.5)).gpus_per_learner == 0.5
    cluster({"CPU": 8, "GPU": 1})
    with pytest.raises(ValueError, match="two learners cannot share one"):
        require_capacity(fitted(halves), False)


def test_gpus_learn_and_play_with_no_key(cluster, caplog):
    def shared(own_gpu_works=True, **keys):
        resources = fitted(Resources(**keys), own_gpu_works)
        return resources.gpus_per_learner, resources.evaluators

    cluster({"CPU": 8})
    assert shared() == shared(learners=2) == (None, 0)
    cluster({"CPU": 8, "GPU": 1}, {"CPU": 8, "GPU": 2})
    assert shared() == (None, 3) and shared(own_gpu_works=False) == (None, 2)
    assert shared(learners=2) == (1, 1) and shared(evaluators=0) == (None, 0)
    assert not caplog.messages
    assert shared(learners=4) == (None, 3) and "so they learn on CPUs" in caplog.text


def test_a_part_of_a_gpu_does_not_straddle_two(cluster):
    cluster({"CPU": 32, "GPU": 2})
    assert [gpus_per_evaluator(Resources(evaluators=n)) for n in (1, 2, 3, 5)] == [1, 1, 0.5, 0.33]
    assert gpus_per_evaluator(Resources(evaluators=1, learners=2, gpus_per_learner=1)) == 0


@pytest.mark.parametrize(("chip", "gpus"), [("M2-Pro", 0), ("M1", 0), ("M60", 1)])
def test_an_apple_gpu_is_not_given_to_nccl(cluster, monkeypatch, chip, gpus):
    monkeypatch.setattr(capacity, "sys", SimpleNamespace(platform="linux"))
    cluster({"CPU": 8, "GPU": 1, f"accelerator_type:{chip}": 1})
    assert fitted(Resources(learners=1, gpus_per_learner=1)).gpus_per_learner == gpus


def test_actors_take_the_cpus_that_the_learners_leave(cluster):
    cluster(*[{"CPU": 8}] * 8)
    assert actor_count(Resources(learners=8, threads_per_learner=2)) == 48


@pytest.mark.parametrize("grows", [True, False])
def test_a_managed_cluster_is_asked_to_grow_and_not_waited_for_for_ever(
    cluster, monkeypatch, grows
):
    def autoscaler(bundles):
        asked.append(len(bundles))
        cluster({"CPU": 2 + len(bundles) * grows})

    asked = []
    cluster({"CPU": 2}, labels={"ray.io/node-group": "actors"})
    monkeypatch.setattr(capacity, "request_resources", autoscaler)
    monkeypatch.setattr(capacity, "GROWTH_SECONDS", 0)
    with nullcontext() if grows else pytest.raises(ValueError, match="100 actors"):
        require_capacity(Resources(actors=100), True)
    assert asked == [100, 0]


def test_the_learner_gets_the_cores_of_the_launchers_head(cluster, monkeypatch):
    launcher = yaml.safe_load((ROOT / "cluster" / "aws.yaml").read_bytes())
    head = launcher["available_node_types"][launcher["head_node_type"]]["resources"]
    for have, cores, threads in ((head, 16, 16), ({"CPU": 12}, 12, 4), ({"CPU": 2}, 2, 1)):
        cluster(have, {"CPU": 16})
        monkeypatch.setattr(capacity, "own_cores", lambda cores=cores: cores)
        assert driver_threads() == threads


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs affinities")
def test_a_private_ray_offers_only_the_cpus_that_the_process_may_use():
    program = """
import os
from kosumi.support.ray_session import ray_session
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
with ray_session():
    import ray
    print(ray.cluster_resources()["CPU"])
"""
    assert float(subprocess.check_output([sys.executable, "-c", program], timeout=120)) == 1


def test_requests_that_wait_together_are_one_batch_and_each_gets_its_own_rows():
    class Scaling(Evaluator):
        def build(self, weights, wanted):
            if weights is None:
                raise MemoryError
            return lambda planes: Answers(values=weights * planes[:, 0, 0, 0])

    async def ask():
        evaluator, sources = Scaling(False), [asyncio.Future() for _ in range(3)]
        for source, weights in zip(sources, (1, 10, None), strict=True):
            source.set_result(weights)
        requests = [
            evaluator.answer(Wanted(sources[n % 3], (), 0, 2), np.full((n + 1, 2, 2, 1), n))
            for n in range(9)
        ]
        return await asyncio.gather(*requests, return_exceptions=True), await evaluator.work_done()

    answers, (batches, rows) = asyncio.run(ask())
    for n, answer in enumerate(answers):
        if n % 3 == 2:
            assert isinstance(answer, MemoryError)
        else:
            assert answer.values.tolist() == [n * (1, 10)[n % 3]] * (n + 1)
    assert batches == 3 and rows == 27
