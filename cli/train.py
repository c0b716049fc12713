"""`kosumi train`"""

from typing import Annotated

import typer

from kosumi.cli.options import Data, Settings, parted


def train(
    settings: Settings = None,
    data: Data = None,
    out: Annotated[
        str | None,
        typer.Option(metavar="DIR", help="The run folder, or a URI. [default: runs/PRESET]"),
    ] = None,
    address: Annotated[
        str | None, typer.Option(metavar="RAY", help="A Ray cluster to run on.")
    ] = None,
) -> None:
    """Train agents. The same --out again carries on where the run stopped."""
    from pathlib import Path

    from kosumi.configs.games import remembered, stored_keys
    from kosumi.configs.loading import load
    from kosumi.support.progress import show_logs

    source, overrides, paths = parted(settings or [], data or [])
    show_logs()
    config = load(source, overrides)
    if out and "game" not in config.model_fields_set and not config.start_from:
        config = load(
            source, [*overrides, f"game={remembered(stored_keys(out).get('game'))}"], True
        )
    if paths:
        config = config.model_copy(update={"data": paths})

    from kosumi.learners.pipeline import free_folder
    from kosumi.learners.pipeline import train as run

    run(config, out or free_folder(f"runs/{Path(source).stem}", config), address)
