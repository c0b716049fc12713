"""A whole run: its stages in order, in one folder, on one Ray."""

import itertools
import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from kosumi.arena.checks import check_opponents
from kosumi.configs.games import GO, stored_keys
from kosumi.envs.games.position import new_game
from kosumi.envs.rules import named
from kosumi.learners.config import TrainConfig, stage_codes
from kosumi.learners.run.budget import Timetable
from kosumi.learners.run.folder import RunFolder, opened
from kosumi.learners.run.records import digests_of, read_records
from kosumi.learners.run.recovery import set_aside_damaged, take_first_best
from kosumi.learners.run.run import Run
from kosumi.learners.run.summary import summary, tensorboard_command
from kosumi.learners.stage_code import StageCode
from kosumi.learners.stages.reinforce import Reinforce
from kosumi.learners.strength.start import suited_to_start
from kosumi.learners.strength.table import play_table
from kosumi.nets.best import BEST
from kosumi.nets.find import weights_folder
from kosumi.nets.spec import NetSpec
from kosumi.nets.terms import inherited_terms
from kosumi.support.errors import KosumiError
from kosumi.support.memory import memory_bytes
from kosumi.support.ray_session import is_job, lasting_path, ray_session
from kosumi.support.stores.access import is_uri
from kosumi.support.stores.credentials import without_secrets
from kosumi.support.users_code import anchored

_LEARNER_ATTEMPTS = 20
_BYTES_A_POINT = 300  # of a row of a batch, with its copies and those that are made ahead
_GAME_BYTES = 20_000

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


def absolute(config: TrainConfig) -> TrainConfig:
    """So that the stored config means the same from any folder. A job's folder is a fresh copy
    each time, so there the paths stay as typed."""

    def resolve(path: str) -> str:
        return path if path == "shipped" or is_uri(path) else str(Path(path).expanduser().resolve())

    def anchor(stage: str) -> str:
        return f"python:{anchored(stage.removeprefix('python:'))}" if ":" in stage else stage

    factory = config.net.factory
    changes = {
        "game": config.game.startswith("python:") and anchor(config.game),
        "data": list(map(resolve, config.data)),
        "start_from": config.start_from and resolve(config.start_from),
        "stages": list(map(anchor, config.stages)),
        "net": factory and config.net.model_copy(update={"factory": anchored(factory)}),
    }
    return config if is_job() else config.model_copy(update={k: v for k, v in changes.items() if v})


def free_folder(name: str, config: TrainConfig) -> str:
    """`name`, or `name-2` and so on while that holds a run which started from somewhere else."""
    config = absolute(config)
    source = without_secrets(config.start_from or "")
    for folder in itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2))):
        stored = stored_keys(lasting_path(folder))
        same_start = not source or without_secrets(stored.get("start_from") or "") == source
        if not stored or (same_start and stored.get("game", GO) == config.game):
            break
    return folder


def _terms(config: TrainConfig, size: int | None) -> dict[str, Any]:
    """A board, komi or rules that no records or keys give are those of the run that it starts
    from."""
    if config.game != GO:
        return {}
    size = size or config.board_size or next(iter(config.sizes), None)
    komi = config.komi if "komi" in config.model_fields_set else None
    terms = inherited_terms([config.start_from], size, komi, config.rules)
    rules = named(terms.get("rules")).name
    return {
        "board_size": terms.get("size", 9),
        "komi": terms.get("komi", config.komi),
        "rules": rules,
    }


def _require_memory(codes: dict[str, StageCode], size: int) -> None:
    for name, code in codes.items():
        for key, each in (("batch", _BYTES_A_POINT * size**2), ("parallel_games", _GAME_BYTES)):
            if (needed := each * getattr(code.config, key, 0)) > (have := memory_bytes()):
                raise KosumiError(
                    f"{name}.{key}={getattr(code.config, key)} needs about {needed / 1e9:,.0f} GB "
                    f"of memory, and this machine has {have / 1e9:,.0f}"
                )


