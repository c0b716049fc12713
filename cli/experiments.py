"""`kosumi experiments`"""

import signal
from typing import Annotated

import typer


def experiments(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME]...",
            help="By default all: accuracy, evaluators, overfitting, reinforcement, variants, "
            "threads, handicap, architectures, zero.",
            show_default=False,
        ),
    ] = None,
    scale: Annotated[float, typer.Option(help="Multiplies steps, games and positions.")] = 1,
    seconds: Annotated[float, typer.Option(help="A search's time for each move.")] = 0.01,
    seeds: Annotated[int, typer.Option(min=1, max=100, help="For the experiments that train.")] = 3,
    data: Annotated[
        list[str] | None,
        typer.Option(metavar="PATH", help="Records to learn from. [default: the bundled games]"),
    ] = None,
    test: Annotated[
        list[str] | None,
        typer.Option(metavar="PATH", help="Records to measure on. [default: 2% of --data]"),
    ] = None,
    nets: Annotated[
        str, typer.Option(metavar="RUN", help="The run whose nets are studied.")
    ] = "shipped",
    out: Annotated[str, typer.Option(metavar="DIR")] = "runs/experiments",
    workers: Annotated[
        int | None,
        typer.Option(min=0, max=10_000, help="0 uses one core, and no Ray. [default: all cores]"),
    ] = None,
    address: Annotated[
        str | None, typer.Option(metavar="RAY", help="A Ray cluster for the matches.")
    ] = None,
) -> None:
    """Repeat the papers' experiments. The same --out again carries on."""
    from rich.console import Console
    from rich.markdown import Markdown

    from kosumi.configs.model import validate
    from kosumi.experiments.papers.lab import LabConfig
    from kosumi.experiments.papers.run import run_experiments
    from kosumi.support.progress import show_logs

    given = {"scale": scale, "seconds": seconds, "data": data or [], "test": test or []}
    terms = validate(LabConfig, given | {"nets": nets}, "the command line")
    show_logs()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    report, claims = run_experiments(names or [], terms, out, workers, address, seeds)
    Console().print(Markdown(claims))
    print(f"The tables and pictures are in {report}")
