"""A game as an observation, and an observation as a game again."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from kosumi._native import Game, plane_count
from kosumi.envs.coordinates import decode, encode
from kosumi.envs.games.position import kind_in, new_game
from kosumi.envs.start import MAX_KOMI, native_errors

Observation = dict[str, NDArray[Any]]


def action_count(game: Game) -> int:
    return game.pass_action + isinstance(game, Game)


def observation_space(game: Game, planes: str, history: bool) -> spaces.Dict:
    size, actions, kind = game.size, action_count(game), kind_in(game)
    with native_errors():
        shape = size, size, kind.shape.planes if kind else plane_count(str(planes))
    most = 255 if kind else 127 if planes == "full" else 1
    parts: dict[str, spaces.Space[Any]] = {
        "observation": spaces.Box(0, most, shape, np.uint8 if kind else np.int8),
        "action_mask": spaces.Box(0, 1, (actions,), np.int8),
    }
    if history:
        parts["moves"] = spaces.Box(-actions, actions, (game.max_moves,), np.int16)
    if history and not kind:
        parts |= {
            "setup": spaces.Box(-1, 1, (size * size,), np.int8),
            "to_move": spaces.Box(-1, 1, (1,), np.int8),
            "komi": spaces.Box(-MAX_KOMI, MAX_KOMI, (1,), np.float32),
        }
    return spaces.Dict(parts)


def history_of(game: Game) -> Observation:
    """What `game_of` needs. The length of `moves` is the move cap."""
    moves = np.zeros(game.max_moves, np.int16)
    moves[: game.move_count] = game.move_codes
    if kind_in(game):
        return {"moves": moves}
    setup = np.zeros(game.pass_action, np.int8)
    for colour, point in map(decode, game.setup_codes):
        setup[point] = colour
    return {
        "moves": moves,
        "setup": setup,
        "to_move": np.array([game.to_move], np.int8),
        "komi": np.array([game.komi], np.float32),
    }


def game_of(observation: Mapping[str, NDArray[Any]], name: str = "go") -> Game:
    """The game behind an observation that was made with `history=True`."""
    moves = observation["moves"].astype(int)
    if "setup" not in observation:
        (other := new_game(name)).play_codes(moves[moves != 0].tolist())
        return other
    setup = observation["setup"].astype(int).tolist()
    game = Game(len(observation["observation"]), float(observation["komi"][0]), len(moves))
    game.set_up([encode(colour, point) for point, colour in enumerate(setup) if colour])
    game.play_codes(moves[moves != 0].tolist())
    game.to_move = int(observation["to_move"][0])
    return game
