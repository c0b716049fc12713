"""`kosumi play`"""

import contextlib
import sys
import threading
from typing import Annotated

import typer

from kosumi.cli.engines import exit_on_sigterm
from kosumi.cli.options import GameName, Rules


def play(
    agent: Annotated[
        str, typer.Argument(help="Your opponent, such as alphago:seconds=5.")
    ] = "alphago",
    game: GameName = None,
    size: Annotated[
        int | None, typer.Option(help="The board size.  [default: its run's, or 9]")
    ] = None,
    komi: Annotated[
        float | None, typer.Option(help="Points given to White.  [default: its run's, or 7.5]")
    ] = None,
    handicap: Annotated[int, typer.Option(help="Stones given to Black.")] = 0,
    colour: Annotated[
        str, typer.Option("--colour", "--color", help="Yours: black, who moves first, or white.")
    ] = "black",
    rules: Rules = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 0,
    browser: Annotated[bool, typer.Option(help="Open the board in your browser.")] = True,
) -> None:
    """Play against an agent: Go in your browser, where the same command carries on its last
    game, and any other game in the terminal."""
    from kosumi.agents.loading import terms_for
    from kosumi.agents.spec import parse

    terms = terms_for([parse(agent)], size=size, komi=komi, rules=rules, game=game)
    if "game" in terms:
        return _in_terminal(agent, terms["game"], colour.lower(), handicap)

    from kosumi.configs.model import validate
    from kosumi.frontends.seat import Seat
    from kosumi.frontends.web.board_server import board_server
    from kosumi.frontends.web.live_game import LiveGame
    from kosumi.frontends.web.saved_game import claimed
    from kosumi.frontends.web.setup import Setup
    from kosumi.support.stores.credentials import without_secrets

    setup = validate(Setup, terms | {"handicap": handicap, "colour": colour.lower()}, "play")
    exit_on_sigterm()
    command = without_secrets(f"{agent} {setup}")
    with contextlib.closing(Seat(agent)) as seat, claimed(command) as file:
        (seat.load_any if size is None else seat.load)(setup.size)
        live = LiveGame(seat, setup.model_copy(update={"size": seat.size}), file)
        with board_server(live, port) as server, contextlib.suppress(KeyboardInterrupt):
            threading.Thread(target=server.serve_forever, daemon=True).start()
            url = f"http://127.0.0.1:{server.port}/"
            print(f"The board is at {url} (Ctrl-C ends it)", flush=True)
            if browser:
                threading.Thread(target=_open, args=(url,), daemon=True).start()
            live.run()


def _in_terminal(spec: str, game: str, colour: str, handicap: int) -> None:
    from kosumi.agents.loading import load
    from kosumi.configs.games import refuse_go_keys
    from kosumi.envs.games.position import new_game
    from kosumi.frontends.terminal import play_in_terminal
    from kosumi.support.errors import KosumiError

    refuse_go_keys(["handicap"] * bool(handicap), game)
    if colour not in (signs := {"black": 1, "white": -1}):
        raise KosumiError(f"--colour is black or white, not '{colour}'")
    with load(spec, game=game) as agent, contextlib.suppress(EOFError, KeyboardInterrupt):
        play_in_terminal(new_game(game), agent, signs[colour])


def _open(url: str) -> None:
    import os
    import webbrowser

    # Without a screen, `webbrowser` would start a text browser in this terminal.
    if sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
        webbrowser.open(url)
