import numpy as np
import pytest
import torch
from torch.utils.data import DataLoader

from kosumi.envs import read_records

TWO = "(;SZ[5]KM[0.5]BR[2d]WR[3d]RE[W+R];B[ba];W[cc];B[])(;SZ[5]KM[6]RE[B+T];B[cc])(;SZ[4];B[aa])"


@pytest.fixture
def path(tmp_path):
    (tmp_path / "two.sgf").write_text(TWO)
    return tmp_path / "two.sgf"


def test_records_come_as_games_with_their_results(path):
    records = read_records(path)
    assert [game.move_codes for game in records] == [[2, -13, 26], [13]]
    assert (records.size, records[-1].komi, sum(records.skipped.values())) == (5, 6, 1)
    np.testing.assert_equal(records.results, [-1, np.nan])
    assert len(read_records([str(path)], min_rank="1d")) == len(read_records(path, size=4)) == 1
    assert [len(part) for part in records.split(0.5)] == [1, 1]
    with pytest.raises(ValueError, match="Did you mean 'min_rank'"):
        read_records(path, minrank="1d")


def test_a_data_loader_takes_positions_or_batches(path):
    records = read_records(path)
    (batch,) = DataLoader(records.positions("zero", symmetries=False), batch_size=8)
    assert batch["planes"].shape == (3, 17, 5, 5) and batch["planes"].dtype == torch.float32
    assert batch["action"].tolist() == [1, 12, 12] and batch["outcome"][:2].tolist() == [-1, 1]
    assert batch["planes"][1, 1].flatten().nonzero().tolist() == [[1]] and not batch["mask"][1, 1]
    batches = list(DataLoader(records.batches(2), batch_size=None, num_workers=1))
    assert [len(batch["planes"]) for batch in batches] == [2, 1]
    assert len({int(records.positions()[0]["action"]) for _ in range(200)}) == 8
