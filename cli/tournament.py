"""`kosumi tournament`"""

import contextlib
import json
import shlex
import signal
import sys
import time
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from kosumi.cli.options import GameName, Rules
from kosumi.support.errors import KosumiError


def _option(help: str, metavar: str | None = None) -> Any:
    return Option(help=help, metavar=metavar, show_default=False)


def tournament(
    agents: Annotated[
        list[str],
        Argument(
            metavar="AGENT...",
            help="Two or more agent strings, such as alphago:sims=400 or "
            '"gnugo=gtp:gnugo --mode gtp". A YAML file may stand for any of them and the options.',
        ),
    ],
    game: GameName = None,
    size: Annotated[
        int | None, _option("Board size.  [default: that of the runs, or 9]", "N")
    ] = None,
    games: Annotated[
        int | None, _option("Games per pair.  [default: 100; at most 2000 for an SPRT]", "N")
    ] = None,
    komi: Annotated[float | None, _option("[default: that of the runs, or 7.5]", "K")] = None,
    handicap: Annotated[
        int | None, _option("Stones that the first agent, as White, gives the others.", "H")
    ] = None,
    format: Annotated[
        str | None,
        _option("round-robin (the default), gauntlet (the first against the rest) or sprt.", "F"),
    ] = None,
    sprt: Annotated[
        str | None,
        _option("Stop once it is clear whether the first leads by ELO0 or by ELO1.", "ELO0,ELO1"),
    ] = None,
    sims: Annotated[int | None, _option("Simulations a move, for every searcher.", "N")] = None,
    seconds: Annotated[float | None, _option("Seconds a move.", "S")] = None,
    clock: Annotated[
        str | None, _option("A real clock, in seconds: 600, 600+300/25 or 600+5x30.", "TIME")
    ] = None,
    rules: Rules = None,
    openings: Annotated[
        str | None,
        Option(metavar="PATH", help="Records to take the openings from.  [default: random]"),
    ] = None,
    opening_moves: Annotated[
        int | None, _option("Length of the shared openings.  [default: 4 from 5×5 up]", "N")
    ] = None,
    resign: Annotated[bool | None, _option("Whether agents may resign.  [default: yes]")] = None,
    timeout: Annotated[
        float | None, _option("Seconds until a silent engine loses its game.  [default: 60]", "S")
    ] = None,
    anchor: Annotated[
        str | None, _option("The player whose rating is fixed.  [default: the mean]", "NAME")
    ] = None,
    anchor_elo: Annotated[
        float | None, _option("The anchor's rating.  [default: 0]", "ELO")
    ] = None,
    seed: Annotated[int | None, _option("Decides openings and chance.  [default: 0]", "N")] = None,
    workers: Annotated[
        int | None, _option("Ray actors; 0 plays without Ray.  [default: as the CPUs allow]", "N")
    ] = None,
    address: Annotated[str | None, _option("Join this Ray cluster.", "RAY")] = None,
    out: Annotated[
        str | None,
        _option(
            "A folder or URI for games and reports. A rerun carries on.  [default: new, in runs/]",
            "DIR",
        ),
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Play agents against each other, and rate them."""
    flags = {key: value for key, value in locals().items() if value is not None}
    del flags["agents"], flags["as_json"]

    from kosumi.arena.tournament import run_tournament
    from kosumi.support.progress import counted
    from kosumi.support.stores.credentials import without_secrets

    config = _configure(agents, flags)
    out = without_secrets(str(config.out))
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        # Whatever a player prints must not end up among the results.
        with contextlib.redirect_stdout(sys.stderr), counted("tournament", "games") as progress:
            results = run_tournament(config, progress)
    except KeyboardInterrupt:
        again = f"Run it again with --out {shlex.quote(out)} to carry on."
        print(f"Stopped. Finished games are kept. {again}", file=sys.stderr)
        raise Exit(130) from None
    if as_json:
        print(json.dumps(results.to_json(), indent=2))
    else:
        text = f"{results}\n\nGames and tables are in {out}; open report.html there."
        print(text.encode(sys.stdout.encoding, "replace").decode(sys.stdout.encoding))


def _configure(arguments: list[str], flags: dict[str, Any]) -> Any:
    """The file's keys, with the command line's players added and its flags on top."""
    from kosumi.arena.config import TournamentConfig
    from kosumi.configs.model import validate
    from kosumi.support.files import read_yaml
    from kosumi.support.ray_session import lasting_path
    from kosumi.support.stores.access import is_uri

    files = [text for text in arguments if _is_file(text)]
    if len(files) > 1:
        raise KosumiError(f"give one YAML file, not {len(files)}")
    values = read_yaml(Path(files[0])) if files else {}
    listed = values.get("players") or []
    values["players"] = listed if isinstance(listed, list) else [listed]
    values["players"] += [text for text in arguments if text not in files]
    if "sprt" in flags:
        bounds = flags["sprt"].split(",")
        if len(bounds) != 2:
            raise KosumiError("write --sprt as two Elo differences, such as --sprt 0,35")
        rest = values["sprt"] if isinstance(values.get("sprt"), dict) else {}
        flags["sprt"] = rest | {"elo0": bounds[0], "elo1": bounds[1]}
    values |= flags
    if values.get("out") is None:
        values["out"] = _new_folder()
    if isinstance(values["out"], str | Path) and not is_uri(values["out"]):
        values["out"] = lasting_path(values["out"])
    return validate(TournamentConfig, values, files[0] if files else "tournament")


def _is_file(argument: str) -> bool:
    from kosumi.agents.spec import parse

    try:
        parse(argument)
    except KosumiError:
        return argument.lower().endswith((".yaml", ".yml"))
    return False


def _new_folder() -> Path:
    while (folder := Path("runs", time.strftime("tournament-%Y%m%d-%H%M%S"))).exists():
        time.sleep(0.2)
    return folder
