"""Sweep the supervised stage's learning rate with Ray Tune.

    python examples/sweep.py [--out runs/sweep] [key=value ...]

Each trial is an ordinary run, with its own folder under --out. A trial reserves one CPU. For a
stage with actors, also set `resources.actors`, and `max_concurrent_trials` low enough to leave
the actors their CPUs.
"""

import argparse
from pathlib import Path

from kosumi import configs
from kosumi.actors import ray_session
from kosumi.learners import train


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("changes", nargs="*", metavar="key=value")
    parser.add_argument("--rates", type=float, nargs="+", default=[3e-4, 1e-3, 3e-3, 1e-2])
    parser.add_argument("--out", type=Path, default=Path("runs/sweep"))
    parser.add_argument("--address", help="a Ray cluster")
    args = parser.parse_args()
    out = args.out.expanduser().resolve()
    base = ["stages=sl", "sl.steps=300", "resources.threads_per_learner=1", *args.changes]
    try:
        # Trials run in folders of their own, so they need absolute paths.
        data = [str(Path(path).expanduser().resolve()) for path in configs.load("quick", base).data]
    except ValueError as error:
        parser.error(str(error))

    def trial(choice: dict[str, float]) -> dict[str, float]:
        config = configs.load("quick", [*base, f"sl.lr={choice['lr']}"])
        return train(config.model_copy(update={"data": data}), out / f"lr={choice['lr']}")["sl"]

    with ray_session(args.address):
        from ray import tune

        results = tune.Tuner(
            trial,
            param_space={"lr": tune.grid_search(args.rates)},
            tune_config=tune.TuneConfig(metric="held_out_accuracy", mode="max"),
            run_config=tune.RunConfig(name="tune", storage_path=str(out), verbose=0),
        ).fit()
        if results.errors:
            raise SystemExit(f"a trial failed: {results.errors[0]}")
        for result in results:
            print(f"lr={result.config['lr']}: {result.metrics['held_out_accuracy']:.3f}")
        print(f"best: lr={results.get_best_result().config['lr']}")


if __name__ == "__main__":
    main()
