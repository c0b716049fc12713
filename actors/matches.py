"""The task that measures strength: games between two nets, played as a tournament's are."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from kosumi._native import Game
from kosumi.actors.search import BatchedSearch
from kosumi.actors.worker import Versions, Worker
from kosumi.agents.loading import load
from kosumi.agents.nets import evaluate
from kosumi.agents.search.options import SearchOptions
from kosumi.envs.games.position import kind_in
from kosumi.envs.many import choose_moves, play_all
from kosumi.nets.find import ANCHOR, find_weights, has_weights
from kosumi.nets.network import POLICY
from kosumi.nets.weights import Weights

How = Literal["top", "sampled"] | SearchOptions
"""The bare policies' likeliest moves; moves drawn from them; or a search with these keys."""

MCTS_ANCHOR_SIMS = 50
MCTS_ANCHOR = f"mcts:sims={MCTS_ANCHOR_SIMS}"
"""What is 0 on the curve of a game that is not Go."""

_HOPELESS = 0.85
_HOPELESS_MOVES = 4  # in a row, so that both searches have said so twice

Chooser = Callable[[list[Game]], tuple[NDArray[np.int64], NDArray[np.float64]]]
"""A move in each game, and its value for the player to move: 0 where there is no search."""


def anchor_agent(first: Game) -> str:
    """The agent string of the player who is 0 on every curve of this game."""
    if kind_in(first):
        return MCTS_ANCHOR
    kind = f"policy:net={ANCHOR}" if has_weights(ANCHOR, None, first.size) else "rollout:net=tree"
    return f"{kind},temperature=0"


def anchor_nets(first: Game) -> dict[str, Weights]:
    """Its net, if it has one."""
    if kind_in(first) or not has_weights(ANCHOR, None, first.size):
        return {}
    return {ANCHOR: Weights.load(find_weights(ANCHOR, None, first.size))}


@dataclass(frozen=True)
class MatchGames:
    """Some games of a match."""

    first: Game
    openings: tuple[tuple[int, ...], ...]
    """Each is played from the `first` position, in both colours."""
    sides: tuple[Versions, Versions]
    """With no net, the tree policy plays, or in another game `MCTS_ANCHOR`. No anchor takes the
    keys of a search."""
    how: How
    seed: int

    def play(self, worker: Worker) -> NDArray[np.int64]:
        """(openings, 2): the first side's results as Black and as White, +1 for a win."""
        random = np.random.default_rng(self.seed)
        choosers = [self._chooser(worker, side, random) for side in self.sides]
        games = [self._opened(opening) for opening in self.openings for _ in range(2)]
        colours = np.tile([1, -1], len(self.openings))
        results = np.zeros(len(games), np.int64)  # for Black
        verdicts = np.zeros(len(games), np.int64)  # how many in a row favour Black, or less White
        going = np.arange(len(games))
        while len(going):
            movers = np.array([games[place].to_move for place in going])
            for chooser, side in zip(choosers, (1, -1), strict=True):
                if (asked := colours[going] * side == movers).any():
                    places, mover = going[asked], movers[asked]
                    actions, values = chooser(waiting := [games[place] for place in places])
                    play_all(waiting, actions)
                    said = (mover * np.sign(values) * (np.abs(values) > _HOPELESS)).astype(np.int64)
                    verdicts[places] = said + verdicts[places] * (verdicts[places] * said > 0)
            over = np.array([games[place].is_over for place in going])
            given_up = np.abs(verdicts[going]) >= _HOPELESS_MOVES
            results[going[given_up]] = np.sign(verdicts[going[given_up]])
            results[going[over]] = [np.sign(games[place].score()) for place in going[over]]
            going = going[~(over | given_up)]
        return (results * colours).reshape(-1, 2)

    def _opened(self, opening: tuple[int, ...]) -> Game:
        game = self.first.copy()
        for action in opening:
            game.play(action)
        return game

    def _chooser(self, worker: Worker, nets: Versions, random: np.random.Generator) -> Chooser:
        size, temperature = self.first.size, float(self.how == "sampled")
        if isinstance(self.how, SearchOptions) and nets and nets[0].name != ANCHOR:
            search = BatchedSearch(worker, self.how, size, int(random.integers(1 << 63)), False)
            search.use(nets)
            return search.moves
        if not nets:
            spec = MCTS_ANCHOR if kind_in(self.first) else f"rollout:net=tree,{temperature=}"
            tree = load(f"{spec},seed={self.seed}", min(size, 19))
            return lambda games: (np.array(tree.moves(games)), np.zeros(len(games)))
        network = worker.network(nets[0], POLICY)

        def choose(games: list[Game]) -> tuple[Any, Any]:
            """As the `policy` agent: on the board as it stands, never turned."""
            logits, upright = evaluate(network, games)[0], np.zeros(len(games), np.uint8)
            seed = int(random.integers(1 << 63))
            return choose_moves(games, logits, upright, temperature, seed), np.zeros(len(games))

        return choose
