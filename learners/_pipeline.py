"""A whole run: its stages in order, in one folder, on one Ray."""

import itertools
import logging
import shlex
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kosumi.arena._checks import check_guests
from kosumi.configs._train import TrainConfig
from kosumi.learners._timetable import Timetable
from kosumi.learners.data._records import needs_records, read_records
from kosumi.learners.run._folder import RunFolder
from kosumi.learners.run._mirror import Mirror
from kosumi.nets._best import default_nets, save_best
from kosumi.nets._find import weights_folder
from kosumi.support._errors import KosumiError
from kosumi.support._files import write_atomically
from kosumi.support._ray_session import is_job, lasting_path, ray_session, stay_on_loopback
from kosumi.support._stores import is_uri
from kosumi.support._users_code import anchored

if TYPE_CHECKING:
    from kosumi.learners._programme import Programme
    from kosumi.learners.run._run import Run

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

    numbers = [signal.SIGINT, signal.SIGTERM]
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    previous = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


@contextmanager
def _opened(out: str | Path) -> Iterator[RunFolder]:
    if not is_uri(out):
        yield RunFolder(lasting_path(out).absolute())
        return
    (local := Path(tempfile.mkdtemp(prefix="kosumi-run-"), "run")).mkdir()
    mirror = None
    try:
        yield RunFolder(local, mirror := Mirror(str(out), local))
    finally:
        if mirror:
            mirror.close()  # if it raises, the local copy stays
        shutil.rmtree(local.parent, ignore_errors=True)


def _absolute(config: TrainConfig) -> TrainConfig:
    """So that the stored config means the same from any folder. A job's folder is a fresh copy
    each time, so there the paths stay as typed."""

    def resolve(path: str) -> str:
        return (
            path
            if is_job() or path == "shipped" or is_uri(path)
            else str(Path(path).expanduser().resolve())
        )

    source = config.start_from and resolve(config.start_from)
    changes: dict[str, Any] = {"data": list(map(resolve, config.data)), "start_from": source}
    if not is_job():
        own = {stage: stage.removeprefix("python:") for stage in config.stages if ":" in stage}
        changes["stages"] = [f"python:{anchored(own[s])}" if s in own else s for s in config.stages]
        if factory := config.net.factory:
            changes["net"] = config.net.model_copy(update={"factory": anchored(factory)})
    return config.model_copy(update=changes)


def free_folder(name: str, config: TrainConfig) -> str:
    """`name`, or `name-2` and so on while that holds a run which started from somewhere else."""
    source = _absolute(config).start_from
    for folder in itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2))):
        stored = RunFolder(lasting_path(folder)).stored_config() if source else None
        if stored is None or stored.start_from == source:
            break
    return folder


def _board_size(config: TrainConfig, folder: RunFolder) -> int:
    """Without records or a key to say, that of this run so far, or of the run it starts from."""
    earlier = folder.stored_config()
    if earlier is None and config.start_from and Path(config.start_from, "run.json").is_file():
        earlier = RunFolder(Path(config.start_from)).stored_config()
    given = config.board_size or next(iter(config.sizes), None)
    return given or (earlier.board_size if earlier else None) or 9


def _take_first_best(run: "Run") -> None:
    """Until a stage beats it, the run's default agent is the one that the run was given."""
    from kosumi.learners.strength._record import START

    if not run.strength.is_new:
        return
    own, source = run.folder.path / "weights", run.config.start_from
    factory = run.config.net.factory
    nets = default_nets(str(run.folder.path), run.size, factory)
    if nets := nets or (default_nets(source, run.size, factory) if source else ()):
        save_best(own, nets, stage=START)
        run.strength.best = START
    if (patterns := run.inherited("patterns")) and not run.folder.weights("patterns").exists():
        write_atomically(run.folder.weights("patterns"), patterns.read_bytes())
    run.strength.save()


def _run_stages(run: "Run", programme: "Programme") -> None:
    from kosumi.learners._work import LearnerLost, run_stage

    for name in run.budgets:
        for attempts_left in reversed(range(_LEARNER_ATTEMPTS)):
            try:
                run_stage(programme.work(name), run, name)
                break
            except LearnerLost as error:
                if not attempts_left:
                    raise
                log.warning("%s: going back to the last checkpoint", error)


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
    elif config.zero.warm_start == "best" and set(config.stages) <= {"zero", "table"}:
        raise KosumiError("say which agent to improve: start_from=RUN, or start_from=shipped")
    stay_on_loopback(address)  # the stages import Ray, which then reads its settings
    from kosumi.learners._machine import announce, fitted_to_ray, sized_for
    from kosumi.learners._programme import Programme

    cores = announce(config.resources)
    with ExitStack() as stack:
        folder = stack.enter_context(_opened(out))
        programme = Programme.of(config := sized_for(config, cores, folder.stored_config()))
        size = _board_size(config, folder)
        records = read_records(config) if needs_records(config) or programme.uses_records else None
        size = records.train.size if records else size
        config = programme.config.model_copy(update={"board_size": size})
        programme.check_net(size)
        if "rl" in config.stages:
            check_guests(config.rl.opponents, size)
        stack.enter_context(folder.locked())
        programme = Programme.of(config := folder.begin(config))
        if hours := config.core_hours:
            net = f"net.depth={config.net.depth} net.filters={config.net.filters}"
            log.info("for core_hours=%.3g: %s stages=%s", hours, net, ",".join(config.stages))
        where = shlex.quote(str(folder))
        log.info("run folder: %s\ncurves: tensorboard --logdir %s", folder, where)
        needs_actors = programme.uses_actors
        remote = config.resources.learners or config.resources.actors_per_learner
        if needs_actors or "table" in config.stages or remote:
            stack.enter_context(ray_session(address))
            resources = fitted_to_ray(config.resources, needs_actors)
            config = config.model_copy(update={"resources": resources})
        stop = threading.Event()
        stack.enter_context(_stop_on_signals(stop))
        from kosumi.learners.run._run import Run
        from kosumi.learners.run._summary import summary

        run = Run(config, size, folder, records, stop, programme.budgets, timetable)
        _take_first_best(run)
        _run_stages(run, programme)
        if "table" in config.stages:
            from kosumi.learners.stages._closing_table import play_table

            table = play_table(run)
            run.figures["table"] = {player.name: player.elo for player in table.players}
            folder.save_text("table.txt", str(table))
            # Its few games are a tour of the agents, and would muddle the figures that follow.
            alone = set(config.stages) == {"table"}
            results.info(
                "%s\n", table if alone else f"A short tournament is in {folder}/table.txt."
            )
        folder.save_text("summary.txt", text := summary(run, out))
        results.info("%s", text)
        return run.figures
