"""A whole run: its stages in order, in one folder, on one Ray."""

import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from kosumi.actors._session import ray_session
from kosumi.configs._errors import KosumiError
from kosumi.configs._train import TrainConfig
from kosumi.learners._data import needs_records, read_records
from kosumi.learners._run_folder import RunFolder

# In the order in which they run. They are imported once Ray is up: it reads settings on import.
_STAGES = {
    "sl": ("_supervised", "SupervisedStage"),
    "patterns": ("_patterns", "PatternStage"),
    "rl": ("_reinforce", "ReinforceStage"),
    "value": ("_value", "ValueStage"),
    "zero": ("_zero", "ZeroStage"),
}

log = logging.getLogger("kosumi")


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


def train(config: TrainConfig, out: str | Path, address: str | None = None) -> None:
    folder = RunFolder(Path(out).expanduser().absolute())
    folder.stored_config()
    records = read_records(config) if needs_records(config) else None
    size = records.train.size if records else config.board_size or 9
    config = config.model_copy(update={"board_size": size})
    with ExitStack() as stack:
        folder.path.mkdir(parents=True, exist_ok=True)
        try:
            stack.enter_context(FileLock(folder.path / ".lock", timeout=0))
        except Timeout:
            raise KosumiError(f"another process is training in {out}") from None
        folder.begin(config)
        if set(config.stages) - {"sl", "patterns"} or config.resources.learners:
            stack.enter_context(ray_session(address))
        from kosumi.learners._stage import Run, run_stage

        run = Run(config, size, folder, records)
        stack.enter_context(_stop_on_signals(run.stop))
        for name, (module, kind) in _STAGES.items():
            if name in config.stages:
                run_stage(getattr(import_module(f"kosumi.learners.{module}"), kind), run)
