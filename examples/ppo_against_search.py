"""Train RLlib's PPO against a frozen search agent, and then play the result as an agent.

python examples/ppo_against_search.py --iterations 20 --out runs/ppo
kosumi tournament rllib:runs/ppo random --size 9
"""

import argparse
import zlib
from collections import Counter
from pathlib import Path
from typing import Any

from kosumi import agents
from kosumi.actors import ray_session
from kosumi.envs import BLACK, WHITE, Game, env


def seat(agent_id: str, episode: Any, **_: Any) -> str:
    """PPO takes Black in about half of the games."""
    ppo_is_black = zlib.crc32(episode.id_.encode()) % 2 == 0
    return "ppo" if (agent_id == "black_0") == ppo_is_black else "opponent"


def count_ending(*, episode: Any, metrics_logger: Any, **_: Any) -> None:
    ending = episode.get_infos(-1)["black_0"]
    won = ending["winner"] is not None and episode.module_for(ending["winner"]) == "ppo"
    counts = {"games": 1, "wins": won, "illegal": ending["reason"] == "illegal_move"}
    for name, count in counts.items():
        metrics_logger.log_value(("go", name), int(count), reduce="sum")


def train(args: argparse.Namespace) -> None:
    # Imported once the session has begun, which keeps Ray on loopback.
    from ray.rllib.algorithms.ppo import PPOConfig
    from ray.rllib.core.rl_module import MultiRLModuleSpec, RLModuleSpec

    modules = {
        "ppo": RLModuleSpec(agents.MaskedConvModule, model_config={"filters": 32, "layers": 4}),
        "opponent": RLModuleSpec(agents.AgentModule, model_config={"agent": args.opponent}),
    }
    config = (
        PPOConfig()
        .environment(agents.RLlibEnv, env_config={"board_size": args.size, "komi": args.komi})
        .env_runners(num_env_runners=args.runners, batch_mode="complete_episodes")
        .multi_agent(policies=set(modules), policy_mapping_fn=seat, policies_to_train=["ppo"])
        .rl_module(rl_module_spec=MultiRLModuleSpec(rl_module_specs=modules))
        .callbacks(on_episode_end=count_ending)
        .training(
            train_batch_size_per_learner=args.batch,
            minibatch_size=min(args.batch, 128),
            num_epochs=2,
            lr=1e-3,
            gamma=1.0,
            lambda_=0.95,
            entropy_coeff=0.01,
        )
    )
    algorithm = config.build_algo()
    try:
        for iteration in range(1, args.iterations + 1):
            result = algorithm.train()
            go, learner = Counter(result["env_runners"]["go"]), result["learners"]["ppo"]
            print(
                f"iteration {iteration}: won {go['wins']:.0f} of {go['games']:.0f} games, "
                f"{go['illegal']:.0f} illegal moves, loss {learner['total_loss']:.3f}, "
                f"entropy {learner['entropy']:.3f}",
                flush=True,
            )
        algorithm.save_to_path(args.out.resolve())
    finally:
        algorithm.stop()


def play(spec: str, size: int, komi: float, games: int = 20) -> None:
    """The checkpoint against `random`, in both colours. This part needs no Ray."""
    wins = 0
    with agents.load(spec, size) as trained, agents.load("random", size) as other:
        for number in range(games):
            game, colour = Game(size, komi), BLACK if number % 2 else WHITE
            while not game.is_over:
                game.play((trained if game.to_move == colour else other).move(game))
            wins += game.score() * colour > 0
    print(f"{spec} won {wins} of {games} games against random")


def main() -> None:
    parser = argparse.ArgumentParser(description="Train PPO against a frozen search agent.")
    parser.add_argument("--opponent", default="alphago:sims=8", help="any agent string")
    parser.add_argument("--size", type=int, default=9)
    parser.add_argument("--komi", type=float, default=7.5)
    parser.add_argument("--iterations", type=int, default=10)
    parser.add_argument("--batch", type=int, default=2000, help="moves in an iteration")
    parser.add_argument("--runners", type=int, default=0, help="env runner processes")
    parser.add_argument("--out", type=Path, default=Path("runs/ppo"), help="the checkpoint")
    args = parser.parse_args()
    if args.batch < 2 or args.iterations < 1 or args.runners < 0:
        parser.error("--batch must be at least 2, --iterations at least 1, --runners at least 0")
    try:
        # Bad arguments fail here, and not after the training.
        env(args.size, args.komi)
        agents.load(args.opponent, args.size).close()
        args.out.mkdir(parents=True, exist_ok=True)
        with ray_session():
            train(args)
        play(f"rllib:{args.out}", args.size, args.komi)
    except (ValueError, OSError) as error:
        parser.exit(1, f"error: {error}\n")


if __name__ == "__main__":
    main()
