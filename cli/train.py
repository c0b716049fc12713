"""`kosumi train`"""

from typing import Annotated

import typer


def train(
    settings: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[PRESET | FILE.yaml] [key=value]...",
            help="A preset (quick by default) or a config file, then changes to its keys.",
            show_default=False,
        ),
    ] = None,
    data: Annotated[
        list[str] | None,
        typer.Option(metavar="PATH", help="Game records: SGF files, folders or archives."),
    ] = None,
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
    from kosumi.configs.loading import load, presets
    from kosumi.support.errors import KosumiError
    from kosumi.support.progress import show_logs

    sources, overrides, paths = [], [], list(data or [])
    for word in settings or []:
        if word.lower() in presets() or (
            word.lower().endswith((".yaml", ".yml")) and "=" not in word
        ):
            sources.append(word)
        elif "=" in word and not Path(word).exists():
            overrides.append(word)
        else:  # `--data a b c` leaves b and c among the arguments
            (paths if data and Path(word).expanduser().exists() else sources).append(word)
    if len(sources) > 1:
        raise KosumiError(f"give one preset or config file, not {' and '.join(sources)}")
    source = sources[0] if sources else "quick"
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
