"""`kosumi analyze`"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from kosumi.cli.options import Rules
from kosumi.support.errors import KosumiError


def analyze(
    game: Annotated[Path, typer.Argument(metavar="GAME.sgf", help="The record to study.")],
    out: Annotated[Path, typer.Option(metavar="FILE.html", help="The page to write.")],
    agent: Annotated[
        str, typer.Option(help="Its sims or seconds set the search behind the six panels.")
    ] = "alphago:sims=3000",
    move: Annotated[
        list[int] | None,
        typer.Option(
            metavar="N",
            help="Study the choice of move N; may be repeated.  [default: the costliest move]",
        ),
    ] = None,
    graph_sims: Annotated[
        int,
        typer.Option(
            min=0,
            max=10**7,
            metavar="N",
            help="Simulations for each point of the graph, and an eighth of those that check a "
            "mistake; 0 uses the value network alone.",
        ),
    ] = 100,
    rules: Rules = None,
) -> None:
    """Draw what an agent thinks of a game, as one self-contained HTML page."""
    from kosumi.agents import load
    from kosumi.envs.records import read_game
    from kosumi.envs.rules import named
    from kosumi.frontends.web.analysis_page import analysis_page, check_moves
    from kosumi.support.files import write_atomically
    from kosumi.support.progress import counted
    from kosumi.support.ray_session import lasting_path

    game, out = game.expanduser(), lasting_path(out)
    record = read_game(game)
    if name := named(rules).name:
        record = replace(record, properties=record.properties | {"RU": name})
    check_moves(record, move or [])
    if out.is_dir():
        raise KosumiError(f"{out} is a folder: give --out the name of a file, such as game.html")
    if out.suffix.lower() == ".sgf" or (out.exists() and out.samefile(game)):
        raise KosumiError(f"--out {out} would write a page over a game record")
    out.parent.mkdir(parents=True, exist_ok=True)  # fails now, if it must, not after the search
    with load(agent, record.size, "go") as player, counted("analyze", "searches") as progress:
        html = analysis_page(record, player, move or [], graph_sims, progress)
    write_atomically(out, html)
    print(f"Wrote {out}")
