"""The copy of a run in an object store, here a folder that can be made to fail."""

import re
import shutil
import threading
from pathlib import Path

import pytest
from matches import wait_until
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from torch.utils.tensorboard import SummaryWriter

from kosumi.support.files import write_atomically
from kosumi.support.stores import lease
from kosumi.support.stores import mirror as mirrors


@pytest.fixture
def mirrored(tmp_path, monkeypatch):
    monkeypatch.setattr(mirrors, "_RETRY_SECONDS", 0.01)
    monkeypatch.setattr(lease, "SETTLE_SECONDS", 0)
    monkeypatch.setattr(lease, "RENEW_SECONDS", 0.1)
    (local := tmp_path / "work" / "run").mkdir(parents=True)
    mirror = mirrors.Mirror((tmp_path / "store").as_uri(), local, "run.json")
    (local / "run.json").write_text("{}")
    mirror.send()
    return mirror, local, tmp_path / "store"


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_each_event_is_sent_once_and_tensorboard_reads_them_all(mirrored):
    mirror, local, store = mirrored
    with SummaryWriter(str(local / "curves")) as writer:
        for step in range(30):
            writer.add_scalar("loss", step, step)
            writer.flush()
            mirror.send()
            wait_until(lambda: not mirror._behind)
    (events,) = (local / "curves").iterdir()
    whole = events.stat().st_size
    with events.open("ab") as file:
        file.write(events.read_bytes()[:20])  # a record that is still being written
    mirror.send()
    mirror.close()
    assert mirror.bytes_sent == whole + 2
    shown = EventAccumulator(str(store / "curves")).Reload().Scalars("loss")
    assert [point.step for point in shown] == list(range(30))


def test_a_store_that_hangs_and_fails_holds_nothing_up_and_then_catches_up(mirrored, caplog):
    mirror, local, store = mirrored
    put, answering, up, order = mirror._put, threading.Event(), threading.Event(), []

    def unreliable(name, data):
        if name == ".lease":
            return put(name, data)
        answering.wait()
        if not up.is_set():
            raise OSError("connection refused")
        order.append(name)
        put(name, data)

    mirror._put = unreliable
    for number in range(5):
        for name in (f"checkpoints/sl-{number}", "weights/sl"):
            write_atomically(local / name, bytes([number]))
        (local / f"checkpoints/sl-{number - 1}").unlink(missing_ok=True)
        mirror.send()
    wanted = contents(local)
    write_atomically(local / "weights/sl", b"later than any checkpoint")
    answering.set()
    wait_until(lambda: "the work goes on" in caplog.text)
    up.set()
    mirror.close()
    assert contents(store) == wanted and order == ["weights/sl", "checkpoints/sl-4"]
    assert [path.name for path in local.parent.iterdir()] == ["run"]


def test_a_store_that_never_returns_leaves_the_run_where_it_is(mirrored, monkeypatch):
    mirror, local, store = mirrored
    monkeypatch.setattr(mirrors, "CLOSING_SECONDS", 0.2)
    (store / "weights").write_text("a file where a folder must go")
    write_atomically(local / "weights" / "sl", b"1")
    mirror.send()
    with pytest.raises(ValueError, match="work is kept in") as raised:
        mirror.close()
    kept = Path(re.search(r"kept in (\S+):", str(raised.value))[1])
    assert (kept / "weights" / "sl").read_bytes() == b"1"
    shutil.rmtree(kept.parent)


def test_a_second_writer_is_refused_until_the_first_has_ended(mirrored):
    mirror, _, store = mirrored
    with pytest.raises(ValueError, match="another process is writing"), second_writer(store):
        pass
    mirror.close()
    with second_writer(store) as second:
        assert (second.local / "run.json").exists()


def test_a_silent_writer_loses_its_lease_and_then_writes_nothing(mirrored):
    mirror, local, store = mirrored
    mirror._lease.end()
    with second_writer(store):
        (local / "late").write_text("from the first")
        mirror.send()
        with pytest.raises(ValueError, match="taken it over") as raised:
            mirror.close()
    assert not (store / "late").exists()
    shutil.rmtree(Path(re.search(r"kept in (\S+):", str(raised.value))[1]).parent)


def second_writer(store):
    return mirrors.mirrored(store.as_uri(), "run.json")
