"""What an agent makes of each move of a record, and which of them were mistakes.

Each position has one lead, that of its best move. The move that was played has the lead of the
position that it led to. So the graph, the table and the list of mistakes cannot disagree.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

from kosumi._native import MAX_MOVES, Game
from kosumi.agents.base import Agent, Analysis, Candidate, Turn
from kosumi.agents.counting.etiquette import resumed
from kosumi.envs.coordinates import decode
from kosumi.envs.records import Record
from kosumi.envs.rules import Rules
from kosumi.support.errors import KosumiError

LEAST_LOSS = 2
"""Points. Less is within a search's noise."""
MOST_CHECKS = 16
_CHECK_DEPTH = 8  # times the simulations of the graph


@dataclass
class Place:
    """A position of the record, and the searches of it."""

    game: Game
    played: int | None = None
    edited: bool = False
    """Whether stones were added or removed just before it."""
    found: Analysis | None = None
    sims: int | None = 0
    """The limit that `found` had. None is the agent's own."""
    checked: bool = False
    after_best: Analysis | None = None
    """From a check, if the agent prefers another move than the one played."""


def places(record: Record) -> list[Place]:
    """The position before each move, and the last."""
    whole, rules = record.game(), record.rules or Rules()
    found, before = [], None
    for part in (record, *record.later):
        game = Game(record.size, whole.komi, MAX_MOVES)
        game._rules = rules
        game.set_up(part.setup)
        if before:  # an edit keeps the prisoners, and White's points for the handicap
            added = int(game.stones().sum()) - int(before.stones().sum())
            game.komi += before._area_komi + rules.territory * added - game._area_komi
        for code in part.moves:
            game.to_move, action = decode(code)
            found.append(Place(game.copy(), action, bool(before) and not game.move_count))
            game.play_codes([code])
        before = game
    game.to_move = whole.to_move
    found.append(Place(game, None, bool(record.later) and not game.move_count))
    # People pass with dead stones standing, which a search would count as alive if it saw a pass.
    return [replace(place, game=resumed(place.game, show_pass=False)) for place in found]


class Review:
    """`searched` is called after each search."""

    def __init__(self, record: Record, agent: Agent, sims: int, searched: Callable[[], None]):
        self.places = places(record)
        self._agent, self._sims, self._searched = agent, sims, searched
        for place in self.places if sims else ():
            place.found, place.sims = self._think(place.game, sims), sims

    def check_drops(self) -> None:
        """Look again at the moves after which the lead fell most. Each look moves the graph."""
        for _ in range(MOST_CHECKS):
            drops = self._drops(self.analyses()).items()
            unchecked = [(loss, index) for index, loss in drops if not self.places[index].checked]
            loss, index = max(unchecked, default=(0, 0))
            if not loss >= LEAST_LOSS:
                return
            self._check(index, self._sims * _CHECK_DEPTH)

    def study(self, index: int) -> None:
        """With the agent's own limit."""
        self._check(index, None)

    def _think(self, game: Game, sims: int | None) -> Analysis:
        if (analysis := self._agent.analyze(game.copy(), Turn(sims=sims))) is None:
            name = self._agent.name
            raise KosumiError(f"the agent '{name}' cannot analyze: use alphago, zero or policy")
        self._searched()
        return analysis

    def _afresh(self, game: Game, sims: int | None) -> Analysis:
        self._agent.reset()  # a tree that was kept would favour one of two moves
        return self._think(game, sims)

    def _deepen(self, place: Place, sims: int | None) -> None:
        if place.sims not in (None, sims):
            place.found, place.sims = self._afresh(place.game, sims), sims
            if place.checked:
                self._try_best(place)

    def _try_best(self, place: Place) -> None:
        place.after_best = None
        if place.found and (best := place.found.candidates) and best[0].action != place.played:
            after = place.game.copy()
            after.play(best[0].action)
            place.after_best = self._afresh(resumed(after, show_pass=False), place.sims)

    def _check(self, index: int, sims: int | None) -> None:
        """Give the move that was played and the agent's own a search each, of the same size."""
        place = self.places[index]
        place.checked = False
        self._deepen(place, sims)
        if self._sims and self._leads_on(index):
            self._deepen(self.places[index + 1], sims)
            self._try_best(place)
            place.checked = True

    def _leads_on(self, index: int) -> bool:
        """Whether the next position is just this one after its move."""
        here, *rest = self.places[index : index + 2]
        return bool(rest) and not rest[0].edited and rest[0].game.to_move != here.game.to_move

    def analyses(self) -> list[Analysis | None]:
        """Of each place, as the page shows it: with the played move among the candidates."""
        shown: list[Analysis | None] = [None] * (len(self.places) + 1)
        for index, place in reversed(list(enumerate(self.places))):
            shown[index] = _reconciled(place, shown[index + 1] if self._leads_on(index) else None)
        return shown[:-1]

    def _drops(self, shown: list[Analysis | None]) -> dict[int, float]:
        return {
            index: _loss(before, after)
            for index, (before, after) in enumerate(pairwise(shown))
            if self._leads_on(index)
        }

    def mistakes(self) -> dict[int, float]:
        """The points lost by each move whose check bore the loss out, the greatest first."""
        shown, losses = self.analyses(), {}
        for index, loss in self._drops(shown).items():
            better, worse = self.places[index].after_best, self.places[index + 1].found
            before, after = shown[index : index + 2]
            # The next position's lead may rest on a check of its own, which saw further.
            if better and worse and before and after and before.value >= -after.value:
                like_for_like = (worse.score_lead or 0) - (better.score_lead or 0)
                losses[index] = loss * (like_for_like >= LEAST_LOSS)
        ranked = sorted(losses.items(), key=lambda each: -each[1])
        return {index: loss for index, loss in ranked if loss >= LEAST_LOSS}


def _loss(before: Analysis | None, after: Analysis | None) -> float:
    """Of the leads as they are shown, to a tenth."""
    leads = [each and each.score_lead for each in (before, after)]
    return 0 if None in leads else round(sum(round(lead or 0, 1) for lead in leads), 1)


def _judged(move: Candidate, after: Analysis) -> Candidate:
    lead = None if after.score_lead is None else -after.score_lead
    return replace(move, q=-after.value, score_lead=lead)


def _reconciled(place: Place, following: Analysis | None) -> Analysis | None:
    if (found := place.found) is None:
        return None
    moves = list(found.candidates)
    if place.played is not None and place.played not in (move.action for move in moves):
        moves.append(Candidate(place.played, 0, 0, None, None, None, (place.played,)))
    played = next((row for row, move in enumerate(moves) if move.action == place.played), 0)
    if following and (played or place.checked):
        moves[played] = _judged(moves[played], following)
    if place.after_best:
        moves[0] = _judged(moves[0], place.after_best)
        if (moves[played].q or 0) > (moves[0].q or 0):
            moves.insert(0, moves.pop(played))
    found = replace(found, candidates=tuple(moves))
    if not moves or moves[0].q is None:
        return found
    lead = found.score_lead if moves[0].score_lead is None else moves[0].score_lead
    return replace(found, value=moves[0].q, score_lead=lead)
