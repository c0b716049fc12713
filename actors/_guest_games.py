"""REINFORCE's games against a guest: any agent that is not one of the learner's past selves."""

import contextlib
import faulthandler
import os
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import ray

from kosumi._native import Game
from kosumi.actors._episodes import Episodes, Pupil
from kosumi.actors._jobs import Terms, first_colours, sampler
from kosumi.actors._match_referee import LEAST_LOAD_SECONDS, Fixture, Played, Referee
from kosumi.actors._match_referee import Terms as MatchTerms
from kosumi.actors._match_weights import unpack
from kosumi.actors._player import Player
from kosumi.actors._starts import varied_start
from kosumi.agents._base import Agent, Turn
from kosumi.agents._spec import AgentSpec
from kosumi.envs._gameset import GameSet
from kosumi.envs._returns import utility

_LEARNER, _GUEST = "learner", "guest"


@dataclass(frozen=True)
class Guest:
    spec: AgentSpec
    folder: str
    """The driver's, from which the guest's relative paths start."""
    weights: Any
    """A reference to its packed weights, where the actors may not share the driver's disk."""
    count: Callable[[Game], Any]


@dataclass(frozen=True)
class Visit:
    episodes: Episodes | None
    """The games that ended without a fault."""
    faults: list[str]


class _Learner(Agent):
    def __init__(self) -> None:
        self.choose: Callable[[list[Game]], Any] = list
        self.patience = 0.0

    def watch(self) -> None:
        """The referee cannot interrupt a guest that hangs in native code. This ends the actor."""
        faulthandler.dump_traceback_later(self.patience, exit=True, file=sys.__stderr__ or 2)

    def move(self, game: Game, turn: Turn = Turn()) -> int:
        self.watch()
        return int(self.choose([game])[0])


class _Room:
    """A guest that stays loaded from one job to the next."""

    def __init__(self, job: "GuestGames") -> None:
        guest, terms, seconds = job.guest, job.terms, job.pupil.config.opponent_seconds
        with contextlib.suppress(OSError):
            os.chdir(guest.folder)
        players = {_GUEST: guest.spec}
        if guest.weights is not None:
            self._copies = tempfile.TemporaryDirectory(prefix="kosumi-")
            name, copies = guest.spec.name, Path(self._copies.name)
            players = {_GUEST: unpack({name: guest.spec}, ray.get(guest.weights), copies)[name]}
        self.learner = _Learner()
        self.learner.patience = 3 * max(seconds, LEAST_LOAD_SECONDS)
        players[_LEARNER] = AgentSpec(_LEARNER, "policy", "")
        rules = MatchTerms(terms.size, terms.komi, guest.count, timeout=seconds, seed=terms.seed)
        self.referee = Referee(players, rules, {_LEARNER: self.learner})


@dataclass(frozen=True)
class GuestGames:
    terms: Terms
    pupil: Pupil
    guest: Guest

    expendable = True

    def play(self, player: Player) -> Visit:
        rooms = player.ongoing = player.ongoing or {}
        if self.guest.spec not in rooms:
            rooms[self.guest.spec] = _Room(self)
        room, random = rooms[self.guest.spec], np.random.default_rng(self.terms.seed)
        room.learner.choose = sampler(self.pupil.network(player), random)
        room.learner.watch()
        try:
            played = self._play(room.referee, random)
        finally:
            faulthandler.cancel_dump_traceback_later()
        sound = [game for game in played if not game.forfeited]
        faults = [game.reason.partition(" ")[2] for game in played if game.forfeited]
        return Visit(self._episodes(player, sound, random) if sound else None, faults)

    def _play(self, referee: Referee, random: np.random.Generator) -> list[Played]:
        terms, seats = self.terms, {1: (_LEARNER, _GUEST), -1: (_GUEST, _LEARNER)}
        played: list[Played] = []
        for colour in first_colours(terms.games) * (1 - 2 * (terms.seed % 2)):
            start = varied_start(terms.size, terms.komi, self.pupil.config.opening_moves, random)
            opening = tuple(abs(code) - 1 for code in start.move_codes)
            played += referee.play(
                [Fixture(*seats[colour], int(random.integers(1 << 62)), opening)]
            )
            if played[-1].forfeited:
                break
        return played

    def _episodes(
        self, player: Player, played: list[Played], random: np.random.Generator
    ) -> Episodes:
        size, weight = self.terms.size, self.pupil.config.score_weight
        boards = [Game(size, self.terms.komi) for _ in played]
        for board, game in zip(boards, played, strict=True):
            board.play_codes(game.moves)
        games = GameSet.of(size, boards, [game.outcome for game in played])
        margins = [np.inf if g.result.endswith("R") else float(g.result[2:] or 0) for g in played]
        ends = utility(games.result * np.array(margins), size, weight)
        index, moves = games.positions()
        values = np.full((len(games), games.lengths.max()), np.nan, np.float32)
        if self.pupil.config.form != "paper":
            network = self.pupil.network(player)
            turns = random.integers(8, size=len(index), dtype=np.uint8)
            planes, _ = games.stored.observe(index, moves, network.spec.planes, turns)
            values[index, moves] = network(planes)[1] * games.played(index, moves)[0]
        colours = np.array([1 if game.fixture.black == _LEARNER else -1 for game in played])
        opened = [len(game.fixture.opening) for game in played]
        # Dead stones may stand at the end, so the last board does not show the owners.
        return self.pupil.episodes(player, games, colours, opened, values, ends, False, random)
