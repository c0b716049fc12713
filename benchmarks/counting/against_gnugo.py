"""How often our count names the same winner as GNU Go's own, on games it played against itself.

    python benchmarks/counting/against_gnugo.py FOLDER [--games 100] [--level 1] [--first-seed 1]

Games missing from FOLDER are played first: 9×9, komi 7.5, no resignation, to two passes. Each
file's RE is GNU Go's `final_score` at its default level, 10, and GC lists the stones it calls dead.
"""

import argparse
import time
from pathlib import Path

from kosumi._native import Game
from kosumi.agents.outside._gtp_process import GtpProcess, split_command
from kosumi.envs._coordinates import from_vertex
from kosumi.envs._sgf_writer import to_sgf
from kosumi.support._files import write_atomically

GNUGO = "gnugo --mode gtp --chinese-rules --positional-superko --never-resign"


def play(seed: int, level: int) -> bytes:
    engine = GtpProcess(split_command(f"{GNUGO} --level {level} --seed {seed}"))
    game = Game(9, 7.5)
    for command in ("boardsize 9", "clear_board", "komi 7.5"):
        engine.ask(command, 600)
    while game.passes < 2:
        game.play(from_vertex(engine.ask(f"genmove {'b' if game.to_move > 0 else 'w'}", 600), 9))
    engine.ask("level 10", 600)
    result, dead = engine.ask("final_score", 600), engine.ask("final_status_list dead", 600)
    engine.close()
    name = f"GNU Go level {level}"
    return to_sgf(game, {"PB": name, "PW": name, "RE": result, "GC": " ".join(dead.split())})


def compare(paths: list[Path]) -> None:
    from kosumi.agents.counting._count import count
    from kosumi.envs.records import read_game

    agree = exact = agree_unsettled = 0
    start = time.process_time()
    for path in paths:
        record = read_game(path)
        game = record.game()
        theirs = float(record.result[2:]) * (1 if record.result[0] == "B" else -1)
        ours = count(game).score
        agree += ours * theirs > 0
        exact += ours == theirs
        agree_unsettled += game.score() * theirs > 0
        if ours * theirs <= 0:
            print(f"{path.name}: ours {ours:+g}, GNU Go's {theirs:+g}")
    print(f"same winner: {agree} of {len(paths)}; same score: {exact}")
    print(f"same winner with every stone counted alive: {agree_unsettled}")
    print(f"CPU seconds a count: {(time.process_time() - start) / len(paths):.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--games", type=int, default=100)
    parser.add_argument("--level", type=int, default=1)
    parser.add_argument("--first-seed", type=int, default=1)
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.games)
    paths = [args.folder / f"{seed:04d}.sgf" for seed in seeds]
    for seed, path in zip(seeds, paths, strict=True):
        if not path.exists():
            write_atomically(path, play(seed, args.level))
    compare(paths)


if __name__ == "__main__":
    main()
