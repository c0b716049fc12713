"""Tune a search's constants by matches in which both players draw every constant at random.

python benchmarks/tune.py GAMES.jsonl c_puct=0.8,1.25,2 beta=0.67,1 [--agent alphago:seconds=0.02]
                          [--size 9] [--games 600]

Each game thus tests every key at once. A logistic regression gives each value's Elo above its
key's first value, taking the keys' effects to add up. Games are appended to the file, so several
processes may share one, and --games 0 only reports.
"""

import argparse
import json
import math
import random
from pathlib import Path

import numpy as np
import statsmodels.api as sm

from kosumi import agents
from kosumi.arena._openings import default_length, openings
from kosumi.envs import Game

ELO = 400 / math.log(10)


def black_wins(specs: list[str], size: int, seed: int) -> bool:
    game = Game(size)
    for action in next(openings(game.copy(), default_length(size), seed)):
        game.play(action)
    with agents.load(specs[0], size) as black, agents.load(specs[1], size) as white:
        while not game.is_over:
            action = (black if game.to_move > 0 else white).move(game, agents.Turn(may_resign=True))
            if action == agents.RESIGN:
                return game.to_move < 0
            game.play(action)
    return game.score() > 0


def report(games: list[dict], choices: dict[str, list[str]]) -> None:
    columns = [(key, value) for key, values in choices.items() for value in values[1:]]
    rows = [[(g["black"][k] == v) - (g["white"][k] == v) for k, v in columns] for g in games]
    design = sm.add_constant(np.array(rows, float), prepend=False)
    fit = sm.Logit([game["black_won"] for game in games], design).fit(disp=False)
    print(f"{len(games)} games")
    for (key, value), gain, (low, high) in zip(columns, fit.params, fit.conf_int(), strict=False):
        change = f"{key}={value} against {choices[key][0]}"
        print(f"{change:<42}{ELO * gain:+5.0f} [{ELO * low:+.0f}; {ELO * high:+.0f}]")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("choices", nargs="+")
    parser.add_argument("--agent", default="alphago:seconds=0.02")
    parser.add_argument("--size", type=int, default=9)
    parser.add_argument("--games", type=int, default=600)
    args = parser.parse_args()
    choices = {key: values.split(",") for key, values in (c.split("=") for c in args.choices)}
    base = f"{args.agent},extend=false,stop_early=false,cache_mb=4"  # equal time, quick to load
    for _ in range(args.games):
        sides = [{key: random.choice(values) for key, values in choices.items()} for _ in range(2)]
        specs = [",".join([base, *map("=".join, side.items())]) for side in sides]
        won = black_wins(specs, args.size, random.getrandbits(32))
        with args.file.open("a") as file:
            print(json.dumps({"black": sides[0], "white": sides[1], "black_won": won}), file=file)
    report([json.loads(line) for line in args.file.read_text().splitlines()], choices)


if __name__ == "__main__":
    main()
