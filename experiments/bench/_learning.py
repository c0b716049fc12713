"""Speeds on one thread of this machine, each beside the bare work that it rests on."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import torch

from kosumi.actors._episodes import PolicyGames, Pupil
from kosumi.actors._games import Terms
from kosumi.actors._player import Player, Version
from kosumi.actors._self_play import SelfPlay, SelfPlayed
from kosumi.configs._stages import ReinforceConfig
from kosumi.configs._train import Resources, TrainConfig
from kosumi.experiments.bench._timing import Work, anchor, rates, searching
from kosumi.learners._trainer import Trainer, first_weights
from kosumi.learners.data._hindsight import Lessons
from kosumi.learners.stages._supervised import SupervisedStage, supervised_spec
from kosumi.nets._network import BOTH, POLICY, Network
from kosumi.nets._prepare import prepare, sample_planes
from kosumi.nets.backends._device import mixed_precision
from kosumi.nets.backends._torch import net_of
from kosumi.nets.backends._torch_network import TorchNetwork


def bare(network: Network, batch: int) -> Work:
    planes = sample_planes(network.spec)[:batch]
    return lambda: (network(planes), batch)[1]


def actor(seconds: float) -> dict[str, float]:
    """REINFORCE games on 9×9, with new weights for every batch of games: in the paper's form, and
    with the aids, which ask a second net about the moves that are learned."""
    player, random, config = Player(Resources()), np.random.default_rng(0), TrainConfig().rl
    plain, joint = Version("rl", 0, anchor().keeping("policy")), Version("value", 0, anchor())

    def play(config: ReinforceConfig, first: Version, opponent: Version | None) -> int:
        seed = int(random.integers(1, 1 << 30))
        pupil = Pupil(config, replace(first, step=seed), first)
        job = PolicyGames(Terms(9, 7.5, config.parallel_games, seed), pupil, opponent)
        return int(job.play(player).games.lengths.sum())

    return rates(
        seconds,
        moves=partial(play, ReinforceConfig(form="paper")._in_force(), plain, plain),
        moves_with_aids=partial(play, config, joint, None),
        bare_network=bare(player.network(plain, POLICY), config.parallel_games // 2),
    )


def playing_itself(size: int = 9) -> Callable[[], SelfPlayed]:
    config, player = TrainConfig().zero, Player(Resources())
    terms, version = Terms(size, 7.5, config.parallel_games, 0), Version("zero", 0, anchor(size))
    return partial(SelfPlay(terms, config, (version,), -1, 0.1).play, player)


def self_play(seconds: float) -> dict[str, float]:
    """Zero's self-play on 9×9. Simulations outnumber evaluations by the cache's hits."""
    config, play = TrainConfig().zero, playing_itself()
    return rates(
        seconds,
        simulations=lambda: play().simulations,
        evaluations=lambda: play().evaluations,
        bare_network=bare(prepare(anchor(), BOTH, config.score_weight), config.parallel_games),
    )


class Learning:
    """Supervised steps on a few of the net's own games, with sampling and RLlib."""

    def __init__(self, size: int) -> None:
        weights, self._random = anchor(size), np.random.default_rng(0)
        config, version = TrainConfig(net=weights.spec.shape), Version("sl", 0, weights)
        job = PolicyGames(Terms(size, 7.5, 16, 0), Pupil(config.rl, version, version), None)
        spec, self._count = supervised_spec(config, size), config.sl.batch
        self._lessons = Lessons(job.play(Player(Resources())).games, spec, config)
        self.first = first_weights(spec, 0)
        loss = partial(SupervisedStage.loss, config=config.sl)
        resources = Resources(threads_per_learner=1, gpus_per_learner=0)
        self._trainer = Trainer(loss, {"sl": self.first}, config.sl, resources)

    def batch(self) -> dict[str, np.ndarray]:
        return self._lessons.draw(self._count, self._random)

    def step(self) -> int:
        self._trainer.step(self.batch(), 0, 0)
        return self._count


def learner(size: int, seconds: float) -> dict[str, float]:
    """Beside AdamW steps on one fixed batch: as the learner convolves, and as torch would."""
    learning = Learning(size)
    net = net_of(learning.first, winograd=True)
    fixed = {name: torch.tensor(array) for name, array in learning.batch().items()}
    optimizer = torch.optim.AdamW(net.parameters(), 1e-4)

    def bare_step(planes: torch.Tensor) -> int:
        optimizer.zero_grad()
        with mixed_precision(torch.device("cpu")):
            outputs = net(planes)
        loss = torch.nn.functional.cross_entropy(outputs["logits"], fixed["action"])
        (loss + (outputs["value"] - fixed["outcome"]).square().mean()).backward()
        optimizer.step()
        return len(planes)

    return rates(
        seconds,
        positions=learning.step,
        bare_step=partial(bare_step, fixed["planes"]),
        bare_torch=partial(bare_step, fixed["planes"].float()),  # ours take bytes alone
    )


def search(size: int, seconds: float) -> dict[str, float]:
    """Simulations from the empty board."""
    torch.set_num_threads(1)
    in_torch = bare(TorchNetwork(anchor(size), BOTH, gpu=False), 16)
    sims = 100_000 // size**2
    return rates(
        seconds,
        r=searching("alphago:variant=r", size, 4 * sims),
        vp=searching("alphago:value=anchor,variant=vp", size, sims),
        vp_in_int8=searching("alphago:value=anchor,variant=vp,backend=int8", size, sims),
        same_nets_in_fp32_torch=in_torch,
        rvp=searching("alphago:value=anchor,variant=rvp", size, 2 * sims),
        rvp_two_threads=searching("alphago:value=anchor,variant=rvp,threads=2", size, 2 * sims),
        shipped_player=searching("alphago", size, sims),
    )
