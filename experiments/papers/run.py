"""Running the experiments that a folder lacks, and writing their report."""

import json
import logging
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

from filelock import FileLock, Timeout
from pydantic import BaseModel, ValidationError

from kosumi.experiments.papers import figures, matches, networks, values
from kosumi.experiments.papers.findings import Finding, claims_markdown, pooled
from kosumi.experiments.papers.lab import Lab, LabConfig
from kosumi.support.errors import KosumiError, nearest
from kosumi.support.files import write_atomically
from kosumi.support.ray_session import lasting_path, ray_session

FORMAT = 1

EXPERIMENTS: dict[str, tuple[Callable[[Lab], Finding], figures.Drawing]] = {
    "accuracy": (networks.accuracy, figures.strength_by_accuracy),
    "evaluators": (values.evaluators, figures.errors_by_move),
    "overfitting": (values.overfitting, figures.training_and_test),
    "reinforcement": (matches.reinforcement, figures.first_column),
    "variants": (matches.variants, figures.first_column),
    "threads": (matches.threads, figures.first_column),
    "handicap": (matches.handicap, figures.first_column),
    "architectures": (networks.architectures, figures.every_column),
    "zero": (matches.zero, figures.first_column),
}
_TRAINING = ("accuracy", "overfitting", "architectures")  # the others study nets that exist
_NEEDS = {
    "evaluators": ("sl", "rl", "value"),
    "overfitting": ("sl", "rl"),
    "reinforcement": ("sl", "rl", "value"),
    "zero": ("sl", "value", "zero"),
} | dict.fromkeys(("variants", "threads", "handicap"), ("sl", "value"))

log = logging.getLogger("kosumi")


class _Stored(BaseModel):
    format: int = FORMAT
    terms: LabConfig
    findings: dict[str, Finding] = {}
    """By an experiment's name, and for its later seeds by `NAME-seed1` and so on."""

    def of(self, name: str) -> Finding:
        return pooled([x for key, x in self.findings.items() if key.partition("-")[0] == name])


def _read(path: Path, terms: LabConfig) -> _Stored:
    if not path.exists():
        if path.parent.exists() and any(p.name[0] != "." for p in path.parent.iterdir()):
            raise KosumiError(f"{path.parent} holds other files: choose an empty --out")
        return _Stored(terms=terms)
    try:
        fields = json.loads(path.read_bytes())
        version = int(fields["format"])
        stored = None if version > FORMAT else _Stored.model_validate(fields)
    except (ValueError, ValidationError, KeyError, TypeError, RecursionError):
        raise KosumiError(f"{path} is damaged") from None
    if stored is None:
        raise KosumiError(f"{path} has the newer format {version}: upgrade Kosumi")
    for key, old in stored.terms:
        if old != getattr(terms, key):
            raise KosumiError(f"{path.parent} was begun with --{key} {old}: choose another --out")
    return stored


def _report(stored: _Stored) -> str:
    found = {name: stored.of(name) for name in EXPERIMENTS if name in stored.findings}
    parts = [
        "# The papers' experiments",
        f"At scale {stored.terms.scale:g}, with {stored.terms.seconds:g} s a move. Brackets hold "
        "95% intervals. A claim holds, or does not, only if its whole interval says so.",
        claims_markdown([claim for finding in found.values() for claim in finding.claims]),
    ]
    for name, finding in found.items():
        picture = f"![{finding.title}]({name}.png)"
        parts += [f"## {finding.title}", finding.method, picture, finding.table.markdown()]
    return "\n\n".join(parts) + "\n"


def _absolute(terms: LabConfig) -> LabConfig:
    def resolve(path: str) -> str:
        return path if path == "shipped" else str(Path(path).expanduser().resolve())

    paths = {key: list(map(resolve, getattr(terms, key))) for key in ("data", "test")}
    return terms.model_copy(update=paths | {"nets": resolve(terms.nets)})


def run_experiments(
    names: Sequence[str],
    terms: LabConfig,
    out: str,
    workers: int | None,
    address: str | None,
    seeds: int = 3,
) -> tuple[Path, str]:
    """All of them if `names` is empty. Returns the report's path, and its table of claims."""
    for name in names:
        if name not in EXPERIMENTS:
            raise KosumiError(f"unknown experiment '{name}'. {nearest(name, list(EXPERIMENTS))}")
    names, terms, folder = (
        names or list(EXPERIMENTS),
        _absolute(terms),
        lasting_path(out).absolute(),
    )
    path = folder / "findings.json"
    _read(path, terms)
    lab = Lab(terms, folder, workers)
    for name in names:
        for net in _NEEDS.get(name, ()):
            lab.net(net)
    with ExitStack() as stack:
        folder.mkdir(parents=True, exist_ok=True)
        try:
            stack.enter_context(FileLock(folder / ".lock", timeout=0))
        except Timeout:
            raise KosumiError(f"another command is using {folder}") from None
        stored = _read(path, terms)
        write_atomically(path, stored.model_dump_json(indent=1).encode())

        for name in names:
            experiment, drawing = EXPERIMENTS[name]
            for lab.seed in range(seeds if name in _TRAINING else 1):
                if (key := lab.seeded(name)) not in stored.findings:
                    log.info("experiment: %s", key)
                    if workers != 0:
                        stack.enter_context(ray_session(address))
                    stored.findings[key] = experiment(lab)
                    write_atomically(path, stored.model_dump_json(indent=1).encode())
            write_atomically(folder / f"{name}.png", figures.picture(stored.of(name), drawing))
            write_atomically(folder / "findings.md", _report(stored).encode())
    claims = [claim for name in names for claim in stored.of(name).claims]
    return folder / "findings.md", claims_markdown(claims)
