"""Training some methods from several seeds each, as the trials of Ray Tune."""

import hashlib
import io
import itertools
import logging
import math
import os
import re
from collections.abc import Mapping, Sequence
from contextlib import redirect_stdout
from operator import attrgetter
from pathlib import Path
from typing import Any

from kosumi.configs.budgets import minutes_of
from kosumi.configs.loading import load
from kosumi.configs.model import validate
from kosumi.configs.run import Resources
from kosumi.envs.games.position import new_game
from kosumi.experiments.study.comparison import CompareConfig, Comparison, compare
from kosumi.experiments.study.runs import MOST_RUNS
from kosumi.learners.config import TrainConfig, stage_codes
from kosumi.learners.pipeline import absolute, require_repeatable, train
from kosumi.learners.run.summary import tensorboard_command
from kosumi.support.errors import KosumiError
from kosumi.support.progress import counted
from kosumi.support.ray_session import lasting_path, ray_session
from kosumi.support.scratch import scratch_folder
from kosumi.support.stores.access import inside, is_uri
from kosumi.support.stores.credentials import without_secrets

# Many runs with a core each waste less than a few with many. The comparison needs more versions
# than a run keeps for itself, and plays better games than those of its own table.
_DEFAULTS = {"resources.actors": 1, "resources.threads_per_learner": 1, "resources.evaluators": 0}
_DEFAULTS["rating.points"] = 6
_LEARNER_BYTES = 1 << 30

log = logging.getLogger("kosumi")


def _folder_name(label: str) -> str:
    """Safe in a path and in an agent string, and different for different labels."""
    plain = re.sub(r"[^\w.=+ -]", "", without_secrets(label), flags=re.ASCII)[:80].strip(". ")
    digest = "" if plain == label else f"_{hashlib.sha256(label.encode()).hexdigest()[:6]}"
    return plain.replace(" ", "_") + digest or "run"


def _config(source: str | Path, keys: Sequence[str], seed: int) -> TrainConfig:
    config = load(source, keys, quiet=True)
    given = {key.partition("=")[0].strip() for key in keys}
    given |= {
        f"{s}.{k}" for s in ("resources", "rating") for k in getattr(config, s).model_fields_set
    }
    more: dict[str, Any] = {key: x for key, x in _DEFAULTS.items() if key not in given}
    more["seed"] = config.seed + seed
    if config.by_budget and not config.core_hours and minutes_of(config):
        more["core_hours"] = minutes_of(config) * (config.resources.actors or 1) / 60
    config = load(source, [*keys, *(f"{key}={x}" for key, x in more.items())], quiet=seed > 0)
    if "stages" not in given:
        config = config.model_copy(update={"stages": [s for s in config.stages if s != "table"]})
    new_game(config.game)
    require_repeatable(config, stage_codes(config))
    return absolute(config)


def _room(resources: Resources, at_once: int, here: bool) -> Any:
    """For one trial. Its learner shares the actors' cores, as in any run, and must be `here` if it
    is to write to this machine's disk."""
    import ray
    from ray import tune

    learner: dict[str, float] = {"memory": _LEARNER_BYTES}
    cards = ray.cluster_resources().get("GPU", 0)
    if here:
        learner[f"node:{ray.util.get_node_ip_address()}"] = 0.001
        node = ray.get_runtime_context().get_node_id()
        cards = next(n for n in ray.nodes() if n["NodeID"] == node)["Resources"].get("GPU", 0)
    if cards >= 1 and not resources.learners and resources.gpus_per_learner != 0:
        learner["GPU"] = math.floor(100 / min(100, math.ceil(at_once / cards))) / 100
    others = {"CPU": resources.threads_per_learner or 1, "GPU": resources.gpus_per_learner or 0}
    actors = [{"CPU": 1}] * (resources.actors or 1)
    return tune.PlacementGroupFactory([learner, *actors, *[others] * resources.learners])


