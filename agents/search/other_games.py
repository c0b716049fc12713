"""Answering a search's questions about a game that is not Go, a batch of leaves at a time."""

import random
from typing import Any

import numpy as np

from kosumi._native import Batch
from kosumi.agents.search.simulations import Nets


def _rollout(state: Any, chance: random.Random) -> float:
    """The first player's result after random moves."""
    for _ in range(state.max_moves):
        if (result := state.result()) is not None:
            return result
        state.play(chance.choice(state.legal_actions()))
    return 0


class OtherNets(Nets):
    """With no nets, the priors are even and a random rollout gives the value."""

    def serve(self, batch: Batch) -> int:
        if not (leaves := batch.leaves()):
            batch.deliver()
            return 0
        kind, count = leaves[0][0].position.kind, len(leaves)
        rows, states, turns = [], [], []
        values, movers = np.zeros(count, np.float32), np.ones(count, np.int8)
        for row, (search, line, luck) in enumerate(leaves):
            state = search.position.state.copy()
            for action in line:
                state.play(action)
            if (result := state.result()) is None:
                rows.append(row)
                states.append(state)
                turns.append(luck % 8)
            else:
                values[row] = np.sign(result)
        legal = np.zeros((count, kind.actions), np.uint8)
        logits = np.zeros((count, kind.actions), np.float32)
        if states:
            legal[rows], movers[rows] = kind.masks(states)[:, :-1], [s.to_move for s in states]
        if states and self.policy:
            planes = kind.planes(states, turned := np.array(turns, np.uint8))
            scores, values[rows], _ = self.answer(planes, planes)
            logits[rows] = kind.turned(scores, turned, back=True)
        elif states:
            chance = random.Random(leaves[0][2])
            values[rows] = np.sign([_rollout(state, chance) for state in states]) * movers[rows]
        batch.deliver_leaves(legal, logits, movers, values)
        return len(states)
