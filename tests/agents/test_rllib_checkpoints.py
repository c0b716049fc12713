"""The `rllib:` agent, and the pickles that it refuses."""

import os
import pickle
import subprocess
import sys
from collections import OrderedDict

import numpy as np
import pytest

from kosumi.agents import load
from kosumi.agents.rllib.net import HEADER, MaskedConvNet, Shape
from kosumi.agents.rllib.safe_pickle import read_arrays
from kosumi.envs import Game
from kosumi.support.errors import KosumiError

MODULES = "learner_group/learner/rl_module"


def weights(**changes):
    net = MaskedConvNet(Shape(filters=2, layers=2, board_size=3, planes=49))
    state = {name: tensor.numpy() for name, tensor in net.state_dict().items()} | changes
    return {f"net.{name}": np.asarray(array) for name, array in state.items()}


def save(folder, state, protocol=5):
    folder.mkdir(parents=True, exist_ok=True)
    data = state if isinstance(state, bytes) else pickle.dumps(state, protocol)
    (folder / "module_state.pkl").write_bytes(data)
    return folder / "module_state.pkl"


class Calls:
    def __init__(self, function, *arguments):
        self.call = function, arguments

    def __reduce__(self):
        return self.call


@pytest.mark.parametrize("protocol", [4, 5])
def test_arrays_come_back_as_saved(tmp_path, protocol):
    block = np.arange(24, dtype=np.float32).reshape(2, 3, 4)
    state = OrderedDict(
        plain=block,
        fortran=np.asfortranarray(block),
        channels_last=block.transpose(1, 2, 0),
        strided=block[:, ::2],
        big_endian=block.astype(">f8"),
        scalar=np.array(7),
    )
    np.testing.assert_equal(read_arrays(save(tmp_path, state, protocol)), state)


@pytest.mark.parametrize("protocol", [0, 2, 4, 5])
def test_a_hostile_pickle_is_refused_and_runs_nothing(tmp_path, protocol):
    proof = tmp_path / "ran"
    file = save(tmp_path, weights() | {"extra": Calls(os.mkdir, str(proof))}, protocol)
    with pytest.raises(KosumiError, match="is refused"):
        load(f"rllib:{tmp_path}", 3)
    assert not proof.exists()
    pickle.loads(file.read_bytes())
    assert proof.exists(), "the plain unpickler would have run it"


def test_the_other_pickles_of_a_checkpoint_are_never_opened(tmp_path):
    folder = save(tmp_path / MODULES / "ppo", weights()).parent
    for place in (tmp_path / "algorithm_state.pkl", folder / "class_and_ctor_args.pkl"):
        place.write_bytes(pickle.dumps(Calls(os.mkdir, str(tmp_path / "ran"))))
    assert Game(3).is_legal(load(f"rllib:{tmp_path}", 3).move(Game(3)))
    assert not (tmp_path / "ran").exists()


def shared_tuples():
    nest = (1,)
    for _ in range(60):
        nest = (nest, nest)
    return nest


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: {"a": np.array([None])}, "other than numbers"),
        (lambda: {"a": Calls(np.load, "a.npy")}, "would run 'numpy.load'"),
        (lambda: {"a": Calls(np.ndarray, (2**30, 2**30))}, "holds no MaskedConvModule"),
        (lambda: {"a": shared_tuples()}, "is refused"),
        (lambda: [0] * 30_000, "more than 20,000 instructions"),
        (lambda: {"a": 1}, "not a table of named arrays"),
        (lambda: b"", "damaged"),
        (lambda: pickle.dumps(weights())[:-200], "damaged"),
        (lambda: {"encoder.weight": np.ones(2)}, "python:MODULE:FACTORY"),
        (lambda: weights(**{HEADER: [2, 0]}), "newer than this Kosumi"),
        (lambda: weights(**{HEADER: [1, 512, 80, 3, 49]}), "does not hold the layers"),
        (lambda: weights(**{HEADER: [1, 2, 2, 9, 49]}), "trained on 9×9, not 3×3"),
        (lambda: weights(**{"stem.bias": [np.nan, 0]}), "not finite"),
    ],
)
def test_unusable_files_are_named(tmp_path, make, message):
    save(tmp_path, make())
    with pytest.raises(KosumiError, match=message):
        load(f"rllib:{tmp_path}", 3)


def test_finding_the_policy_in_a_checkpoint(tmp_path):
    root = tmp_path / "PPO 0_lr=0.1,gamma=1,seed=2"
    with pytest.raises(KosumiError, match="there is no RLlib checkpoint"):
        load(f"rllib:{root}", 3)
    with pytest.raises(KosumiError, match="is not an RLlib checkpoint"):
        load(f"rllib:{tmp_path}", 3)
    save(root / MODULES / "frozen", {})
    file = save(root / MODULES / "main", weights())
    for spec in (root, f"{root},seed=1", f"'{root}',seed=1", root / MODULES, file.parent, file):
        load(f"rllib:{spec}", 3)
    save(root / MODULES / "other", weights())
    with pytest.raises(KosumiError, match=r"several policies \(main, other\)"):
        load(f"rllib:{root}", 3)
    with pytest.raises(KosumiError, match="temperature=-1"):
        load(f"rllib:{file},temperature=-1", 3)


def test_it_samples_its_priors_over_the_legal_moves(tmp_path):
    save(tmp_path, weights(**{"pass_head.bias": [2.0]}))
    game, spec = Game(3), f"rllib:{tmp_path},seed=0"
    game.play(4)
    moves = load(spec, 3).moves([game] * 4000)
    assert moves == load(spec, 3).moves([game] * 4000) and 4 not in moves
    candidates = load(spec, 3).analyze(game).candidates
    assert len(candidates) == 9
    for candidate in candidates:
        assert moves.count(candidate.action) / 4000 == pytest.approx(candidate.prior, abs=0.04)


def test_it_plays_without_ray(tmp_path):
    save(tmp_path, weights())
    code = "import sys, kosumi.agents as a; a.load(sys.argv[1], 3); print('ray' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code, f"rllib:{tmp_path}"]) == b"False\n"
