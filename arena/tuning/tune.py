"""Tuning: games that look for the best keys, and then new games that test them."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kosumi.agents.loading import load
from kosumi.agents.spec import KEYED_KINDS, AgentSpec
from kosumi.arena.matches import Bout, Matches
from kosumi.arena.openings import fresh_openings
from kosumi.arena.ratings.elo import agresti_coull
from kosumi.arena.ratings.sprt import Sprt, SprtConfig
from kosumi.arena.referee import Fixture, Played, Terms
from kosumi.arena.tuning.journal import Journal
from kosumi.arena.tuning.model import Model
from kosumi.arena.tuning.space import Key, Range, changed, parse_keys, values_at
from kosumi.support.errors import KosumiError
from kosumi.support.progress import progress
from kosumi.support.ray_session import ray_session

_REFITS = 200  # a long tuning refits its model about this often in all


@dataclass(frozen=True)
class Plan:
    agent: AgentSpec
    keys: Sequence[str]
    terms: Terms
    games: int
    confirm: int
    """The most games of the closing test."""
    elo: float
    """The gain that the test looks for."""
    against: AgentSpec | None = None
    """Its opponent, if not the agent as it was given."""


def _check(plan: Plan, keys: Sequence[Key]) -> None:
    """Every end and every choice must load, before any game."""
    for key in keys:
        places = [*key.landmarks(), *[0.123] * isinstance(key, Range)]
        for value in map(key.value, places):
            spec = changed(plan.agent, "", values_at(keys, [0] * len(keys)) | {key.key: value})
            if spec.kind in KEYED_KINDS:
                try:
                    load(spec.text, plan.terms.size, plan.terms.game).close()
                except KosumiError as error:
                    whole = "integer" in str(error)
                    hint = ". List whole numbers as choices, such as KEY=1,2,4" * whole
                    raise KosumiError(f"{error}{hint}") from None
    if not plan.against and plan.confirm and any(f"{{{k.key}}}" in str(plan.agent) for k in keys):
        raise KosumiError("say with --against which agent the winner is to beat")


def _outcome(games: Sequence[Played]) -> dict[str, Any]:
    """Of a bout, whose first player is Black and then White."""
    if forfeit := next((game for game in games if game.forfeited), None):
        raise KosumiError(f"a game of the tuning ended in a fault: {forfeit.reason}")
    first, second = games
    return {
        "round": first.fixture.round,
        "score": 1 + (first.outcome - second.outcome) / 2,
        "seconds": np.add(first.seconds, second.seconds[::-1]).tolist(),
        "turns": np.add(first.turns, second.turns[::-1]).tolist(),
    }


class _Tuning:
    def __init__(self, plan: Plan, keys: Sequence[Key], journal: Journal, pool: Matches) -> None:
        self._plan, self._keys, self._journal, self._pool = plan, keys, journal, pool
        self.model, terms = Model(keys), plan.terms
        first = max((entry["round"] + 1 for entry in journal.entries), default=0)
        lines = itertools.cycle(fresh_openings(terms.first_position(), terms.seed))
        self._rounds = itertools.islice(enumerate(lines), first, None)
        self._random = np.random.default_rng([terms.seed, first])

    def _bout(self, one: AgentSpec, other: AgentSpec) -> Bout:
        number, line = next(self._rounds)
        lot = (Fixture("a", "b", number, line), Fixture("b", "a", number, line))
        return {"a": one, "b": other}, lot

    def at(self, point: Sequence[float]) -> AgentSpec:
        return changed(self._plan.agent, "", values_at(self._keys, point))

    def explore(self, report: Callable[[float, str], None]) -> None:
        done = [entry for entry in self._journal.entries if "points" in entry]
        for entry in done:
            self.model.add(np.array(entry["points"]), entry["score"], 2)
        self.model.fit()
        wanted, underway = (self._plan.games + 1) // 2, {}

        def bouts() -> Iterator[Bout]:
            for _ in range(wanted - len(done)):
                points = self.model.propose(self._random)
                bout = self._bout(*map(self.at, points))
                underway[bout[1][0].round] = points
                yield bout

        for count, games in enumerate(self._pool.play_bouts(bouts()), len(done) + 1):
            entry = _outcome(games)
            points = underway.pop(entry["round"])
            self._journal.add(entry | {"points": points.round(6).tolist()})
            self.model.add(points, entry["score"], 2)
            if count % (1 + wanted // _REFITS) == 0 or count == wanted:
                self.model.fit()
            report(count / wanted, f"{2 * count} games")

    def confirm(self, best: AgentSpec, report: Callable[[float, str], None]) -> list[str]:
        plan, rival = self._plan, self._plan.against or self._plan.agent
        test, players = Sprt(SprtConfig(elo1=plan.elo)), [str(best), str(rival)]
        counted: list[dict[str, Any]] = []

        def count(entry: dict[str, Any]) -> None:
            if not test.decision:
                test.add([entry["score"] / 2] * 2)
                counted.append(entry)

        for entry in self._journal.entries:
            if entry.get("players") == players:
                count(entry)
        left = range((plan.confirm + 1) // 2 - len(counted))
        bouts = (self._bout(best, rival) for _ in left if not test.decision)
        for games in self._pool.play_bouts(bouts):
            self._journal.add(entry := _outcome(games) | {"players": players})
            count(entry)
            report(min(1, test.games / plan.confirm), f"{test.games} games")
        if not counted:
            return []
        wins = sum(entry["score"] for entry in counted)
        low, high = agresti_coull(wins, test.games)
        seconds, turns = (np.sum([e[name] for e in counted], 0) for name in ("seconds", "turns"))
        times = " against ".join(f"{1000 * x:.1f} ms" for x in seconds / np.maximum(turns, 1))
        verdicts = {"H1": "A gain is confirmed.", "H0": f"It does not gain {plan.elo:g} Elo."}
        return [
            f"On {test.games} new games against {rival}, it wins {wins / test.games:.0%} "
            f"({low:.0%} to {high:.0%}), at {times} a move.",
            verdicts.get(test.decision or "", "The test is undecided: raise --confirm."),
        ]

    def table(self) -> Iterator[str]:
        best = self.model.best()
        yield "Elo against the best, with one key changed, and 95% intervals:"
        for n, key in enumerate(self._keys):
            others = []
            for place in key.landmarks():
                if key.value(place) != key.value(best[n]):
                    (points := np.array([best, best]))[0, n] = place
                    elo, error = self.model.lead(points)
                    others.append(f"{key.value(place)}: {elo:+.0f} ±{error:.0f}")
            yield f"  {f'{key.key}={key.value(best[n])}':<30}{'   '.join(others)}"


def tune(plan: Plan, out: Path | None, workers: int | None, address: str | None) -> str:
    """Plays what `out` lacks, and returns the report."""
    keys, terms = parse_keys(plan.keys), plan.terms
    subject = {"agents": str(plan.agent), "keys": list(map(repr, keys))}
    limits = [terms.size, terms.komi, terms.seed, *filter(None, [terms.rules])]
    players = {"agent": plan.agent} | ({"against": plan.against} if plan.against else {})
    _check(plan, keys)
    journal = Journal(out, subject | {"terms": limits}, players, terms.size)
    with ExitStack() as held:
        if workers != 0:
            held.enter_context(ray_session(address))
        hungriest = changed(plan.agent, "", values_at(keys, [1] * len(keys)))
        pool = held.enter_context(closing(Matches({"a": hungriest}, terms, workers, plan.games)))
        tuning = _Tuning(plan, keys, journal, pool)
        with progress("tuning") as show:
            tuning.explore(show)
        best = tuning.at(tuning.model.best().tolist())
        with progress("testing") as show:
            verdict = tuning.confirm(best, show)
    return "\n".join([*tuning.table(), "", f"Best: {best}", *verdict])
