"""Sweep a key of the PPO stage from Python, and name its best value.

python examples/sweep.py [key=value ...] [--key ppo.lr --values 3e-5 1e-4] [--seeds 3]
"""

import argparse
from pathlib import Path

from kosumi.experiments import sweep

STAGE = Path(__file__).resolve().with_name("ppo_stage.py")

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("changes", nargs="*", metavar="key=value")
parser.add_argument("--key", default="ppo.lr")
parser.add_argument("--values", nargs="+", default=["3e-5", "1e-4", "3e-4"])
parser.add_argument("--seeds", type=int, default=1)
parser.add_argument("--games", type=int, default=400)
parser.add_argument("--out", default="runs/sweep")
parser.add_argument("--address", help="a Ray cluster")
args = parser.parse_args()

keys = [f"stages=['python:{STAGE}:PPO']", "start_from=shipped", *args.changes]
variants = {f"{args.key}={value}": [f"{args.key}={value}"] for value in args.values}
options = {"seeds": args.seeds, "games": args.games, "address": args.address}
if found := sweep("quick", keys, args.out, variants=variants, **options):
    print(f"{found}\nbest: {max(found.ends, key=found.ends.__getitem__)}")
