"""`kosumi doctor`"""

from typing import Annotated

import typer


def doctor(
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Show what this machine will use, and try each part. Send the output with a bug report."""
    import json

    from kosumi.experiments.bench.doctor import FAILED, examine
    from kosumi.support.errors import KosumiError

    report = {}
    for name, finding in examine():
        report[name] = finding
        if not as_json:
            print(f"{name:<14}{finding}", flush=True)
    if as_json:
        print(json.dumps(report, indent=2))
    if failed := [name for name, finding in report.items() if finding.startswith(FAILED)]:
        raise KosumiError(f"these did not work: {', '.join(failed)}")