def require_repeatable(config: TrainConfig, codes: dict[str, StageCode]) -> None:
    """Raises KosumiError if it is to be, and something in it goes by the clock."""
    for name, code in codes.items() if config.repeatable else ():
        if code.config.minutes or config.minutes:
            whole = ", and no `minutes`" * bool(config.minutes)
            raise KosumiError(f"repeatable=true needs budgets in steps: give {name}.steps{whole}")
        if getattr(code.config, "opponents", None) and issubclass(code.kind, Reinforce):
            raise KosumiError(
                f"{name}.opponents get their games by the clock: it is not repeatable"
            )
    if config.repeatable and config.resources.evaluators:
        raise KosumiError("resources.evaluators batch whatever has arrived: it is not repeatable")


def prepare_run(
    config: TrainConfig, folder: RunFolder, timetable: Timetable
) -> tuple[Run, dict[str, StageCode]]:
    """Read the records, import the stages and check all that can be, with nothing written."""
    from kosumi.nets.backends.users_net import has_value

    require_repeatable(config, codes := stage_codes(config))
    given, read = bool(config.data), bool(folder.records_digests())
    wanted = any(code.kind.needs_records(code.config, given, read) for code in codes.values())
    if config.game != GO and (wanted or config.data):
        raise KosumiError(f"learning from records is for Go alone, and the game is {config.game}")
    records = read_records(config) if wanted else None
    terms = _terms(config, records.train.size if records else None)
    size = terms.get("board_size") or new_game(config.game).size
    _require_memory(codes, size)
    own = {name: code.config.model_dump(mode="json") for name, code in codes.items()}
    own = config.own | {name: keys for name, keys in own.items() if not hasattr(config, name)}
    config = config.model_copy(update=terms | {"own": own})
    run = Run(
        config, size, folder, records, {k: code.config for k, code in codes.items()}, timetable
    )
    run.inherited(BEST)  # raises if there is no such run
    if (first := next(iter(run.net_stages), None)) and first not in folder.begun():
        start = run.start_of(first, say=False)[0]
        if config.net.factory and not start.spec.factory:
            raise KosumiError(f"the net {config.net.factory} cannot start from one of Kosumi's own")
        if (shape := start.spec.shape).model_dump() != config.net.model_dump():
            keys = " ".join(f"net.{key}={x}" for key, x in shape if x != getattr(config.net, key))
            log.info("the net keeps its shape: %s", keys)
            run.config = config.model_copy(update={"net": shape})
    playing = [name for name, code in codes.items() if code.plays]
    if (
        config.net.factory
        and not has_value(NetSpec.to_start(config.net, run.first_position))
        and playing
    ):
        raise KosumiError(
            f"the net {config.net.factory} returns no `value`, which '{playing[0]}' needs"
        )
    for code in codes.values():
        if issubclass(code.kind, Reinforce):
            check_opponents(code.config.opponents, size, config.game)
    return run, codes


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
    config, timetable = absolute(config), Timetable(config.minutes, config.rating.time_share)
    if config.start_from and not (is_uri(out) or lasting_path(out).exists()):
        weights_folder(config.start_from, 9)  # a slip is told before the slow imports
    new_game(config.game)  # and so is a game that cannot serve
    from kosumi.learners.machine import announce, fitted_to_ray, sized_for

    cores = announce(config.resources)
    with ExitStack() as stack:
        folder = stack.enter_context(opened(out))
        config = sized_for(config, cores, stored := folder.stored_config())
        size = 0 if stored else _terms(config, None).get("board_size", 0)
        config = folder.reconciled(suited_to_start(config, size, stored))
        run, codes = prepare_run(config, folder, timetable)
        stack.enter_context(folder.locked())
        folder.begin(run.config, digests_of(config.data, run.records))
        set_aside_damaged(run)
        run.copy_parents_nets()
        if hours := config.core_hours:
            net = f"net.depth={run.config.net.depth} net.filters={run.config.net.filters}"
            log.info("for core_hours=%.3g: %s stages=%s", hours, net, ",".join(config.stages))
        log.info("run folder: %s\ncurves: %s", folder, tensorboard_command(str(folder)))
        plays = any(code.plays for code in codes.values())
        if plays or "table" in config.stages or config.resources.learners:
            stack.enter_context(ray_session(address))
            own_nets = {"evaluators": 0} if config.repeatable else {}
            resources = fitted_to_ray(config.resources.model_copy(update=own_nets), plays)
            run.config = run.config.model_copy(update={"resources": resources})
        stack.enter_context(_stop_on_signals(run.stop))
        take_first_best(run)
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
