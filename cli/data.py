"""`kosumi data`: what a set of records holds, and what is left out of it."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from kosumi.envs.records import Survey


def data(
    paths: Annotated[
        list[Path], typer.Argument(metavar="PATH...", help="Records, archives or folders.")
    ],
    listed: Annotated[
        bool, typer.Option("--list", help="Show each game, and each file or game left out.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    size: Annotated[
        int | None, typer.Option(min=2, max=19, help="Keep only this board size.")
    ] = None,
    min_rank: Annotated[
        str | None, typer.Option(metavar="RANK", help="Both players at least 5k, 6d or 1p, say.")
    ] = None,
    max_rank: Annotated[
        str | None, typer.Option(metavar="RANK", help="Neither player above this rank.")
    ] = None,
    since: Annotated[
        str | None, typer.Option(metavar="DATE", help="From 2015, 2015-06 or 2015-06-27, say.")
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="DATE", help="To the end of this year, month or day.")
    ] = None,
    min_handicap: Annotated[int, typer.Option(help="At least this many handicap stones.")] = 0,
    max_handicap: Annotated[
        int | None, typer.Option(help="At most this many; 0 keeps even games only.")
    ] = None,
) -> None:
    """Read game records as training would, and show what was found."""
    from kosumi.configs.filters import Filters
    from kosumi.configs.model import validate
    from kosumi.envs.records import survey
    from kosumi.support.progress import progress

    wanted = {
        "min_rank": min_rank,
        "max_rank": max_rank,
        "since": since,
        "until": until,
        "min_handicap": min_handicap,
        "max_handicap": max_handicap,
    }
    filters = validate(Filters, wanted, "filters")
    with progress("reading") as report:
        found = survey(paths, size, filters, lambda done, total: report(done / (total or 1), ""))
    summary = _summary(found)
    if not as_json:
        text = "\n".join([*(_listing(found) if listed else []), *_report(found, summary)])
        encoding = sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "replace").decode(encoding))
        return
    if listed:
        summary["records"] = list(found.listing())
        summary["skips"] = [skip._asdict() for skip in found.skips]
    print(json.dumps(summary))


def _summary(found: "Survey") -> dict[str, Any]:
    from collections import Counter

    import numpy as np

    rows = found.catalogue.rows[found.kept]
    return {
        "games": len(rows),
        "positions": int(rows["moves"].sum(dtype=np.int64)),
        "skipped": found.skipped,
        "guesses": found.guesses,
        "sizes": dict(Counter(rows["size"].tolist()).most_common()),
        "with_result": int(np.isfinite(rows["result"]).sum()),
        "with_handicap": int((rows["handicap"] > 0).sum()),
    }


def _report(found: "Survey", summary: dict[str, Any]) -> list[str]:
    from kosumi.envs.records.loading import describe

    sizes = ", ".join(f"{count:,} on {side}×{side}" for side, count in summary["sizes"].items())
    return [
        f"Games          {summary['games']:,} ({sizes})",
        f"Positions      {summary['positions']:,}",
        f"With a result  {summary['with_result']:,} (by count, resignation or draw)",
        f"With handicap  {summary['with_handicap']:,}",
        *(f"Guessed        {count:,}: {guess}" for guess, count in found.guesses.items()),
        f"Skipped        {len(found.skips):,}",
        *describe(found.skips),
    ]


def _listing(found: "Survey") -> list[str]:
    from kosumi.envs.records.loading import DUPLICATE, printable

    row = "{size:>4}  {komi:>5}  {setup:>5}  {moves:>5}  {winner:<6}  {source}"
    lines = ["size   komi  setup  moves  winner  source"]
    for record in found.listing():
        komi = "" if record["komi"] is None else f"{record['komi']:g}"
        line = row.format_map(record | {"komi": komi, "winner": record["winner"] or ""})
        original = record["duplicate_of"]
        lines.append(f"{line} (duplicate of {original})" if original else line)
    for source, reason, detail in found.skips:
        if reason != DUPLICATE:
            lines.append(f"{'skipped':<35}{source}: {reason}{f' ({detail})' if detail else ''}")
    return [*map(printable, lines), ""]
