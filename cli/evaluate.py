"""`kosumi evaluate`"""

from typing import Annotated

import typer


def evaluate(
    agent: Annotated[str, typer.Argument(help="An agent, such as policy:run=runs/first.")],
    data: Annotated[
        list[str],
        typer.Option(metavar="PATH", help="Game records: SGF files, folders or archives."),
    ],
    more_data: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="")] = None,
    size: Annotated[
        int | None, typer.Option(min=2, max=19, help="[default: the commonest in the records]")
    ] = None,
    positions: Annotated[
        int | None, typer.Option(min=1, help="Use a fixed random sample of this many.")
    ] = None,
    komi: Annotated[float, typer.Option(help="The komi that the value net was trained for.")] = 7.5,
    search: Annotated[
        bool, typer.Option("--search", help="Judge the moves that it plays, not its policy's top.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Measure how well an agent predicts the moves and results of game records."""
    import contextlib
    import dataclasses
    import json
    import sys
    from pathlib import Path

    from kosumi.agents import load
    from kosumi.agents.spec import parse
    from kosumi.envs.records import load_games
    from kosumi.experiments.prediction import evaluate as measure
    from kosumi.support.progress import progress

    parse(agent)
    games = load_games([Path(path) for path in data + (more_data or [])], size).games
    with (
        contextlib.redirect_stdout(sys.stderr),
        load(agent, games.size, "go") as player,
        progress("evaluate") as report,
    ):
        result = measure(player, games, komi, positions, search, lambda done: report(done, ""))
    if as_json:
        print(json.dumps(dataclasses.asdict(result), indent=2))
        return
    print(f"top-1 accuracy  {result.accuracy:.2%} of {result.positions:,} positions")
    if result.value_mse is not None:
        print(
            f"value MSE       {result.value_mse:.3f} on {result.value_positions:,} positions "
            f"(the best constant for each colour: {result.value_mse_of_constant:.3f})"
        )
