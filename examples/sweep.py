"""Sweep a key of the PPO stage with Ray Tune, and compare the trials by their strength.

    python examples/sweep.py [key=value ...] [--key ppo.lr --values 3e-5 1e-4] [--out runs/sweep]

Each trial is an ordinary run, with its own folder under --out. It takes one CPU for its learner
and one for its actor.
"""

import argparse
from pathlib import Path

from kosumi import configs
from kosumi.actors import ray_session
from kosumi.learners import train

STAGE = Path(__file__).resolve().with_name("ppo_stage.py")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("changes", nargs="*", metavar="key=value")
    parser.add_argument("--key", default="ppo.lr")
    parser.add_argument("--values", nargs="+", default=["3e-5", "1e-4", "3e-4"])
    parser.add_argument("--out", type=Path, default=Path("runs/sweep"))
    parser.add_argument("--address", help="a Ray cluster")
    args = parser.parse_args()
    out = args.out.expanduser().resolve()  # trials run in folders of their own
    base = [f"stages=['python:{STAGE}:PPO']", "start_from=shipped", "resources.actors=1"]

    def trial(choice: dict[str, str]) -> dict[str, float]:
        change = f"{args.key}={choice['value']}"
        return train(configs.load("quick", [*base, *args.changes, change]), out / change)["ppo"]

    with ray_session(args.address):
        import ray
        from ray import tune

        at_once = max(int(ray.cluster_resources()["CPU"]) // 2, 1)
        results = tune.Tuner(
            trial,
            param_space={"value": tune.grid_search(args.values)},
            tune_config=tune.TuneConfig(
                metric="elo", mode="max", max_concurrent_trials=at_once, reuse_actors=True
            ),
            run_config=tune.RunConfig(name="tune", storage_path=str(out), verbose=0),
        ).fit()
        if results.errors:
            raise SystemExit(f"a trial failed: {str(results.errors[0]).splitlines()[-1]}")
        for result in results:
            print(f"{args.key}={result.config['value']}: {result.metrics['elo']:+.0f} Elo")
        print(f"best: {args.key}={results.get_best_result().config['value']}")


if __name__ == "__main__":
    main()
