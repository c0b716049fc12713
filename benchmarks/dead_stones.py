"""`final_status_list dead` of `kosumi gtp`, against positions whose owners people have marked.

    python benchmarks/dead_stones.py finished-positions.json

The file lists positions, each with a `name`, a `board` (rows of b, W or blank) and an `owner`
(rows of B, W or blank, where * and s allow either answer). A stone is dead if its point is the
opponent's, or nobody's.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from kosumi._native import Game
from kosumi.envs.coordinates import BLACK, WHITE, encode, to_vertex
from kosumi.envs.sgf_writer import to_sgf

_COLOURS = {"B": BLACK, "W": WHITE}


def wrong_stones(positions: list[dict[str, Any]]) -> dict[str, list[str]]:
    """For each position, the stones whose status the engine gets wrong."""
    script = ""
    with tempfile.TemporaryDirectory() as folder:
        for index, position in enumerate(positions):
            board = "".join(position["board"]).upper()
            game = Game(len(position["board"]))
            game.set_up([encode(_COLOURS[c], p) for p, c in enumerate(board) if c in _COLOURS])
            path = Path(folder) / f"{index}.sgf"
            path.write_bytes(to_sgf(game))
            script += f"loadsgf {path}\nfinal_status_list dead\n"
        engine = [sys.executable, "-m", "kosumi.cli", "gtp", "random"]
        output = subprocess.run(engine, input=script, stdout=subprocess.PIPE, text=True, check=True)
    replies = output.stdout.split("\n\n")[:-1]
    if failures := [reply for reply in replies if not reply.startswith("=")]:
        raise SystemExit(f"the engine failed: {failures[0]}")
    wrong = {}
    for position, reply in zip(positions, replies[1::2], strict=True):
        size, dead = len(position["board"]), reply.split()[1:]
        points = zip("".join(position["board"]).upper(), "".join(position["owner"]), strict=True)
        wrong[position["name"]] = [
            to_vertex(action, size)
            for action, (stone, owner) in enumerate(points)
            if stone in _COLOURS
            and owner not in "*s"
            and (to_vertex(action, size) in dead) != (owner != stone)
        ]
    return wrong


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    wrong = wrong_stones(json.loads(parser.parse_args().file.read_text("utf-8")))
    for name, stones in wrong.items():
        print(f"{name}: {'wrong at ' + ' '.join(stones) if stones else 'right'}")
    print(f"every stone right in {sum(not stones for stones in wrong.values())} of {len(wrong)}")


if __name__ == "__main__":
    main()
