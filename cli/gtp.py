"""`kosumi gtp`"""

import signal
import sys
from typing import Annotated

import typer

from kosumi.cli.options import Rules
from kosumi.support.errors import KosumiError


def gtp(
    agent: Annotated[str, typer.Argument(help="The agent, such as alphago:threads=4.")] = "alphago",
    size: Annotated[
        int, typer.Option(min=2, max=19, help="The board size until the controller sets one.")
    ] = 19,
    ponder: Annotated[bool, typer.Option("--ponder", help="Think in the opponent's time.")] = False,
    resign: Annotated[bool, typer.Option(help="Resign lost games.")] = True,
    capture_dead: Annotated[
        bool,
        typer.Option(
            "--capture-dead",
            help="Capture dead stones before passing, for servers that count them as alive.",
        ),
    ] = False,
    lag: Annotated[
        float, typer.Option(help="Seconds that each move loses on its way to the clock.")
    ] = 0.05,
    rules: Rules = None,
    override_version: Annotated[
        str | None,
        typer.Option(
            metavar="TEXT",
            help="The reply to `version`. `name` then starts with KataGo, so that Lizzie asks for "
            "scores and territory.",
        ),
    ] = None,
) -> None:
    """Be a Go engine for Sabaki, Lizzie, GoGui or a server, speaking GTP version 2."""
    from kosumi.envs.rules import named
    from kosumi.frontends.gtp.commands import VERSION, Options
    from kosumi.frontends.gtp.server import serve
    from kosumi.frontends.streams import claim_standard_streams

    if not 0 <= lag <= 60:
        raise KosumiError(f"--lag must be 0 to 60 seconds, not {lag}")
    # Controllers end engines with SIGTERM; the agent must still close its own processes.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    version = " ".join((override_version or "").split()) or VERSION
    name = "Kosumi" if override_version is None else "KataGo-compatible Kosumi"
    serve(
        agent,
        Options(size, ponder, resign, capture_dead, lag, version, named(rules), name),
        *claim_standard_streams(),
    )
