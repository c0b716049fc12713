"""`kosumi sweep`, `kosumi compare` and `kosumi curves`"""

import re
import signal
import sys
from typing import Annotated

from typer import Argument, Option

from kosumi.cli.options import Data, GameName, Rules, Settings, parted

Games = Annotated[int, Option(help="About how many games rate each version.")]
Sims = Annotated[
    int | None, Option(help="Rate with a search of so many simulations.  [default: the top move]")
]
By = Annotated[str, Option(metavar="cpu|games", help="What training is measured in.")]
Address = Annotated[str | None, Option(metavar="RAY", help="A Ray cluster to run on.")]


def sweep(
    settings: Settings = None,
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY=A,B", help="Try each value. Several keys give every combination."),
    ] = None,
    variant: Annotated[
        list[str] | None,
        Option(metavar="'NAME key=value...'", help="Try a named set of keys. Give two or more."),
    ] = None,
    seeds: Annotated[int, Option(min=1, help="Runs of each method.")] = 3,
    data: Data = None,
    out: Annotated[str, Option(metavar="DIR", help="A folder, or a URI.")] = "runs/sweep",
    games: Games = 400,
    sims: Sims = None,
    by: By = "cpu",
    address: Address = None,
) -> None:
    """Train several methods from several seeds, and compare them. The same again carries on."""
    import json
    import shlex

    from kosumi.support.errors import KosumiError
    from kosumi.support.progress import show_logs

    source, keys, paths = parted(settings or [], data or [])
    values, variants = dict[str, list[str]](), dict[str, list[str]]()
    for key, _, text in (each.partition("=") for each in vary or []):
        parts = re.findall(r"(?:\[(?:[^][]|\[[^][]*\])*\]|\([^()]*\)|[^,])+", text)
        if not parts:
            raise KosumiError(f"write --vary {key} as KEY=A,B")
        values[key] = list(dict.fromkeys([*values.get(key, []), *map(str.strip, parts)]))
    for text in variant or []:
        try:
            name, *own = shlex.split(text)
        except ValueError:
            name = "="
        if "=" in name or name in variants:
            raise KosumiError(f"write --variant as 'NAME key=value...', with a new name: {text}")
        variants[name] = own
    keys += [f"data={json.dumps(paths, ensure_ascii=False)}"] * bool(paths)
    show_logs()
    signal.signal(signal.SIGTERM, signal.default_int_handler)

    from kosumi.experiments.study.sweeps import sweep as run

    options = {"games": games, "sims": sims, "by": by, "address": address}
    if comparison := run(source, keys, out, values, variants, seeds, **options):
        print(comparison)


def compare(
    runs: Annotated[list[str], Argument(metavar="RUN...", help="Runs, or folders of them.")],
    out: Annotated[str, Option(metavar="DIR")] = "runs/compare",
    games: Games = 400,
    sims: Sims = None,
    by: By = "cpu",
    game: GameName = None,
    size: Annotated[int | None, Option(help="[default: the runs']")] = None,
    komi: Annotated[float | None, Option(help="[default: the runs']")] = None,
    rules: Rules = None,
    factory: Annotated[
        str | None, Option(metavar="MODULE:NAME", help="Of runs that train a net of your own.")
    ] = None,
    seed: Annotated[int, Option(help="Of the openings and the pairings.")] = 0,
    workers: Annotated[
        int | None, Option(help="0 uses one core, and no Ray.  [default: all cores]")
    ] = None,
    address: Address = None,
) -> None:
    """Rate runs' kept versions on one scale, and say which differences are shown."""
    options = dict(locals())
    from kosumi.experiments.study.comparison import compare as run
    from kosumi.support.progress import show_logs

    show_logs()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    print(run(**options))


def curves(run: Annotated[str, Argument(help="A run folder, or a URI.")]) -> None:
    """Print every curve of a run as CSV."""
    from kosumi.learners.run.reading import read_curves
    from kosumi.support.tables import as_csv

    table = read_curves(run)
    sys.stdout.buffer.write(as_csv(list(table.columns), table.itertuples(index=False)))
