import gc
import os
import subprocess
import sys
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import settings

gc.set_threshold(30_000)  # as the command does
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
os.environ.setdefault("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")  # keeps Ray on loopback

ROOT = Path(__file__).resolve().parent.parent


def pytest_collection_modifyitems(items):
    """The slow folders go first, so that no worker is left alone with one at the end."""
    slow = ("release", "actors", "experiments", "learners")
    items.sort(key=lambda item: item.path.parent.name not in slow)


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    os.environ["KOSUMI_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def shared_games():
    """The folder of real records beside the checkout."""
    folder = ROOT.parent / "shared" / "games"
    if not folder.is_dir():
        pytest.skip("needs the real game records")
    return folder


@pytest.fixture(scope="session")
def ray_cluster():
    """One private Ray for every test that needs it in this process."""
    from kosumi.support.ray_session import ray_session

    with ray_session():
        yield


@pytest.fixture
def kosumi(tmp_path):
    """Runs the command in a scratch folder, and checks its exit and that it shows no traceback."""

    def run(*args, fails=False, stdin=None, timeout=240):
        done = subprocess.run(
            [sys.executable, "-m", "kosumi.cli", *map(str, args)],
            cwd=tmp_path,
            input=stdin,
            capture_output=True,
            text=True,
            timeout=timeout,
        )
        assert "Traceback" not in done.stderr, done.stderr
        assert (done.returncode != 0) == fails, done.stdout + done.stderr
        return done

    return run


@pytest.fixture(scope="session")
def once(tmp_path_factory):
    """Has `make(path)` called by the first of the test processes that needs that name."""
    folder = tmp_path_factory.getbasetemp()
    folder = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder

    def made(name, make):
        with FileLock(folder / f"{name}.lock"):
            if not (done := folder / f"{name}.done").exists():
                make(folder / name)
                done.touch()
        return folder / name

    return made


@pytest.fixture(scope="session")
def records(once):
    """A file of 5×5 games to train on."""
    from training import write_records

    return once("games.sgf", lambda path: write_records(path, 5, 120))


@pytest.fixture(scope="session")
def trained(once, records, ray_cluster):
    """The folder of a tiny run of every stage. Copy it before changing it."""
    from training import tiny

    from kosumi.learners import train

    config = tiny(f"data={records}", "stages=sl,patterns,rl,value,zero,table")
    return once("run, with a space", lambda out: train(config, out))
