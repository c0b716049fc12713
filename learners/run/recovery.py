"""Making a run's weights again from its checkpoints, where they are gone or damaged."""

from collections.abc import Mapping
from dataclasses import replace

from kosumi.learners.context import Context
from kosumi.learners.run.run import Run, nets_in
from kosumi.learners.strength.record import START
from kosumi.nets import tensor_file
from kosumi.nets.best import BEST, BEST_VALUE, save_best
from kosumi.nets.find import SUFFIX
from kosumi.nets.tensor_file import Arrays
from kosumi.nets.weights import Weights
from kosumi.support.files import write_atomically


def set_aside_damaged(run: Run) -> None:
    for path in run.folder.path.glob(f"**/weights/*{SUFFIX}"):
        kind = "patterns" if path.stem == "patterns" else "weights"
        if tensor_file.arrays_if_whole(kind, path, "setting it aside") is None:
            path.replace(path.with_suffix(".damaged"))


def _has_best(run: Run) -> bool:
    return bool((path := run.own(BEST)) and (run.own(BEST_VALUE) or run.load(path).spec.value))


def take_first_best(run: Run) -> None:
    """Until a stage beats it, the run's default agent is the one that the run was given."""
    is_new = run.strength.is_new
    if (is_new or (run.strength.best == START and not _has_best(run))) and (
        nets := run.best(is_new)
    ):
        save_best(run.folder.path / "weights", nets, stage=START)
        run.strength.best = START
    trained = run.own("patterns") or "patterns" in run.folder.begun()
    if not trained and (patterns := run.inherited("patterns")):
        write_atomically(run.folder.weights("patterns"), patterns.read_bytes())
    run.strength.save()


def has_its_weights(run: Run, stage: str, checkpoint: Arrays) -> bool:
    names = nets_in(checkpoint) | ({stage} & {"patterns"})
    return all(map(run.own, names)) and (run.strength.best != stage or _has_best(run))


def restore_weights(context: Context, nets: Mapping[str, Weights]) -> None:
    """`nets` are those of the stage's checkpoint."""
    run = context.run
    context.versions.write({name: net for name, net in nets.items() if not run.own(name)})
    if run.strength.best == context.name and not _has_best(run):
        kept = run.own(f"{context.name}-{run.strength.best_step:06d}")
        best = run.with_twin(kept or run.folder.weights(context.name))
        outgrew = any(net.outgrew_rollouts for net in run.best(own=False))
        best = tuple(replace(net, outgrew_rollouts=outgrew) for net in best)
        save_best(run.folder.path / "weights", best, **context.versions.about())
