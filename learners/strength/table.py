"""The tournament that ends a run: how its agents fare against each other."""

import hashlib

from kosumi.actors.matches import MCTS_ANCHOR
from kosumi.arena.config import TournamentConfig
from kosumi.arena.tournament import TournamentResults, run_tournament
from kosumi.learners.run.budget import table_seconds
from kosumi.learners.run.run import Run, Stopped
from kosumi.nets.best import BEST
from kosumi.support.errors import KosumiError
from kosumi.support.progress import counted


def _players(run: Run) -> dict[str, str]:
    found = {name: run.find(name) for name in ("sl", "rl", "zero", *run.config.own)}
    sims, own = run.config.rating.sims, run.agent_keys(run.folder.path)
    players = {"random": "random"}
    if run.kind:
        players["mcts"] = MCTS_ANCHOR
    if run.folder.weights("patterns").exists():
        players["rollout"] = f"rollout:run={run.folder.path}"
    top = f"policy:temperature=0,{own}"
    players |= {name: f"{top},net={net}" for name, net in found.items() if net and name != "zero"}
    if run.folder.weights(BEST).exists():
        players["alphago"] = f"alphago:sims={sims},{own}"
    if found["zero"]:
        players["zero"] = f"zero:sims={sims},{own},net={found['zero']}"
    return players


def play_table(run: Run) -> TournamentResults:
    players = _players(run)
    if len(players) < 2:
        raise KosumiError("the table has no agents to play: add a stage, or give start_from=RUN")
    # A run that has trained further, or moved, is a new tournament.
    digest = hashlib.sha256(repr(players).encode())
    for path in sorted((run.folder.path / "weights").glob("*")):
        digest.update(b"" if "-" in path.stem else path.read_bytes())
    config = TournamentConfig(
        players=tuple(f"{name}={spec}" for name, spec in players.items()),
        games=run.config.table.games,
        **run.terms,
        seed=run.config.seed,
        anchor="sl" if "sl" in players else "random",
        out=run.folder.path / "tables" / digest.hexdigest()[:8],
    )
    with counted("table", "games") as report:

        def show(played: int, planned: int) -> None:
            if run.stop.is_set():
                raise Stopped("stopped during the closing table; its finished games are kept")
            report(played, planned)

        return run_tournament(config, show, table_seconds(run.config))
