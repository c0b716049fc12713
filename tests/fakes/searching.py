"""Stand-ins for the networks, and a plain Python PUCT to hold the native search against."""

import math
import zlib

import numpy as np

from kosumi._native import Batch, Search, Settings


def settings(**values):
    made = Settings()
    for name, value in values.items():
        setattr(made, name, value)
    return made


def fixed_answer(planes):
    """Logits and a value that depend on every byte of one position's planes, history included."""
    random = np.random.default_rng(zlib.crc32(np.asarray(planes, np.uint8).tobytes()))
    logits = (1.5 * random.normal(size=planes.shape[0] ** 2 + 1)).astype(np.float32)
    return logits, random.integers(-900, 900) / 1024


def answer_all(policy_planes, value_planes, joint, answer=fixed_answer):
    logits = [answer(planes)[0] for planes in policy_planes]
    values = [answer(planes)[1] for planes in (policy_planes if joint else value_planes)]
    return (
        np.array(logits, np.float32) if logits else None,
        np.array(values, np.float32) if values else None,
    )


def run(search, joint, batch_size=1, planes="zero", answer=fixed_answer):
    batch = Batch(planes, planes)
    while not search.finished:
        batch.gather(search, batch_size)
        batch.deliver(*answer_all(*batch.planes(), joint, answer))
    return search


def searched(game, sims, planes="zero", noise=(), answer=fixed_answer, **values):
    made = settings(**{"net_passes": True, "turn_boards": False, "joint": True} | values)
    search = Search(made)
    search.set_position(game)
    search.begin(sims, *noise)
    return run(search, made.joint, planes=planes, answer=answer)


class PlainNode:
    """`total` is for the player who moved into this node."""

    def __init__(self, game, planes):
        self.game, self.planes = game, planes
        self.visits, self.total, self.children = 0, 0.0, {}

    def visit(self, c_puct, reduction):
        """One simulation. Returns its value for the player to move here."""
        game = self.game
        if game.is_over:
            value = np.sign(game.score()) * game.to_move
        elif self.visits == 0:
            logits, value = fixed_answer(game.planes(self.planes))
            allowed = game.mask(sensible=True)
            allowed[-1] = game.score() * game.to_move >= 0 or not allowed[:-1].any()
            weights = {a: math.exp(logits[a]) for a in np.flatnonzero(allowed).tolist()}
            self.priors = {a: w / sum(weights.values()) for a, w in weights.items()}
        else:
            value = -self.child(self.select(c_puct, reduction)).visit(c_puct, reduction)
        self.visits += 1
        self.total -= value
        return value

    def select(self, c_puct, reduction):
        tried = sum(self.priors[action] for action in self.children)
        first_play = -self.total / self.visits - reduction * math.sqrt(tried)

        def score(action):
            child = self.children.get(action)
            q, n = (child.total / child.visits, child.visits) if child else (first_play, 0)
            return q + c_puct * self.priors[action] * math.sqrt(self.visits) / (1 + n)

        return max(self.priors, key=score)

    def child(self, action):
        if action not in self.children:
            game = self.game.copy()
            game.play(action)
            self.children[action] = PlainNode(game, self.planes)
        return self.children[action]
