"""Tiny training runs, and reading what they leave behind."""

import numpy as np
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from kosumi import agents, configs
from kosumi._native import Game
from kosumi.envs.sgf_writer import to_sgf
from kosumi.learners.run.folder import RunFolder

UNRATED = ("rating.points=0", "rating.test_games=0")
TINY = {
    "komi": 0.5,
    "held_out": 0.1,
    "net.filters": 16,
    "net.depth": 2,
    "sl.steps": 30,
    "sl.batch": 32,
    "patterns.steps": 3,
    "rl.steps": 6,
    "rl.games": 8,
    "rl.parallel_games": 8,
    "rl.pool_every": 2,
    "value.steps": 10,
    "value.batch": 16,
    "zero.steps": 12,
    "zero.batch": 16,
    "zero.sims": 4,
    "zero.min_games": 8,
    "zero.publish_every": 4,
    "rating.points": 1,
    "rating.games": 2,
    "rating.sims": 2,
    "rating.test_games": 2,
    "table.games": 2,
    "resources.actors": 1,
    "resources.threads_per_learner": 1,
}


def tiny(*changes, preset="quick"):
    return configs.load(preset, tiny_arguments(*changes))


def tiny_arguments(*changes):
    return [f"{key}={value}" for key, value in TINY.items()] + [str(c) for c in changes]


def write_records(path, size, count):
    """Games of the tree policy against itself."""
    agent, records = agents.load("rollout:net=tree,seed=1", size), []
    for _ in range(count):
        game = Game(size, 0.5)
        while not game.is_over:
            game.play(agent.move(game))
        records.append(to_sgf(game, {"RE": "B+R" if game.score() > 0 else "W+R"}))
    path.write_bytes(b"".join(records))
    return path


def events(run, stage):
    return EventAccumulator(str(run / "tensorboard" / stage), {"scalars": 0}).Reload()


def curves(run, stage):
    """For each of the stage's curves, its (step, value) points as TensorBoard shows them."""
    found = events(run, stage)
    return {
        tag.partition("/")[2]: [(point.step, point.value) for point in found.Scalars(tag)]
        for tag in found.Tags()["scalars"]
    }


def checkpoint(run, stage):
    """(arrays, state)"""
    return RunFolder(run).load_checkpoint(stage)


def same_arrays(first, second):
    return first.keys() == second.keys() and all(np.array_equal(first[k], second[k]) for k in first)
