"""How well an agent predicts the moves and results of game records."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kosumi._native import Game
from kosumi.agents.base import Agent
from kosumi.envs.training.gameset import GameSet
from kosumi.envs.training.samples import constant_mse, locate, sound_results, stone_moves

_CHUNK = 256


@dataclass(frozen=True)
class Evaluation:
    positions: int
    accuracy: float
    value_positions: int
    """Those whose game has a result that is a sound target."""
    value_mse: float | None
    value_mse_of_constant: float | None
    """The error of the best constant for each colour."""


def top_moves(agent: Agent, games: list[Game], search: bool = False) -> list[int]:
    """An agent with move scores is judged by them, as the paper judges its nets."""
    if search or (logits := agent.logits(games)) is None:
        return agent.moves(games)
    area = games[0].pass_action
    legal = np.stack([game.mask()[:area] for game in games])
    scores = np.where(legal, logits[:, :area], -np.inf)
    ties = np.random.default_rng(len(games)).random(scores.shape)
    return np.where(scores == scores.max(1, keepdims=True), ties, -1).argmax(1).tolist()


def evaluate(
    agent: Agent,
    records: GameSet,
    komi: float,
    most: int | None = None,
    search: bool = False,
    progress: Callable[[float], None] = lambda _: None,
) -> Evaluation:
    """Over every move but the passes, or a fixed random sample of `most` of them."""
    places = stone_moves(records)
    if most is not None:
        places = np.sort(np.random.default_rng(0).permutation(places)[:most])
    index, moves = locate(records, places)
    colours, played = records.played(index, moves)
    outcomes = sound_results(records, komi)[index] * colours
    guesses, values = [], np.full(len(places), np.nan)
    for at in range(0, len(places), _CHUNK):
        pairs = zip(index[at : at + _CHUNK].tolist(), moves[at : at + _CHUNK].tolist(), strict=True)
        games = [records.game(*pair) for pair in pairs]
        guesses += top_moves(agent, games, search)
        scored = np.flatnonzero(np.isfinite(outcomes[at : at + _CHUNK]))
        values[at + scored] = agent.values([games[row] for row in scored]) or np.nan
        progress(len(guesses) / len(places))
    known = np.isfinite(values)
    accuracy = float(np.mean(guesses == played)) if len(places) else 0.0
    if not known.any():
        return Evaluation(len(places), accuracy, 0, None, None)
    mse = float(np.mean((values - outcomes)[known] ** 2))
    return Evaluation(
        len(places), accuracy, int(known.sum()), mse, constant_mse(outcomes[known], colours[known])
    )
