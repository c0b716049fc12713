"""A whole run: its stages in order, in one folder, on one Ray."""

import itertools
import logging
import shlex
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from kosumi.arena.checks import check_opponents
from kosumi.learners.config import TrainConfig, stage_codes
from kosumi.learners.run.budget import Timetable
from kosumi.learners.run.folder import RunFolder, opened
from kosumi.learners.run.records import read_records
from kosumi.learners.run.run import Run
from kosumi.learners.run.summary import summary
from kosumi.learners.stage_code import StageCode
from kosumi.learners.stages.reinforce import Reinforce
from kosumi.learners.strength.record import START
from kosumi.learners.strength.table import play_table
from kosumi.nets.best import save_best
from kosumi.nets.find import weights_folder
from kosumi.nets.spec import NetSpec
from kosumi.support.errors import KosumiError
from kosumi.support.files import write_atomically
from kosumi.support.ray_session import is_job, lasting_path, ray_session, stay_on_loopback
from kosumi.support.stores import is_uri
from kosumi.support.users_code import anchored

_LEARNER_ATTEMPTS = 20

log = logging.getLogger("kosumi")
results = logging.getLogger("kosumi.results")


@contextmanager
def _stop_on_signals(stop: threading.Event) -> Iterator[None]:
    """Ctrl-C and SIGTERM ask for a checkpoint. A second Ctrl-C ends the run at once, which
    is safe because every file is written atomically."""

    def handle(number: int, _: Any) -> None:
        if stop.is_set() and number == signal.SIGINT:
            raise KeyboardInterrupt
        stop.set()

    with ExitStack() as handlers:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                handlers.callback(signal.signal, number, signal.signal(number, handle))
        yield


def _absolute(config: TrainConfig) -> TrainConfig:
    """So that the stored config means the same from any folder. A job's folder is a fresh copy
    each time, so there the paths stay as typed."""

    def resolve(path: str) -> str:
        return path if path == "shipped" or is_uri(path) else str(Path(path).expanduser().resolve())

    def anchor(stage: str) -> str:
        return f"python:{anchored(stage.removeprefix('python:'))}" if ":" in stage else stage

    factory = config.net.factory
    changes = {
        "data": list(map(resolve, config.data)),
        "start_from": config.start_from and resolve(config.start_from),
        "stages": list(map(anchor, config.stages)),
        "net": factory and config.net.model_copy(update={"factory": anchored(factory)}),
    }
    return config if is_job() else config.model_copy(update={k: v for k, v in changes.items() if v})


def free_folder(name: str, config: TrainConfig) -> str:
    """`name`, or `name-2` and so on while that holds a run which started from somewhere else."""
    source = _absolute(config).start_from
    for folder in itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2))):
        stored = RunFolder(lasting_path(folder)).stored_config() if source else None
        if stored is None or stored.start_from == source:
            break
    return folder


def _board_size(config: TrainConfig) -> int:
    """Without records or a key to say, that of the run that it starts from."""
    earlier = None
    if config.start_from and Path(config.start_from, "run.json").is_file():
        earlier = RunFolder(Path(config.start_from)).stored_config()
    given = config.board_size or next(iter(config.sizes), None)
    return given or (earlier.board_size if earlier else None) or 9


