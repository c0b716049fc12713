"""`kosumi bench`"""

from typing import Annotated

import typer


def bench(
    seconds: Annotated[float, typer.Option(min=0.01, max=3600, help="For each figure.")] = 1.0,
    only: Annotated[
        list[str] | None, typer.Option(metavar="PART", help="Measure just this part.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Measure this machine's speed: environments, actors, the learner and the search."""
    import contextlib
    import json
    import sys
    from collections.abc import Callable
    from functools import partial

    from kosumi.experiments.bench import learning, limit
    from kosumi.experiments.bench.environments import measure
    from kosumi.support.errors import KosumiError, nearest

    parts: dict[str, Callable[[float], dict[str, float]]] = {
        "envs": measure,
        "actor": learning.actor,
        "learner": partial(learning.learner, 9),
        "learner19": partial(learning.learner, 19),
        "self_play": learning.self_play,
        "search9": partial(learning.search, 9),
        "search19": partial(learning.search, 19),
        "limit": limit.shares,
    }
    for name in only or []:
        if name not in parts:
            raise KosumiError(f"unknown part '{name}'. {nearest(name, parts)}")
    results = {}
    for name in only or parts:
        with contextlib.redirect_stdout(sys.stderr):
            results[name] = parts[name](seconds)
        if not as_json:
            lines = [f"  {figure:<40}{rate:>12,.0f}" for figure, rate in results[name].items()]
            print(f"{name}, a second", *lines, sep="\n", flush=True)
    if as_json:
        print(json.dumps(results, indent=2))
