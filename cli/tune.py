"""`kosumi tune`"""

import signal
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from kosumi.cli.options import GameName


def tune(
    agent: Annotated[str, Argument(help="An agent string, such as alphago:seconds=0.05.")],
    keys: Annotated[
        list[str], Argument(metavar="KEY=LOW:HIGH|KEY=A,B...", help="Ranges, and choices.")
    ],
    games: Annotated[int, Option(min=2, max=10**7, help="Games that look for the best.")] = 1000,
    confirm: Annotated[int, Option(min=0, max=10**7, help="The most that then test it.")] = 1000,
    elo: Annotated[float, Option(min=1, max=1000, help="The gain that the test looks for.")] = 35,
    against: Annotated[
        str | None, Option(metavar="AGENT", help="The test's opponent.  [default: AGENT]")
    ] = None,
    game: GameName = None,
    size: Annotated[int | None, Option(min=2, max=19, help="[default: its run's, or 9]")] = None,
    komi: Annotated[
        float | None, Option(min=-361, max=361, help="[default: its run's, or 7.5]")
    ] = None,
    seed: Annotated[int, Option(min=0, help="Of the openings and the players.")] = 0,
    out: Annotated[
        Path | None, Option(dir_okay=False, help="A file of the results, to carry on from.")
    ] = None,
    workers: Annotated[
        int | None, Option(min=0, max=4096, help="0 needs no Ray.  [default: one for each CPU]")
    ] = None,
    address: Annotated[str | None, Option(help="A Ray cluster.  [default: a private one]")] = None,
) -> None:
    """Find an agent's best keys by matches, and confirm them on new games."""
    from kosumi.agents.loading import terms_for
    from kosumi.agents.spec import parse
    from kosumi.arena.referee import Terms
    from kosumi.arena.tuning.tune import Plan
    from kosumi.arena.tuning.tune import tune as run
    from kosumi.support.ray_session import lasting_path

    rival = parse(against) if against else None
    specs = [parse(agent), *filter(None, [rival])]
    terms = Terms(**terms_for(specs, game=game, size=size, komi=komi), seed=seed)
    plan = Plan(parse(agent), keys, terms, games, confirm, elo, rival)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    print(run(plan, out and lasting_path(out).absolute(), workers, address))
