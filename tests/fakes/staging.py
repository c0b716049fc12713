"""Stages at work in this process, through the real loop but with no Ray."""

from training import UNRATED, tiny

from kosumi.actors.local_pool import LocalPool
from kosumi.learners.context import Context
from kosumi.learners.loop import Loop
from kosumi.learners.pipeline import prepare_run
from kosumi.learners.run.budget import Clock, Timetable
from kosumi.learners.run.folder import RunFolder


def loop_for(folder, stage, *keys, preset="quick"):
    """Its `stage` is set up, from any checkpoint in the folder."""
    config = tiny(f"stages={stage}", "board_size=5", *UNRATED, *keys, preset=preset)
    run, codes = prepare_run(config, RunFolder(folder), Timetable(None, 0.07))
    run.folder.begin(run.config)
    (code,) = codes.values()
    arrays, stored = run.folder.load_checkpoint(code.name) or ({}, {})
    pool = LocalPool(config.resources, 0)
    context = Context(run, code.name, Clock(code.config, stored), stored, pool, plays=False)
    context.plays = code.plays
    return Loop(code, context, arrays)


def next_batch(stage):
    while (batch := stage.batch()) is None:
        stage.context.collect(0)
    return batch
