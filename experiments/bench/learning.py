"""Speeds on one thread of this machine, each beside the bare work that it rests on."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import torch

from kosumi.actors.actor import Job, Report
from kosumi.experiments.bench.timing import Work, anchor, rates, searching
from kosumi.experiments.in_process import InProcess, learners_for
from kosumi.learners import Reinforce, Supervised, Zero
from kosumi.learners.parts.opponents import PastSelf
from kosumi.learners.parts.record_batches import RecordBatches
from kosumi.learners.parts.resignation import NEVER
from kosumi.nets.backends.devices import mixed_precision
from kosumi.nets.backends.torch_net import net_of
from kosumi.nets.network import BOTH, Network
from kosumi.nets.prepare import prepare, sample_planes


def bare(network: Network, batch: int) -> Work:
    planes = sample_planes(network.spec)[:batch]
    return lambda: (network(planes), batch)[1]


def actor(seconds: float) -> dict[str, float]:
    """REINFORCE games on 9×9, with new weights for every batch of games: against a past self, and
    as the defaults have them, which ask a second net about the moves that are learned."""
    here = InProcess(anchor())

    def play(config: Reinforce.Config, opponent: PastSelf) -> int:
        net = (replace(here.net[0], step=int(here.random.integers(1, 1 << 30))),)
        job = Job(net, config.parallel_games, opponent, more={"first": here.net})
        return here.play(Reinforce, config, job)[1].counts["actor_positions"]

    return rates(
        seconds,
        moves=partial(play, Reinforce.Config(kl_weight=0), PastSelf(here.net)),
        moves_with_aids=partial(play, Reinforce.Config(), PastSelf(())),
        bare_network=bare(prepare(anchor(), BOTH), 32),
    )


def playing_itself(size: int = 9) -> Callable[[], Report]:
    """From the empty board, with a search that stays as it is when the recipe changes."""
    search = {"sims": 32, "gumbel_moves": 8, "gumbel_scale": 0.5, "first_play_reduction": 0.2}
    games = {"fast_share": 0.75, "decided_above": 1, "opening_moves": 0}
    here, config = InProcess(anchor(size)), Zero.Config.model_validate(search | games)
    job = Job(here.net, config.parallel_games, more={"resign": NEVER, "seconds": 0.1})
    return lambda: here.play(Zero, config, job)[1]


def self_play(seconds: float) -> dict[str, float]:
    """Zero's self-play on 9×9. Simulations outnumber evaluations by the cache's hits."""
    play = playing_itself()
    return rates(
        seconds,
        simulations=lambda: play().counts["simulations"],
        evaluations=lambda: play().counts["evaluations"],
        bare_network=bare(prepare(anchor(), BOTH), 64),
    )


class Learning:
    """Supervised steps on a few of the net's own games, with sampling and RLlib."""

    def __init__(self, size: int) -> None:
        here, self._config = InProcess(anchor(size)), Supervised.Config()
        job = Job(here.net, 16, PastSelf(()))
        games = here.play(Reinforce, Reinforce.Config(kl_weight=0), job)[0].games
        start = anchor(size).having(territory=True, lookahead=self._config.lookahead)
        self.learners = learners_for(Supervised, self._config, start, threads=1)
        self.batch = partial(
            RecordBatches(games, start.spec, 7.5).draw, self._config.batch, here.random
        )

    def step(self) -> int:
        self.learners.step(self.batch(), 1e-4)
        return self._config.batch


def learner(size: int, seconds: float) -> dict[str, float]:
    """Beside AdamW steps on one fixed batch: as the learner convolves, and as torch would."""
    learning = Learning(size)
    net = net_of(learning.learners.weights()["net"], winograd=True)
    fixed = {name: torch.tensor(np.asarray(array)) for name, array in learning.batch().items()}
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
    sims = 100_000 // size**2
    return rates(
        seconds,
        r=searching("alphago:variant=r", size, 4 * sims),
        vp=searching("alphago:value=anchor,variant=vp", size, sims),
        same_nets_in_fp32_torch=bare(prepare(anchor(size), BOTH, backend="fp32"), 16),
        rvp=searching("alphago:value=anchor,variant=rvp", size, 2 * sims),
        rvp_two_threads=searching("alphago:value=anchor,variant=rvp,threads=2", size, 2 * sims),
        shipped_player=searching("alphago", size, sims),
    )
