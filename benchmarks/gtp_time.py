"""How `kosumi gtp` keeps time, measured by the wall clock at the controller's end of the pipe.

    python benchmarks/gtp_time.py start [--agent alphago:seconds=1] [--size 19] [--repeats 5]
    python benchmarks/gtp_time.py games [--agent alphago] [--size 9] [--games 20] [--seconds 10]
    python benchmarks/gtp_time.py byoyomi [--agent alphago] [--size 9] [--games 20] [--seconds 1]

`start` times the first reply to `name` and the first move, from the launch of the process.
`games` has two engines play on an absolute clock without resigning, one of them capturing every
dead stone, so that games run long. Every other game sends no `time_left`. `byoyomi` has one period
and no main time, and always sends `time_left`.
"""

import argparse
import statistics
import subprocess
import sys
import time
from typing import Self

from kosumi._native import Game
from kosumi.envs._coordinates import BLACK, WHITE, from_vertex

_NAMES = {BLACK: "b", WHITE: "w"}


class Engine:
    def __init__(self, *arguments: str) -> None:
        command = [sys.executable, "-m", "kosumi.cli", "gtp", *arguments]
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )

    def ask(self, command: str) -> str:
        assert self._process.stdin and self._process.stdout
        print(command, file=self._process.stdin, flush=True)
        reply = self._process.stdout.readline()
        self._process.stdout.readline()
        if not reply.startswith("="):
            raise SystemExit(f"{command}: {reply or 'the engine ended'}")
        return reply[1:].strip()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._process.communicate()


def start(agent: str, size: int, repeats: int) -> None:
    names, moves = [], []
    for _ in range(repeats):
        launched = time.perf_counter()
        with Engine(agent) as engine:
            engine.ask("name")
            names.append(time.perf_counter() - launched)
            for command in (f"boardsize {size}", "clear_board", "genmove b"):
                engine.ask(command)
            moves.append(time.perf_counter() - launched)
    for what, times in (("reply to name", names), ("first move, thinking included", moves)):
        each = " ".join(f"{seconds:.2f}" for seconds in times)
        print(f"{what}: median {statistics.median(times):.2f} s ({each})")


def play(
    engines: dict[int, Engine], size: int, seconds: int, tell: bool, byoyomi: bool
) -> tuple[int, float]:
    """The number of moves, and the least time that either player had left."""
    game, left = Game(size), dict.fromkeys(engines, float(seconds))
    clock = (
        f"kgs-time_settings byoyomi 0 {seconds} 1" if byoyomi else f"time_settings {seconds} 0 0"
    )
    least = float(seconds)
    for engine in engines.values():
        for command in (f"boardsize {size}", "clear_board", clock):
            engine.ask(command)
    while not game.is_over and least > 0:
        colour, name = game.to_move, _NAMES[game.to_move]
        if byoyomi:
            left[colour] = seconds
        if tell or byoyomi:
            engines[colour].ask(f"time_left {name} {int(left[colour])} {byoyomi:d}")
        asked = time.perf_counter()
        vertex = engines[colour].ask(f"genmove {name}")
        left[colour] -= time.perf_counter() - asked
        least = min(least, left[colour])
        game.play(from_vertex(vertex, size))
        engines[-colour].ask(f"play {name} {vertex}")
    return game.move_count, least


def games(agent: str, size: int, count: int, seconds: int, byoyomi: bool = False) -> None:
    margins = []
    with (
        Engine(agent, "--no-resign") as plain,
        Engine(agent, "--no-resign", "--capture-dead") as thorough,
    ):
        for index in range(count):
            engines = (plain, thorough) if index // 2 % 2 else (thorough, plain)
            moves, margin = play(
                dict(zip(_NAMES, engines, strict=True)), size, seconds, index % 2 == 0, byoyomi
            )
            margins.append(margin)
            print(f"game {index + 1}: {moves} moves, {margin:.2f} s left", flush=True)
    lost = sum(margin <= 0 for margin in margins)
    print(f"lost on time: {lost} of {count}; least time left: {min(margins):.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=("start", "games", "byoyomi"))
    parser.add_argument("--agent")
    parser.add_argument("--size", type=int)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--games", type=int, default=20)
    parser.add_argument("--seconds", type=int)
    args = parser.parse_args()
    if args.measure == "start":
        start(args.agent or "alphago:seconds=1", args.size or 19, args.repeats)
    else:
        byoyomi = args.measure == "byoyomi"
        seconds = args.seconds or (1 if byoyomi else 10)
        games(args.agent or "alphago", args.size or 9, args.games, seconds, byoyomi)


if __name__ == "__main__":
    main()
