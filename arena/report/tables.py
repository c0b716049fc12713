"""A tournament's results as text for a terminal, and as CSV."""

import io
import math
from collections import Counter
from dataclasses import astuple, fields

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from kosumi.arena.results import Pairing, Results, Standing
from kosumi.arena.store import file_name
from kosumi.configs.games import GO
from kosumi.support.tables import as_csv

_REASONS_SHOWN = 5
_NAME_WIDTH = 36


def headline(results: Results) -> str:
    """The terms in one line."""
    config = results.config
    parts = [
        f"{len(results.games):,} game{'s' * (len(results.games) != 1)}",
        {"sprt": "SPRT", "round-robin": "round robin"}.get(config.style, config.style),
        f"{config.size}×{config.size}, komi {config.komi:g}" if config.game == GO else config.game,
        config.rules and f"{config.rules} rules",
        config.handicap > 1 and f"{config.handicap} handicap stones",
        config.opening_length and f"{config.opening_length}-move openings",
        config.sims and f"{config.sims:,} simulations a move",
        config.seconds and f"{config.seconds:g} s a move",
        config.clock and f"clock {config.clock}",
    ]
    return ", ".join(str(part) for part in parts if part)


def duration(seconds: float | None) -> str:
    if not seconds:
        return "-"
    unit, scale = ("s", 1.0) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{seconds * scale:.{max(2 - math.floor(math.log10(seconds * scale)), 0)}f} {unit}"


def percentages(pairing: Pairing) -> tuple[str, str]:
    """A win rate and its interval, as the AlphaGo paper prints them."""
    return f"{100 * pairing.win_rate:.0f}", f"[{100 * pairing.low:.0f}; {100 * pairing.high:.0f}]"


def notes(results: Results) -> list[str]:
    """What a reader must know to trust the tables."""
    config, test, first = results.config, results.sprt, results.config.pairs()[0][0]
    origin = "the mean" if config.anchor is None else f"'{config.anchor}'"
    lines = [
        f"Bayesian Elo with {origin} at {config.anchor_elo:g}; intervals are of the gap to it."
    ]
    if edge := results.first_move:
        seat = "Playing Black" if config.game == GO else "Moving first"
        elo, low, high = (round(value) for value in astuple(edge))
        lines.append(f"{seat} is worth {elo:+} Elo ({low:+} to {high:+}).")
    else:
        lines.append(
            f"'{first}' had White in every game, so the others' ratings include their "
            f"{config.handicap} stones."
        )
    if test:
        verdict = {
            "H1": f"accepts H1 (+{test.config.elo1:g} Elo) over H0 (+{test.config.elo0:g})",
            "H0": f"accepts H0 (+{test.config.elo0:g} Elo) over H1 (+{test.config.elo1:g})",
            None: "is undecided",
        }[test.decision].replace("+-", "-")
        lower, upper = test.bounds
        lines.append(
            f"The SPRT of '{first}' {verdict} after {test.games:,} distinct games: "
            f"LLR {test.llr:.2f}, bounds {lower:.2f} and {upper:.2f}."
        )
    if results.repeats:
        lines.append(
            f"Repeated games: {len(results.repeats):,} of {len(results.games):,}. Ratings and win "
            "rates count each distinct game once. More opening moves would vary them."
        )
    faults = Counter(
        (
            game.fixture.white if game.outcome > 0 else game.fixture.black,
            game.reason.split(" ", 1)[-1],
        )
        for game in results.games
        if game.forfeited
    )
    for (name, reason), games in faults.most_common(_REASONS_SHOWN):
        lines.append(f"'{name}' forfeited {games:,} game{'s' * (games != 1)}: {reason}.")
    if len(faults) > _REASONS_SHOWN:
        lines.append("Each game's record gives the reasons for the other forfeits.")
    return ["".join(c if c.isprintable() else " " for c in line) for line in lines]


def as_text(results: Results) -> str:
    players = results.players
    pairings = {(p.player, p.opponent): p for p in results.pairings}
    counts = ["wins", "losses"]
    counts += [c for c in ("draws", "forfeits", "repeated") if any(getattr(p, c) for p in players)]
    ratings = _table(["Elo", "95% interval", *map(str.title, counts), "Time/move"])
    cross = _table([str(rank) for rank in range(1, len(players) + 1)], "Win % against")
    for rank, player in enumerate(players, 1):
        label = (str(rank), Text(player.name, overflow="fold"))
        ratings.add_row(
            *label,
            str(round(player.elo)),
            "anchor"
            if player.name == results.config.anchor
            else f"{round(player.elo_low)} to {round(player.elo_high)}",
            *(str(getattr(player, count)) for count in counts),
            duration(player.seconds_per_move),
        )
        cells = (pairings.get((player.name, other.name)) for other in players)
        cross.add_row(*label, *(_cell(pairing) for pairing in cells))
    page = io.StringIO()
    console = Console(file=page, width=10_000, color_system=None, markup=False, emoji=False)
    console.print(headline(results), "", ratings, "", cross, "", *notes(results), sep="\n")
    return "\n".join(line.rstrip() for line in page.getvalue().splitlines())


def _table(columns: list[str], title: str = "Player") -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    table.add_column("#", justify="right")
    table.add_column(title, max_width=_NAME_WIDTH)
    for column in columns:
        table.add_column(column, justify="right")
    return table


def _cell(pairing: Pairing | None) -> str:
    if pairing is None:
        return "-"
    return " ".join(percentages(pairing))


def csv_files(results: Results) -> dict[str, bytes]:
    """The contents of each CSV file, by its name."""
    columns = ["file", "black", "white", "round", "result", "reason", "moves", "repeated"]
    columns += ["black_seconds", "white_seconds"]
    games = (
        (
            file_name(game.fixture, results.config.game),
            *(game.fixture.black, game.fixture.white, game.fixture.round),
            *(game.result, game.reason, len(game.moves), int(game.fixture in results.repeats)),
            *game.seconds,
        )
        for game in results.games
    )
    return {
        "ratings.csv": as_csv([f.name for f in fields(Standing)], map(astuple, results.players)),
        "pairings.csv": as_csv([f.name for f in fields(Pairing)], map(astuple, results.pairings)),
        "games.csv": as_csv(columns, games),
    }
