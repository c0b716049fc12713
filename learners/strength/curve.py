"""The strength curve and the run's entry in the HParams tab, for TensorBoard."""

import itertools

from tensorboard.compat.proto.event_pb2 import Event, SessionLog
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.plugins.hparams.summary_v2 import hparams_pb
from tensorboard.summary.writer.record_writer import RecordWriter

from kosumi.configs.keys import keys_of
from kosumi.configs.run import RunConfig
from kosumi.learners.run.curves import LEAST_POINTS
from kosumi.learners.run.folder import RunFolder
from kosumi.learners.strength.record import Strength
from kosumi.support.stores.credentials import without_secrets

# TensorBoard sorts its charts by name, capitals first, so it opens on these.
TOP, SAMPLED = "Strength/Elo_by_CPU_second", "Strength/sampled_Elo_by_CPU_second"


def _scalar(tag: str, value: float, step: int) -> Event:
    return Event(step=step, summary=Summary(value=[Summary.Value(tag=tag, simple_value=value)]))


def _hparams(config: RunConfig, name: str) -> Event:
    values = keys_of(config)
    shown = {
        key: ", ".join(map(str, value)) if isinstance(value, list) else value
        for key, value in values.items()
        if value is not None
    }
    shown = {key: without_secrets(x) if isinstance(x, str) else x for key, x in shown.items()}
    return Event(summary=Summary.FromString(hparams_pb(shown, name).SerializeToString()))


def draw_strength(run_folder: RunFolder, strength: Strength, config: RunConfig) -> None:
    """Draw it all anew, since later games move the earlier ratings. The interval's two ends are
    runs of their own, which is what puts them on the same chart."""
    folder, entry = run_folder.curves("strength"), _hparams(config, str(run_folder))
    events: dict[str, list[Event]] = {"": [entry], "low": [], "high": []}
    for tag, rated in ((TOP, strength.ratings("top")), (SAMPLED, strength.ratings("sampled"))):
        seconds = (round(point.cpu_seconds) for point, _ in rated)
        steps = itertools.accumulate(seconds, lambda last, step: max(last + 1, step))
        for step, (point, rating) in zip(steps, rated, strict=True):
            for run, elo in zip(events, (rating.elo, rating.low, rating.high), strict=True):
                if len(rated) >= LEAST_POINTS:
                    events[run].append(event := _scalar(tag, elo, step))
                    event.wall_time = point.time
    name = f"events.out.tfevents.{strength.opened_at:.6f}"
    for run, drawn in events.items():
        if drawn:
            (path := folder / run / name).parent.mkdir(parents=True, exist_ok=True)
            # A restart hides the earlier points. A file that went would stop TensorBoard's reader.
            marks = [Event(file_version="brain.Event:2")] * (not path.exists())
            marks.append(Event(step=0, session_log=SessionLog(status=SessionLog.START)))
            with path.open("ab") as file:
                for event in (*marks, *drawn):
                    RecordWriter(file).write(event.SerializeToString())
