"""Experiments on judging positions."""

import numpy as np
from numpy.typing import NDArray

from kosumi import agents
from kosumi._native import play_all
from kosumi.actors.worker import Version
from kosumi.envs.training.experience import Experience
from kosumi.experiments.in_process import InProcess, learners_for
from kosumi.experiments.papers.findings import Claim, Estimate, Finding, Row, Table
from kosumi.experiments.papers.lab import Lab, Probe
from kosumi.learners import Job, Value
from kosumi.learners.learner_group import Learners
from kosumi.learners.stage import taper
from kosumi.nets.spec import NetSpec
from kosumi.nets.weights import Weights
from kosumi.support.progress import counted

TRAINING_ERROR, TEST_ERROR = "Training MSE", "Test MSE"
ALL_MOVES = "All"

_VALUE_NET = "Value net"
_ROLLOUTS, _PAPER_ROLLOUTS = 4, 100
_AT_ONCE = 64


def _rollout_errors(probe: Probe, name: str, spec: str) -> NDArray[np.float64]:
    """The expected squared error of the mean of the paper's 100 rollouts, from only a few: their
    own variance says how much of the error the others would remove."""
    outcomes = []
    with agents.load(spec, probe.games[0].size) as agent, counted(name, "positions") as report:
        for at in range(0, len(probe.games), _AT_ONCE):
            starts = [game for game in probe.games[at : at + _AT_ONCE] for _ in range(_ROLLOUTS)]
            playing = ends = [game.copy() for game in starts]
            while playing := [game for game in playing if not game.is_over]:
                play_all(playing, np.array(agent.moves(playing)))
            outcomes += [np.sign(b.score()) * a.to_move for a, b in zip(starts, ends, strict=True)]
            report(len(outcomes) // _ROLLOUTS, len(probe.games))
    table = np.reshape(outcomes, (-1, _ROLLOUTS))
    excess = table.var(1, ddof=1) * (1 / _ROLLOUTS - 1 / _PAPER_ROLLOUTS)
    return (table.mean(1) - probe.outcomes) ** 2 - excess


def evaluators(lab: Lab) -> Finding:
    probe, run = lab.probe(6000, scored=True), lab.terms.nets
    rollouts = {
        "Random rollouts": "random:seed=0",
        "Fast rollouts": f"rollout:seed=0,run={run}",
        "SL rollouts": f"policy:seed=0,net={lab.net('sl')}",
        "RL rollouts": f"policy:seed=0,net={lab.net('rl')}",
    }
    errors = {name: _rollout_errors(probe, name, spec) for name, spec in rollouts.items()}
    errors[_VALUE_NET] = probe.value_errors(lab.searcher(variant="v", score_weight=0))
    numbers, span = np.array([game.move_count for game in probe.games]), max(1, lab.size**2 // 6)
    phases = np.minimum(numbers // span, 4)
    table = Table("Moves", dict.fromkeys(errors, ".2f"))
    for phase in np.unique(phases):
        label = f"{phase * span}+" if phase == 4 else f"{phase * span}–{(phase + 1) * span - 1}"
        cells = {k: probe.mean(np.where(phases == phase, e, np.nan)) for k, e in errors.items()}
        table.rows.append(Row(label, cells))
    table.rows.append(Row(ALL_MOVES, {name: probe.mean(e) for name, e in errors.items()}))

    def beats(text: str, better: str, worse: str) -> Claim:
        gap = probe.mean(errors[worse] - errors[better])
        return Claim(text, f"MSE: {worse} less {better}", gap, 0, "+.2f")

    return Finding(
        title="The value net against rollouts (Figure 2b)",
        method=f"Squared error against the results of the test records, in {len(probe.games):,} "
        f"positions. A rollout figure is that expected of the mean of {_PAPER_ROLLOUTS}, estimated "
        f"without bias from {_ROLLOUTS}. Results are ±1, so knowing nothing scores 1.",
        table=table,
        claims=[
            beats("The value net judges better than fast rollouts", _VALUE_NET, "Fast rollouts"),
            beats("Rollouts by the RL net judge better still", "RL rollouts", _VALUE_NET),
        ],
    )


def _value_games(lab: Lab, positions: int, per_game: int, seed: int) -> Experience:
    """The value stage's games, until they hold this many positions."""
    nets = {n: (Version(n, 0, Weights.load(lab.net(n), lab.size)),) for n in ("sl", "rl")}
    here, config = (
        InProcess(nets["sl"][0].weights(), seed),
        Value.Config(positions_per_game=per_game),
    )
    parts: list[Experience] = []
    with counted("games", "positions") as report:
        while (made := sum(map(len, parts))) < positions:
            parts.append(
                here.play(Value, config, Job((), _AT_ONCE if per_game else 4, more=nets))[0]
            )
            report(min(made + len(parts[-1]), positions), positions)
    return Experience.join(parts)


def _value_net(size: int) -> NetSpec:
    return NetSpec(board_size=size, planes="alphago", depth=4, pooling=False, value=True)


def _fit_value(lab: Lab, data: Experience, steps: int) -> Learners:
    config, spec, random = Value.Config(), _value_net(lab.size), np.random.default_rng(lab.seed)
    threads = None if lab.workers is None else max(1, lab.workers)
    learners = learners_for(Value, config, Weights(spec, {}), threads, lab.seed)
    with counted("value", "steps") as report:
        for step in range(steps):
            batch = data.batch(random.integers(len(data), size=config.batch), spec, random)
            learners.step(batch, 3e-3 * taper(step, step / steps))
            report(step + 1, steps)
    learners.figures()  # raises if it diverged
    return learners


def _error(learners: Learners, data: Experience) -> Estimate:
    rows = np.random.default_rng(0).permutation(len(data))[:5000]
    batch = data.batch(rows, _value_net(data.games.size), None)
    errors = (learners.predict(batch["planes"])["value"] - batch["outcome"]) ** 2
    return Estimate.of_mean(errors, data.index[rows])


def overfitting(lab: Lab) -> Finding:
    positions, steps = lab.scaled(6000, 16), lab.scaled(250)
    test = _value_games(lab, positions, 1, seed=1)
    table = Table("Positions", {"Games": ",.0f", TRAINING_ERROR: ".2f", TEST_ERROR: ".2f"})
    for label, per_game, paper in (
        ("Whole games", 0, "0.19, 0.37"),
        ("One a game", 1, "0.226, 0.234"),
    ):
        data = _value_games(lab, positions, per_game, seed=2 + per_game + 2 * lab.seed)
        learners = _fit_value(lab, data, steps)
        cells = {TRAINING_ERROR: _error(learners, data), TEST_ERROR: _error(learners, test)}
        learners.close()
        table.rows.append(Row(label, cells | {"Games": Estimate(*[len(data.games)] * 3)}, paper))
    whole, single = (row.cells for row in table.rows)
    return Finding(
        title="Overfitting",
        method=f"A new value net learns for {steps} batches of 128 from {positions:,} positions of "
        "the value stage's games: every position of a few games, or one each of many. Both are "
        "tested on other such games. The paper's errors are on a scale of their own.",
        table=table,
        claims=[
            Claim(
                "A value net learns whole games by heart",
                "Test less training MSE, on whole games",
                whole[TEST_ERROR] - whole[TRAINING_ERROR],
                0,
                "+.2f",
            ),
            Claim(
                "One position a game generalises better",
                "Test MSE: whole games less one a game",
                whole[TEST_ERROR] - single[TEST_ERROR],
                0,
                "+.2f",
            ),
        ],
    )
