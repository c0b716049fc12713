"""What the cluster can hold, and how a run shares it out."""

import logging
import math
import re
import sys
import time
from typing import Any

import ray
from ray.autoscaler.sdk import request_resources
from ray.util.scheduling_strategies import PlacementGroupSchedulingStrategy

from kosumi.configs.run import Resources
from kosumi.support.cores import own_cores
from kosumi.support.errors import KosumiError

_APPLE = re.compile(r"accelerator_type:M\d(-.*)?")
GROWTH_SECONDS = 600.0
_MOST_SHARED_THREADS = 8  # of a learner beside actors: a batch is too small for more

log = logging.getLogger("kosumi")


def _nodes() -> list[dict[str, Any]]:
    return [node for node in ray.nodes() if node["Alive"]]


def _on_this_node(kind: str) -> float:
    """The CPUs or GPUs that Ray hands out on the driver's machine."""
    here = ray.get_runtime_context().get_node_id()
    return sum(node["Resources"].get(kind, 0) for node in _nodes() if node["NodeID"] == here)


def _shares(gpus: float, each: float) -> int:
    """How many processes get `each` from these. A part cannot straddle two GPUs."""
    return int(gpus // each if each >= 1 else math.floor(gpus + 1e-6) * ((1 + 1e-6) // each))


def _places(cpus: float, gpus: float) -> int:
    """How many processes of this size the living nodes hold."""
    places = 0
    for have in (node["Resources"] for node in _nodes()):
        fit = int(have.get("CPU", 0) // cpus)
        places += min(fit, _shares(have.get("GPU", 0), gpus)) if gpus else fit
    return places


def learner_cpus(resources: Resources) -> int:
    """Those of the learners that are not the driver."""
    return resources.learners * (resources.threads_per_learner or 1)


def gpus_per_evaluator(resources: Resources) -> float:
    """They share the GPUs that no learner process takes. With none, they run on CPUs."""
    if not resources.evaluators:
        return 0
    taken = resources.learners * (resources.gpus_per_learner or 0)
    spare = math.floor(ray.cluster_resources().get("GPU", 0) - taken + 1e-6)
    return math.floor(100 / math.ceil(resources.evaluators / spare)) / 100 if spare > 0 else 0


def _room_for_actors(resources: Resources) -> int:
    return int(min(_places(1, 0), ray.cluster_resources().get("CPU", 0) - learner_cpus(resources)))


def actor_count(resources: Resources) -> int:
    return resources.actors or max(1, _room_for_actors(resources))


def actors_placement() -> Any:
    """Over the nodes; or in a Ray Tune trial that has reserved room for workers, in that."""
    group = None if ray.util.client.ray.is_connected() else ray.util.get_current_placement_group()
    return PlacementGroupSchedulingStrategy(group) if group and group.bundle_count > 1 else "SPREAD"


def driver_threads() -> int:
    """For a driver that learns beside actors: the cores of its machine that Ray does not hand
    out, or else a third of them, since actors give way to it."""
    cores = own_cores()
    return max(1, cores - int(_on_this_node("CPU")), min(cores // 3, _MOST_SHARED_THREADS))


def _free_gpus(own_gpu_works: bool) -> int:
    """Ray counts the cards of the driver's machine even if torch cannot use them."""
    free = ray.available_resources().get("GPU", 0)
    if free and not own_gpu_works:
        free -= _on_this_node("GPU")
    return max(0, int(free))


def fitted(resources: Resources, own_gpu_works: bool = True) -> Resources:
    """As the learners and the evaluators can really be run here."""
    total, free = ray.cluster_resources(), _free_gpus(own_gpu_works)
    learners, gpus = resources.learners, resources.gpus_per_learner
    if learners and (gpus or (gpus is None and free)):
        if sys.platform == "darwin" or any(map(_APPLE.fullmatch, total)):
            log.warning("RLlib's learners cannot use an Apple GPU, so they use the CPU")
            gpus = 0
        elif gpus is None and learners > free:
            log.warning(
                "%d learners need a GPU each, and Ray has %d free, so they learn on CPUs. Without "
                "resources.learners the driver learns on its GPU, which is likely to be faster",
                learners,
                free,
            )
        elif gpus is None:
            gpus = 1
    if gpus and learners > 1:
        gpus = 1  # NCCL refuses two ranks on one GPU, and a learner uses no second one
    if (evaluators := resources.evaluators) is None:
        evaluators = max(0, int(free - learners * (gpus or 0)))
    changes = {"learners": learners, "gpus_per_learner": gpus, "evaluators": evaluators}
    return resources.model_copy(update=changes)


def _shortage(resources: Resources, needs_actors: bool) -> str | None:
    total = ray.cluster_resources()
    have = f"the cluster has {total.get('CPU', 0):g} CPUs and {total.get('GPU', 0):g} GPUs"
    cpus, gpus = resources.threads_per_learner or 1, resources.gpus_per_learner or 0
    if resources.learners > _places(cpus, gpus):
        why = ", and two learners cannot share one" if gpus and resources.learners > 1 else ""
        return (
            f"{resources.learners} learners of {cpus} CPUs and {gpus:g} GPUs each do not fit: "
            f"{have}{why}. Lower resources.learners"
        )
    if needs_actors and (resources.actors or 1) > _room_for_actors(resources):
        beside = f" beside {resources.learners} learners" if resources.learners else ""
        return (
            f"{resources.actors or 1} actors do not fit{beside}: {have}. Lower "
            "resources.actors or resources.learners"
        )
    return None


def require_capacity(resources: Resources, needs_actors: bool) -> None:
    """Raise if the request could only wait for ever. A cluster whose nodes a manager has labelled
    may have an autoscaler, and Ray does not say, so that is asked to grow and given some time."""
    shortage = _shortage(resources, needs_actors)
    if shortage and any("ray.io/node-group" in node.get("Labels", {}) for node in _nodes()):
        log.warning("%s; waiting up to %.0f s for an autoscaler", shortage, GROWTH_SECONDS)
        learner = {"CPU": resources.threads_per_learner or 1}
        learner |= {"GPU": math.ceil(resources.gpus_per_learner or 0)}
        actors = [{"CPU": 1}] * (resources.actors or 1) * needs_actors
        request_resources(bundles=[learner] * resources.learners + actors)
        end = time.monotonic() + GROWTH_SECONDS
        try:
            while (shortage := _shortage(resources, needs_actors)) and time.monotonic() < end:
                time.sleep(1)
        finally:
            request_resources(bundles=[])
    if shortage:
        raise KosumiError(shortage)