def prepare_run(
    config: TrainConfig, folder: RunFolder, timetable: Timetable
) -> tuple[Run, dict[str, StageCode]]:
    """Read the records, import the stages and check all that can be, with nothing written."""
    from kosumi.nets.backends.users_net import has_value

    codes = stage_codes(config)
    wanted = any(code.kind.needs_records(code.config, bool(config.data)) for code in codes.values())
    records = read_records(config) if wanted else None
    size = records.train.size if records else _board_size(config)
    own = {name: code.config.model_dump(mode="json") for name, code in codes.items()}
    own = config.own | {name: keys for name, keys in own.items() if not hasattr(config, name)}
    config = config.model_copy(update={"board_size": size, "own": own})
    run = Run(
        config, size, folder, records, {k: code.config for k, code in codes.items()}, timetable
    )
    if (first := next(iter(run.net_stages), None)) and first not in folder.begun():
        start = run.start_of(first, say=False)[0]
        if config.net.factory and not start.spec.factory:
            raise KosumiError(f"the net {config.net.factory} cannot start from one of Kosumi's own")
        if (shape := start.spec.shape).model_dump() != config.net.model_dump():
            keys = " ".join(f"net.{key}={x}" for key, x in shape if x != getattr(config.net, key))
            log.info("the net keeps its shape: %s", keys)
            run.config = config.model_copy(update={"net": shape})
    playing = [name for name, code in codes.items() if code.plays]
    if config.net.factory and not has_value(NetSpec.of(config.net, size)) and playing:
        raise KosumiError(
            f"the net {config.net.factory} returns no `value`, which '{playing[0]}' needs"
        )
    for code in codes.values():
        if issubclass(code.kind, Reinforce):
            check_opponents(code.config.opponents, size)
    return run, codes


def _take_first_best(run: Run) -> None:
    """Until a stage beats it, the run's default agent is the one that the run was given."""
    if not run.strength.is_new:
        return
    if nets := run.best():
        save_best(run.folder.path / "weights", nets, stage=START)
        run.strength.best = START
    if (patterns := run.inherited("patterns")) and not run.own("patterns"):
        write_atomically(run.folder.weights("patterns"), patterns.read_bytes())
    run.strength.save()


def _train_stage(run: Run, code: StageCode) -> dict[str, float]:
    from kosumi.learners.learner_group import LearnerLost
    from kosumi.learners.loop import run_stage

    for _ in range(_LEARNER_ATTEMPTS - 1):
        try:
            return run_stage(run, code)
        except LearnerLost as error:
            log.warning("%s: going back to the last checkpoint", error)
    return run_stage(run, code)


def train(
    config: TrainConfig, out: str | Path, address: str | None = None
) -> dict[str, dict[str, float]]:
    """Run the config's stages in the folder or URI `out`, carrying on from whatever is there.

    Uses the Ray of this process or job, the cluster at `address`, or else a private one.
    Returns the last point of each curve, by stage. Raises ValueError with the reason for bad
    input, and when a signal has stopped the run after a checkpoint.
    """
    config, timetable = _absolute(config), Timetable(config.minutes, config.rating.time_share)
    if config.start_from:
        weights_folder(config.start_from, 9)
    stay_on_loopback(address)  # before Ray is imported, which then reads its settings
    from kosumi.learners.machine import announce, fitted_to_ray, sized_for

    cores = announce(config.resources)
    with ExitStack() as stack:
        folder = stack.enter_context(opened(out))
        config = folder.reconciled(sized_for(config, cores, folder.stored_config()))
        run, codes = prepare_run(config, folder, timetable)
        stack.enter_context(folder.locked())
        folder.begin(run.config)
        if hours := config.core_hours:
            net = f"net.depth={run.config.net.depth} net.filters={run.config.net.filters}"
            log.info("for core_hours=%.3g: %s stages=%s", hours, net, ",".join(config.stages))
        log.info(
            "run folder: %s\ncurves: tensorboard --logdir %s", folder, shlex.quote(str(folder))
        )
        plays = any(code.plays for code in codes.values())
        if plays or "table" in config.stages or config.resources.learners:
            stack.enter_context(ray_session(address))
            resources = fitted_to_ray(config.resources, plays)
            run.config = run.config.model_copy(update={"resources": resources})
        stack.enter_context(_stop_on_signals(run.stop))
        _take_first_best(run)
        figures = {name: _train_stage(run, code) for name, code in codes.items()}
        if "table" in config.stages:
            table = play_table(run)
            figures["table"] = {player.name: player.elo for player in table.players}
            folder.save_text("table.txt", str(table))
            # Its few games are a tour of the agents, and would muddle the figures that follow.
            results.info(
                "%s\n", f"A short tournament is in {folder}/table.txt." if codes else table
            )
        folder.save_text("summary.txt", text := summary(run, out))
        results.info("%s", text)
        return figures
