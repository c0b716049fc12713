"""The `policy` agent: a policy network with no search."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from kosumi._native import Game
from kosumi.agents.base import Agent, Analysis, Candidate, Turn
from kosumi.agents.nets import NetOptions, evaluate
from kosumi.agents.sampling import SamplingAgent, open_points
from kosumi.agents.search.ownership import shares
from kosumi.agents.spec import AgentSpec
from kosumi.nets.network import BOTH, POLICY
from kosumi.nets.tensor_file import Arrays
from kosumi.nets.weights import Weights


class PolicyOptions(NetOptions):
    net: str = "sl"
    """`sl`, `rl`, `zero` or `best`; a version such as `rl-000250`; or the path of a weights
    file. A run with no `sl` gives its `best`."""
    temperature: float = Field(default=1, ge=0)
    """0 plays the top move."""

    def chosen(self, board_size: int) -> Weights:
        return self.weights(self.net_or_best(self.net, board_size), board_size, POLICY)


class PolicyAgent(SamplingAgent):
    def __init__(self, options: PolicyOptions, board_size: int) -> None:
        super().__init__(options.temperature, options.seed)
        weights = options.chosen(board_size)
        self.network = options.network(weights, BOTH if weights.spec.value else POLICY)

    def _require(self, game: Game) -> None:
        self.network.spec.require(game)

    def logits(self, games: Sequence[Game]) -> NDArray[np.float32]:
        return evaluate(self.network, games)[0]

    def values(self, games: Sequence[Game]) -> list[float] | None:
        if not self.network.spec.value:
            return None
        return evaluate(self.network, games)[1].tolist() if games else []

    def analyze(self, game: Game, turn: Turn = Turn()) -> Analysis:
        logits, values, margins, owners = evaluate(self.network, [game])
        actions = np.array(open_points(game, turn), int)
        scores = logits[0, actions]
        priors = np.exp(scores - np.logaddexp.reduce(scores))
        ranked = sorted(zip(priors.tolist(), actions.tolist(), strict=True), reverse=True)
        candidates = tuple(Candidate(a, 0, p, None, None, None, (a,)) for p, a in ranked)
        analysis = Analysis(candidates, 0.0 if values is None else float(values[0]), 0)
        if owners is not None:
            lead = float(margins[0]) - game._expected_komi * game.to_move
            analysis = replace(
                analysis, score_lead=lead, ownership=tuple(shares(owners[0]).tolist())
            )
        if turn.watch:
            turn.watch(analysis)
        return analysis


def build(spec: AgentSpec, board_size: int) -> Agent:
    return PolicyAgent(spec.options(PolicyOptions), board_size)


def tensors(spec: AgentSpec, board_size: int) -> list[Arrays]:
    return [spec.options(PolicyOptions).chosen(board_size).tensors]
