"""The cost of importing records: real archives, ten times as many games, and hostile files.

    python benchmarks/records.py GAMES_FOLDER [--only archives|scaling|limits]

Each figure is one whole `kosumi data` process, with a cache of its own. Needs Linux.
"""

import argparse
import bz2
import gzip
import io
import json
import lzma
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
import time
import zipfile
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import Any

GOOD = b"(;SZ[9]RE[B+R];B[ee];W[cc])"
GIGABYTE = 1 << 30


def measure(label: str, path: Path, cache: Path, cap: int | None = None) -> dict[str, Any]:
    started = time.monotonic()
    process = subprocess.Popen(
        [sys.executable, "-m", "kosumi.cli", "data", str(path), "--json"],
        stdout=subprocess.PIPE,
        env={**os.environ, "KOSUMI_CACHE": str(cache)},
        preexec_fn=(lambda: resource.setrlimit(resource.RLIMIT_AS, (cap, cap))) if cap else None,
    )
    assert process.stdout is not None
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{label}: kosumi data failed")
    report = json.loads(output)
    report.update(cpu=usage.ru_utime + usage.ru_stime, memory=usage.ru_maxrss / 1024)
    print(
        f"{label:<28}{time.monotonic() - started:6.1f} s {report['cpu']:6.1f} CPU s"
        f"{report['memory']:6.0f} MB  {report['games']:,} games,"
        f" {report['positions']:,} positions, skipped {report['skipped']}",
        flush=True,
    )
    return report


def archives(games: Path, scratch: Path) -> None:
    for name in ("pro19-test", "cgos9-train", "kgs19-train", "pro19-train"):
        report = measure(name, games / f"{name}.tar.gz", scratch)
        measure("  again", games / f"{name}.tar.gz", scratch)
        kept, skipped = report["games"], report["skipped"]
        distinct = kept + sum(skipped.values()) - skipped.get("duplicate", 0)
        print(
            f"  imported, duplicates aside: {kept / distinct:.3%} of records,"
            f" {kept / (distinct - skipped.get('no moves', 0)):.3%} of those with a move"
        )


def scaling(games: Path, scratch: Path) -> None:
    reports = []
    for count in (3_000, 30_000):
        path = scratch / f"{count}.tar"
        with tarfile.open(games / "pro19-train.tar.gz") as source, tarfile.open(path, "w") as part:
            for member in islice(source, count):
                part.addfile(member, source.extractfile(member))
        reports.append(measure(f"{count:,} records", path, scratch))
    few, many = reports
    print(f"  time ×{many['cpu'] / few['cpu']:.1f}, memory ×{many['memory'] / few['memory']:.1f}")


def limits(games: Path, scratch: Path) -> None:
    def zeros(compress: Callable[[bytes], bytes]) -> bytes:
        return compress(bytes(GIGABYTE // 32)) * 32  # all three formats allow joined streams

    def tar(compress: Callable[[bytes], bytes]) -> bytes:
        """The good record comes after the zeros, so they must all be passed over."""
        first, second = tarfile.TarInfo("zeros.sgf"), tarfile.TarInfo("after.sgf")
        first.size, second.size = GIGABYTE, len(GOOD)
        rest = second.tobuf() + GOOD.replace(b"cc", b"cd").ljust(1536, b"\0")
        return compress(first.tobuf()) + zeros(compress) + compress(rest)

    def zipped() -> bytes:
        data = io.BytesIO()
        with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
            with archive.open("zeros.sgf", "w") as member:
                member.writelines([bytes(GIGABYTE // 1024)] * 1024)
            archive.writestr("after.sgf", GOOD.replace(b"cc", b"cd"))
        return data.getvalue()

    files = {"deep.sgf": b"(;B[aa]" * 10**6 + b")" * 10**6, "zeros.zip": zipped()}
    files["deep-empty.sgf"] = b"(;" * 10**6 + b")" * 10**6
    compressors: dict[str, Any] = {"gz": gzip.compress, "bz2": bz2.compress, "xz": lzma.compress}
    for suffix, compress in compressors.items():
        files |= {f"zeros.sgf.{suffix}": zeros(compress), f"zeros.tar.{suffix}": tar(compress)}
    for name, data in files.items():
        folder = scratch / name
        folder.mkdir()
        (folder / name).write_bytes(data)
        (folder / "good.sgf").write_bytes(GOOD)
        measure(name, folder, scratch, cap=2 * GIGABYTE)


def main() -> None:
    parts = {"archives": archives, "scaling": scaling, "limits": limits}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("games", type=Path)
    parser.add_argument("--only", choices=parts)
    args = parser.parse_args()
    for name in [args.only] if args.only else parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](args.games, Path(scratch))


if __name__ == "__main__":
    main()
