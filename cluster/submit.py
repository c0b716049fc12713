"""Submit a Kosumi command as a Ray job, with this checkout as it stands.

    python cluster/submit.py [--with PATH]... [RAY JOB SUBMIT FLAGS] -- kosumi train ...

The nodes need Ray and this machine's system and Python version, but not Kosumi. `--with` sends
records, configs or weights along: the job finds each in its own folder, by the last part of the
path. Nothing else of the checkout is sent.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def pack(upload: Path, extras: list[Path]) -> dict[str, object]:
    """Fill the job's folder, and return the runtime environment that goes with it."""
    build = [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir"]
    if subprocess.run([*build, str(upload), str(ROOT)]).returncode:
        sys.exit("submit: the wheel did not build")
    (wheel,) = upload.glob("*.whl")
    # pip gives the nodes the dependencies and the command, and Ray keeps that environment from
    # job to job. So the code runs from an unpacked copy, which comes first on Python's path.
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(upload, [n for n in archive.namelist() if n.startswith("kosumi/")])
    for path in extras:
        if (upload / path.name).exists():
            sys.exit(f"submit: two things to send are called {path.name}")
        (shutil.copytree if path.is_dir() else shutil.copy)(path, upload / path.name)
    packages = [f"${{RAY_RUNTIME_ENV_CREATE_WORKING_DIR}}/{wheel.name}"]
    return {"working_dir": str(upload), "pip": packages}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("--with", dest="extras", action="append", default=[], metavar="PATH")
    words = sys.argv[1:]
    cut = words.index("--") if "--" in words else len(words)
    args, flags = parser.parse_known_args(words[:cut])
    if not words[cut + 1 :]:
        parser.error("give the command after --")
    # Links are not resolved: the job looks for the name that was given.
    extras = [Path(os.path.abspath(Path(path).expanduser())) for path in args.extras]
    for path in extras:
        if not path.exists():
            parser.error(f"{path} does not exist")
    with tempfile.TemporaryDirectory() as upload:
        environment = json.dumps(pack(Path(upload), extras))
        ray = [sys.executable, "-m", "ray.scripts.scripts", "job", "submit", *flags]
        sys.exit(subprocess.call([*ray, "--runtime-env-json", environment, *words[cut:]]))


if __name__ == "__main__":
    main()
