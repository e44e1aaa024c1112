import numpy as np

from ultrashard.persistence.checkpoints import Checkpoints


def test_an_array_is_written_once_and_dropped_when_unused(tmp_path):
    checkpoints, kept, dropped = Checkpoints(tmp_path), np.arange(10**5), np.ones(10**5)
    checkpoints.save({"kept": kept})
    (kept_file,) = tmp_path.glob("*.array")
    checkpoints.save({"kept": kept, "dropped": dropped})
    assert len(list(tmp_path.glob("*.array"))) == 2
    tree = checkpoints.mapped({"kept": kept, "rest": [1, {"small": np.array([True, False])}]})
    assert not tree["kept"].flags.writeable
    checkpoints.save(tree)
    assert list(tmp_path.glob("*.array")) == [kept_file]

    loaded = Checkpoints(tmp_path).load()
    assert np.array_equal(loaded["kept"], kept)
    assert loaded["rest"][0] == 1
    assert loaded["rest"][1]["small"].tolist() == [True, False]
