"""What the cluster can hold."""

import ray

from kosumi.configs._train import Resources
from kosumi.support._errors import KosumiError


def _places(cpus: float, gpus: float) -> int:
    """How many processes of this size the living nodes hold."""
    places = 0
    for node in ray.nodes():
        have = node["Resources"] if node["Alive"] else {}
        fit = have.get("CPU", 0) // cpus
        places += int(min(fit, (have.get("GPU", 0) + 1e-6) // gpus) if gpus else fit)
    return places


def _learner_cpus(resources: Resources) -> int:
    return resources.learners * (resources.threads_per_learner or 1)


def _room_for_actors(resources: Resources) -> int:
    threads, total = resources.threads_per_actor, ray.cluster_resources()
    room = min(
        _places(threads, resources.gpus_per_actor),
        (total.get("CPU", 0) - _learner_cpus(resources)) // threads,
    )
    if resources.gpus_per_actor:
        spare = total.get("GPU", 0) - resources.learners * (resources.gpus_per_learner or 0)
        room = min(room, (spare + 1e-6) // resources.gpus_per_actor)
    return int(room)


def actor_count(resources: Resources) -> int:
    return resources.actors or max(1, _room_for_actors(resources))


def _can_grow() -> bool:
    """Whether an autoscaler may add nodes. Only its nodes are labelled with a group."""
    return any("ray.io/node-group" in node.get("Labels", {}) for node in ray.nodes())


def require_capacity(resources: Resources, needs_actors: bool) -> None:
    """Raise at once if the request could only wait for ever."""
    if _can_grow():
        return
    total = ray.cluster_resources()
    have = f"the cluster has {total.get('CPU', 0):g} CPUs and {total.get('GPU', 0):g} GPUs"
    cpus, gpus = resources.threads_per_learner or 1, resources.gpus_per_learner or 0
    if resources.learners > _places(cpus, gpus):
        raise KosumiError(
            f"{resources.learners} learners of {cpus} CPUs and {gpus:g} GPUs each do not fit: "
            f"{have}. Lower resources.learners"
        )
    if needs_actors and (resources.actors or 1) > _room_for_actors(resources):
        beside = f" beside {resources.learners} learners" if resources.learners else ""
        raise KosumiError(
            f"{resources.actors or 1} actors of {resources.threads_per_actor} CPUs and "
            f"{resources.gpus_per_actor:g} GPUs each do not fit{beside}: {have}. Lower "
            "resources.actors or resources.learners"
        )