def _train_all(configs: Mapping[str, TrainConfig], here: bool) -> None:
    """Each in its folder. One that fails does not stop the others."""
    os.environ |= {"RAY_CHDIR_TO_TRIAL_DIR": "0", "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1"}
    import ray
    from ray import tune

    from kosumi.actors.capacity import require_capacity

    if ray.util.client.ray.is_connected():
        raise KosumiError("a sweep runs on a node of its cluster: send it with cluster/submit.py")
    for resources in {config.resources for config in configs.values()}:
        require_capacity(resources, needs_actors=True)
    at_once, faults = min(len(configs), int(ray.cluster_resources()["CPU"])), dict[str, str]()

    def trial(choice: dict[str, str]) -> dict[str, str]:
        try:
            train(configs[choice["out"]], choice["out"])
        except (KosumiError, OSError) as error:
            return {"fault": str(error)}
        return {"fault": ""}

    class Follower(tune.Callback):
        def on_trial_complete(self, trial: Any, **_: Any) -> None:
            faults[trial.config["out"]] = trial.last_result.get("fault", "it was cut off")
            report(len(faults), len(configs))

        def on_trial_error(self, trial: Any, **_: Any) -> None:
            faults[trial.config["out"]] = str(trial.get_error()).strip().splitlines()[-1]

        def __reduce__(self) -> tuple[Any, ...]:  # Tune stores its callbacks
            return tune.Callback, ()

    for name in ("ray.tune", "ray.air"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    quiet = redirect_stdout(io.StringIO())
    with scratch_folder() as scratch, counted("sweep", "runs") as report, quiet:
        tune.Tuner(
            tune.with_resources(trial, lambda x: _room(configs[x["out"]].resources, at_once, here)),
            param_space={"out": tune.grid_search(list(configs))},
            tune_config=tune.TuneConfig(
                reuse_actors=True, trial_dirname_creator=lambda t: t.trial_id
            ),
            run_config=tune.RunConfig(storage_path=str(scratch), verbose=0, callbacks=[Follower()]),
        ).fit()
    if failed := [(out, fault) for out, fault in faults.items() if fault]:
        (out, fault), count = failed[0], f"{len(failed)} of {len(configs)} runs failed"
        raise KosumiError(without_secrets(f"{count}. {out}: {fault}"))
    if len(faults) < len(configs):
        raise KosumiError(f"stopped after {len(faults)} runs: the same command carries on")


def sweep(
    source: str | Path,
    keys: Sequence[str],
    out: str | Path,
    vary: Mapping[str, Sequence[object]] | None = None,
    variants: Mapping[str, Sequence[str]] | None = None,
    seeds: int = 3,
    **options: Any,
) -> Comparison | None:
    """Train a preset or file with its `key=value` changes, and compare the runs in `out/compare`.

    There is a run for each of the named `variants`, which are more changes, times each value of
    each key in `vary`, times each seed. What `out` holds already is carried on. `options` are
    those of `compare`. Returns None if the runs differ in their game, board, komi, rules or
    `net.factory`.
    """
    settings = validate(CompareConfig, options, "sweep")
    choices = [[(name, list(own)) for name, own in variants.items()]] if variants else []
    choices += [[(f"{k}={x}", [f"{k}={x}"]) for x in xs] for k, xs in (vary or {}).items()]
    if not 0 < (count := seeds * math.prod(map(len, choices))) <= MOST_RUNS:
        raise KosumiError(f"a sweep has 1 to {MOST_RUNS} runs, not {count:,}")
    place = str(out) if is_uri(out) else str(lasting_path(out).absolute())
    configs, names = {}, {}
    for seed, method in itertools.product(range(seeds), itertools.product(*choices)):
        label = " ".join(name for name, _ in method)
        config = _config(source, [*keys, *(key for _, own in method for key in own)], seed)
        run = inside(place, f"{_folder_name(label)}/seed-{config.seed}")
        configs[run], names[without_secrets(run)] = config, label
    if len(configs) < count:
        raise KosumiError("two of the methods would share a folder: give them different names")
    log.info(
        "%d runs. Their curves: %s", len(configs), tensorboard_command(without_secrets(str(out)))
    )
    with ray_session(settings.address):
        _train_all(configs, here=not is_uri(out))
        first = next(iter(configs.values()))
        for key in ("game", "board_size", "komi", "rules", "net.factory"):
            if len({attrgetter(key)(config) for config in configs.values()} - {None}) > 1:
                log.warning(
                    "the runs are trained. As they differ in %s, they are not compared", key
                )
                return None
        factories = (config.net.factory for config in configs.values())
        own = {"factory": next(filter(None, factories), None), "game": first.game}
        report = Path("runs/compare") if is_uri(out) else Path(out) / "compare"
        return compare(list(configs), report, names if variants else None, **own | options)
