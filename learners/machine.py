"""What a run trains on, and the rows of `by_budget` that follow from it."""

import logging
import time

from kosumi._native import instructions, multiply_flat_out
from kosumi.configs.budgets import minutes_of, sized
from kosumi.configs.run import Config, Resources, RunConfig
from kosumi.nets.backends import devices
from kosumi.support.cores import own_cores
from kosumi.support.gpus import nvidia_card

# The rows' trials ran on cores that make this many products a second. One with a fifth of that rate
# learned 0.29 times as fast, and one without our convolutions is put at a tenth.
_USUAL_PRODUCTS, _POWER, _WITHOUT_CONVOLUTIONS = 92e9, 0.77, 0.1

log = logging.getLogger("kosumi")


def core_speed() -> float:
    """How fast a core of this machine learns, where the cores that the rows are for count as 1."""

    def rate() -> float:
        start = time.perf_counter()
        return multiply_flat_out(5000) / (time.perf_counter() - start)

    if not instructions():
        return _WITHOUT_CONVOLUTIONS
    return (max(rate() for _ in range(20)) / _USUAL_PRODUCTS) ** _POWER


def announce(resources: Resources) -> float:
    """Logs the device, with the reason if a GPU is unused. Returns the machine's worth in cores."""
    cores = own_cores()
    if resources.gpus_per_learner == 0:
        device, card = devices.CPU, nvidia_card()
        unused = card and f"the {card} does not learn, as resources.gpus_per_learner is 0"
    else:
        device, unused = devices.working_device(), devices.unseen_card()
    line = f"device: {devices.device_name(device)}, with {cores} CPU core{'s' * (cores > 1)}"
    if unused:
        log.warning("%s; %s", line, unused)
    else:
        log.info("%s", line)
    worth = cores * round(core_speed(), 2)
    return worth if device == devices.CPU else max(worth, devices.worth_in_cores(device))


def fitted_to_ray(resources: Resources, needs_actors: bool) -> Resources:
    from kosumi.actors.capacity import fitted, gpus_per_evaluator, require_capacity

    resources = fitted(resources, own_gpu_works=devices.best_device() != devices.CPU)
    require_capacity(resources, needs_actors)
    if resources.learners:
        log.info("learners: %d, on %s", resources.learners, _kind(resources.gpus_per_learner))
    if needs_actors and resources.evaluators:
        where = _kind(gpus_per_evaluator(resources))
        log.info("evaluators, which run the actors' nets: %d, on %s", resources.evaluators, where)
    return resources


def _kind(gpus: float | None) -> str:
    return "GPUs" if gpus else "CPUs"


def sized_for(config: Config, cores: float, stored: RunConfig | None) -> Config:
    """A run counts the cores that it began with, wherever it carries on."""
    if not config.by_budget:
        return config
    if stored and stored.core_hours and minutes_of(stored):
        cores = stored.core_hours * 60 / minutes_of(stored)
    return sized(config, config.core_hours or round(minutes_of(config) * cores / 60, 6))
