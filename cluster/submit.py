"""Submit a Kosumi command as a Ray job, with this checkout as it stands.

    python cluster/submit.py [--with PATH]... [--gpu] [RAY JOB SUBMIT FLAGS] -- kosumi train ...

The nodes need Ray and this machine's system and Python version, but not Kosumi. `--with` sends
records, configs or weights along: the job finds each in its own folder, by the last part of the
path. Nothing else of the checkout is sent. The nodes get the versions in constraints.txt, and
torch's CPU build unless the cluster has a GPU, or `--gpu` says that some will join.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any
from urllib.request import Request, urlopen

ROOT = Path(__file__).resolve().parent.parent
DASHBOARD = "http://127.0.0.1:8265"
CPU_TORCH = "https://download.pytorch.org/whl/cpu"


def ask(address: str, path: str) -> Any:
    """The dashboard's answer, with the token that Ray's own commands would send."""
    token = os.environ.get("RAY_AUTH_TOKEN", "")
    with suppress(OSError):
        file = os.environ.get("RAY_AUTH_TOKEN_PATH") or "~/.ray/auth_token"
        token = token or Path(file).expanduser().read_text().strip()
    sent = os.environ.get("RAY_AUTH_MODE") == "token"
    request = Request(
        address.rstrip("/") + path, headers={"Authorization": f"Bearer {token}"} if sent else {}
    )
    with urlopen(request, timeout=30) as reply:
        return json.load(reply)


def has_gpus(address: str) -> bool:
    """Exits if the cluster cannot be reached, or runs a Ray that Kosumi does not."""
    try:
        theirs = ask(address, "/api/version")["ray_version"]
        nodes = ask(address, "/api/v0/nodes?limit=10000")["data"]["result"]["result"]
    except (OSError, ValueError, LookupError) as error:
        sys.exit(f"submit: cannot use the Ray dashboard at {address}: {error}")
    if theirs.split(".")[:2] != (ours := metadata.version("ray")).split(".")[:2]:
        sys.exit(f"submit: the cluster runs Ray {theirs}, and Kosumi needs Ray {ours}")
    return any(node["resources_total"].get("GPU") for node in nodes)


def pack(upload: Path, extras: list[Path], gpu: bool) -> dict[str, object]:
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
    here, tested = "${RAY_RUNTIME_ENV_CREATE_WORKING_DIR}", (ROOT / "constraints.txt").read_text()
    # Ray refuses an environment that would replace it.
    (upload / ".constraints.txt").write_text(re.sub(r"(?m)^ray==.*\n", "", tested))
    packages = [f"-c {here}/.constraints.txt", f"{here}/{wheel.name}"]
    if not gpu:  # pip prefers its `+cpu` to the plain version
        packages.insert(0, f"--extra-index-url {CPU_TORCH}")
    return {"working_dir": str(upload), "pip": packages}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("--with", dest="extras", action="append", default=[], metavar="PATH")
    parser.add_argument("--gpu", action="store_true")
    usual = os.environ.get("RAY_API_SERVER_ADDRESS") or os.environ.get("RAY_ADDRESS", "")
    parser.add_argument("--address", default=usual if usual.startswith("http") else DASHBOARD)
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
    gpu = has_gpus(args.address) or args.gpu
    with tempfile.TemporaryDirectory() as upload:
        environment = json.dumps(pack(Path(upload), extras, gpu))
        ray = [
            sys.executable,
            "-m",
            "ray.scripts.scripts",
            "job",
            "submit",
            f"--address={args.address}",
            *flags,
        ]
        sys.exit(subprocess.call([*ray, "--runtime-env-json", environment, *words[cut:]]))


if __name__ == "__main__":
    main()
