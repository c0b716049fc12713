"""The `kosumi` command: its subcommands, and how errors end it."""

import gc
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from kosumi.support import VERSION
from kosumi.support.errors import KosumiError
from kosumi.support.stores.credentials import without_secrets

# Each is a function that does its own heavy imports. Its module has its name, unless it says.
_COMMANDS = (
    "train",
    "study.sweep",
    "study.compare",
    "study.curves",
    "tournament",
    "tune",
    "engines.gtp",
    "engines.analysis",
    "play",
    "analyze",
    "evaluate",
    "data",
    "bench",
    "doctor",
    "experiments",
)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _path in (command.split(".") for command in _COMMANDS):
    app.command()(getattr(import_module(f"kosumi.cli.{_path[0]}"), _path[-1]))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"kosumi {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Train Go agents as AlphaGo and AlphaGo Zero did, and play them against each other."""


def main() -> None:
    # Importing torch and Ray makes a million objects. Looking for garbage among them, every 700
    # and again at the exit, would cost a third of a short command's time.
    gc.set_threshold(30_000)
    try:
        app()
    except KosumiError as error:
        sys.exit(f"kosumi: error: {error}")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        sys.exit(without_secrets(f"kosumi: error: {where}{error.strerror or error}"))
    except MemoryError as error:
        sys.exit(f"kosumi: error: out of memory. {error}")
    finally:
        gc.freeze()
