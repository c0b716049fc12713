"""What a run trains on, and the rows of `by_budget` that follow from it."""

import logging
import time

from kosumi._native import instructions, multiply_flat_out
from kosumi.configs._budgets import minutes_of, sized
from kosumi.configs._train import Resources, TrainConfig
from kosumi.nets._best import default_nets
from kosumi.nets.backends import _device
from kosumi.support._cores import own_cores
from kosumi.support._gpus import nvidia_card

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
        device, card = _device.CPU, nvidia_card()
        unused = card and f"the {card} does not learn, as resources.gpus_per_learner is 0"
    else:
        device, unused = _device.working_device(), _device.unseen_card()
    line = f"device: {_device.device_name(device)}, with {cores} CPU core{'s' * (cores > 1)}"
    if unused:
        log.warning("%s; %s", line, unused)
    else:
        log.info("%s", line)
    worth = cores * round(core_speed(), 2)
    return worth if device == _device.CPU else max(worth, _device.worth_in_cores(device))


def fitted_to_ray(resources: Resources, needs_actors: bool) -> Resources:
    from kosumi.actors._capacity import fitted, require_capacity

    resources = fitted(resources, own_gpu_works=_device.best_device() != _device.CPU)
    require_capacity(resources, needs_actors)
    if resources.learners:
        log.info("learners: %d, on %s", resources.learners, _kind(resources.gpus_per_learner))
    if needs_actors and resources.evaluators:
        where = _kind(resources.gpus_per_evaluator)
        log.info("evaluators, which run the actors' nets: %d, on %s", resources.evaluators, where)
    return resources


def _kind(gpus: float | None) -> str:
    return "GPUs" if gpus else "CPUs"


def sized_for(config: TrainConfig, cores: float, stored: TrainConfig | None) -> TrainConfig:
    """A run counts the cores that it began with, wherever it carries on. A net that it starts from
    keeps its size."""
    if not config.by_budget:
        return config
    if stored and stored.core_hours and minutes_of(stored):
        cores = stored.core_hours * 60 / minutes_of(stored)
    hours = config.core_hours or round(minutes_of(config) * cores / 60, 6)
    shape = stored.net if stored and config.start_from else None
    if config.start_from and not stored:
        nets = default_nets(config.start_from, config.board_size or 9, config.net.factory)
        shape = nets[0].spec.shape if nets else None
    return sized(config, hours, shape)
