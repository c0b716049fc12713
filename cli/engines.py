"""`kosumi gtp` and `kosumi analysis`: the engines that other programs start."""

import signal
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from kosumi.cli.options import Rules
from kosumi.support.errors import KosumiError

_MOST_AT_ONCE = 4


def exit_on_sigterm() -> None:
    """Clients end engines with SIGTERM, and the agent must still close its own processes."""
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))


def gtp(
    agent: Annotated[str, Argument(help="The agent, such as alphago:threads=4.")] = "alphago",
    size: Annotated[
        int, Option(min=2, max=19, help="The board size until the controller sets one.")
    ] = 19,
    ponder: Annotated[bool, Option("--ponder", help="Think in the opponent's time.")] = False,
    resign: Annotated[bool, Option(help="Resign lost games.")] = True,
    capture_dead: Annotated[
        bool,
        Option(
            "--capture-dead",
            help="Capture dead stones before passing, for servers that count them as alive.",
        ),
    ] = False,
    lag: Annotated[
        float, Option(help="Seconds that each move loses on its way to the clock.")
    ] = 0.05,
    rules: Rules = None,
    override_version: Annotated[
        str | None,
        Option(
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
    exit_on_sigterm()
    version = " ".join((override_version or "").split()) or VERSION
    name = "Kosumi" if override_version is None else "KataGo-compatible Kosumi"
    serve(
        agent,
        Options(size, ponder, resign, capture_dead, lag, version, named(rules), name),
        *claim_standard_streams(),
    )


def analysis(
    agent: Annotated[
        str | None, Argument(help="The agent, such as alphago:run=runs/quick.  [default: alphago]")
    ] = None,
    config: Annotated[
        Path | None,
        Option("-config", "--config", metavar="FILE", help="KataGo's; it may name an `agent` too."),
    ] = None,
    model: Annotated[
        str | None,
        Option("-model", "--model", metavar="FILE", help="A .safetensors net. Others are unused."),
    ] = None,
    overrides: Annotated[
        list[str] | None,
        Option("-override-config", metavar="KEY=VALUE,...", help="Changes to the config."),
    ] = None,
    at_once: Annotated[
        int | None,
        Option(
            "-analysis-threads",
            min=1,
            max=64,
            help="Positions searched at once.  [default: the cores, from 2 to 4]",
        ),
    ] = None,
    quit_without_waiting: Annotated[
        bool, Option("-quit-without-waiting", help="Drop open queries when the input ends.")
    ] = False,
    human_model: Annotated[str | None, Option("-human-model", hidden=True)] = None,
) -> None:
    """Be the engine of KaTrain or Ogatak, speaking KataGo's JSON analysis protocol."""
    from kosumi.configs.model import validate
    from kosumi.frontends.analysis.server import Server
    from kosumi.frontends.analysis.settings import Settings, config_keys
    from kosumi.frontends.streams import claim_standard_streams
    from kosumi.nets.find import SUFFIX
    from kosumi.support.cores import own_cores
    from kosumi.support.stores.credentials import without_secrets

    keys = config_keys(config, overrides or [])
    settings = validate(Settings, keys, str(config or "-override-config"))
    by_model = f"alphago:value={model}" if model and model.endswith(SUFFIX) else None
    agent = agent or keys.get("agent") or by_model or "alphago"
    for unused in filter(None, (agent != by_model and model, human_model)):
        print(without_secrets(f"kosumi: playing as {agent}, without {unused}"), file=sys.stderr)
    exit_on_sigterm()
    queries, replies = claim_standard_streams()
    at_once = at_once or min(max(own_cores(), 2), _MOST_AT_ONCE)
    Server(agent, settings, at_once, replies).run(queries, finish=not quit_without_waiting)
