"""Our modules under RLlib's own env runners, and the example that trains PPO."""

import os
import re
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
from conftest import ROOT

from kosumi import agents
from kosumi.envs import env
from kosumi.support.errors import KosumiError

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::UserWarning")

SEARCH = "alphago:sims=4,threads=1"


def sample(black, white, games, **options):
    """Episodes from RLlib's env runner, which needs no Ray when it runs in this process."""
    from ray.rllib.algorithms.ppo import PPOConfig
    from ray.rllib.core.rl_module import MultiRLModuleSpec, RLModuleSpec
    from ray.rllib.env.multi_agent_env_runner import MultiAgentEnvRunner

    modules = {
        seat: RLModuleSpec(agents.AgentModule, model_config={"agent": spec})
        if spec
        else RLModuleSpec(agents.MaskedConvModule, model_config={"filters": 4, "layers": 1})
        for seat, spec in {"black_0": black, "white_0": white}.items()
    }
    runner = MultiAgentEnvRunner(
        PPOConfig()
        .environment(agents.RLlibEnv, env_config=options)
        .env_runners(num_envs_per_env_runner=2)
        .multi_agent(policies=set(modules), policy_mapping_fn=lambda seat, *_, **__: seat)
        .rl_module(rl_module_spec=MultiRLModuleSpec(rl_module_specs=modules))
    )
    try:
        return runner.sample(num_episodes=games)
    finally:
        runner.stop()


def module(kind, config, **options):
    table = env(5, **options)
    return kind(
        observation_space=table.observation_space("black_0"),
        action_space=table.action_space("black_0"),
        model_config=config,
    )


class Lowest(agents.Agent):
    """Plays the first legal action, and notes what it was shown."""

    shown = set()  # noqa: RUF012

    def move(self, game, turn=None):
        self.shown.add((game.komi, game.max_moves, game.to_move, len(game.setup_codes)))
        return int(game.mask().argmax())


def lowest(*_, **__):
    return Lowest()


@pytest.mark.parametrize("spec", ["random", "rollout", "policy", SEARCH, "zero:sims=4,threads=1"])
def test_env_runners_sample_each_kind_of_agent(spec, tmp_path):
    if spec.startswith("zero"):  # an untrained net will do
        from kosumi.nets.backends.torch_net import Net
        from kosumi.nets.spec import NetSpec

        net = Net(NetSpec(board_size=9, planes="zero", policy=True, value=True, passes=True))
        net.weights().save(tmp_path / "weights" / "zero.safetensors")
        spec += f",run={tmp_path}"
    for episode in sample(spec, "random", 2, board_size=9, handicap=2, max_moves=12):
        assert episode.get_infos(-1)["black_0"]["reason"] in ("move_cap", "passes")
        assert len(episode) == episode.get_infos(-1)["black_0"]["moves"] > 1


def test_an_agent_sees_the_whole_game_and_its_actions_arrive_unchanged():
    spec = f"python:{__name__}:lowest"
    episode, *_ = sample(spec, spec, 1, board_size=7, komi=0.5, handicap=2, max_moves=6)
    assert list(episode.agent_episodes["white_0"].get_actions()) == [0, 2, 4]
    assert list(episode.agent_episodes["black_0"].get_actions()) == [1, 3, 5]
    assert Lowest.shown == {(0.5, 6, 1, 2), (0.5, 6, -1, 2)}


def test_masks_survive_the_connectors_and_results_reach_both_players():
    reasons, masked = Counter(), 0
    for episode in sample(None, None, 12, board_size=4, max_moves=20, history=False):
        ending = episode.get_infos(-1)["black_0"]
        reasons[ending["reason"]] += 1
        for seat, own in episode.agent_episodes.items():
            assert own.get_return() == (1 if ending["winner"] == seat else -1)
            assert own.is_terminated and not own.is_truncated  # so no value is added to the result
            for turn in range(len(own)):
                mask = own.get_observations(turn)["action_mask"]
                logits = own.get_extra_model_outputs("action_dist_inputs", turn)
                np.testing.assert_array_equal(logits > -1e8, mask)
                masked += not mask.all()
    assert "illegal_move" not in reasons and reasons["move_cap"] and masked > 100


def test_mistakes_in_a_config_are_named():
    with pytest.raises(KosumiError, match="history=True"):
        module(agents.AgentModule, {"agent": "random"})
    with pytest.raises(KosumiError, match="needs model_config"):
        module(agents.AgentModule, {}, history=True)
    with pytest.raises(KosumiError, match="Did you mean 'alphago'"):
        module(agents.AgentModule, {"agent": "alphgo"}, history=True)
    with pytest.raises(KosumiError, match="policies_to_train"):
        module(agents.AgentModule, {"agent": "random"}, history=True).forward_train({})
    with pytest.raises(KosumiError, match="layers=0"):
        module(agents.MaskedConvModule, {"layers": 0})


def test_a_saved_module_plays_as_the_live_one(tmp_path):
    import torch

    torch.manual_seed(0)
    live = module(agents.MaskedConvModule, {"filters": 6, "layers": 3}, planes="zero")
    live.save_to_path(tmp_path / "saved")
    agent, table = (
        agents.load(f"rllib:{tmp_path / 'saved'},temperature=0", 5),
        env(5, planes="zero"),
    )
    for action in range(8):
        batch = {"obs": {key: torch.tensor(part[None]) for key, part in table.last()[0].items()}}
        logits = live.forward_inference(batch)["action_dist_inputs"]
        assert agent.move(table.game) == logits.argmax()
        values = live.compute_values(batch).tolist()
        assert agent.values([table.game]) == pytest.approx(values, abs=1e-6)  # float32's rounding
        table.step(action)


def test_the_example_trains_ppo_against_a_search_with_no_illegal_move(tmp_path):
    arguments = ["--opponent", SEARCH, "--iterations", "2", "--batch", "150", "--out", "my run"]
    done = subprocess.run(
        [sys.executable, ROOT / "examples" / "ppo_against_search.py", *arguments],
        cwd=tmp_path,
        env={**os.environ, "HOME": str(tmp_path)},  # RLlib makes ~/ray_results
        capture_output=True,
        text=True,
        timeout=400,
    )
    assert done.returncode == 0, done.stderr
    lines = re.findall(r"of (\d+) games, (\d+) illegal moves, loss (\S+),", done.stdout)
    assert len(lines) == 2
    for games, illegal, loss in lines:
        assert int(games) > 0 and illegal == "0" and np.isfinite(float(loss))
    assert re.search(r"rllib:my run won \d+ of 20 games", done.stdout)


def test_nothing_imports_rllibs_examples():
    sources = [
        *ROOT.glob("agents/**/*.py"),
        *ROOT.glob("learners/**/*.py"),
        *ROOT.glob("examples/*.py"),
    ]
    assert sources and not [path for path in sources if "rllib.examples" in path.read_text()]
