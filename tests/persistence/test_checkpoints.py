import numpy as np

from ultrashard.persistence.checkpoints import Checkpoints, Compressible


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


def test_compressible_columns_come_back_whole(tmp_path):
    random = np.random.default_rng(0)
    columns = Compressible(
        empty=np.zeros(0, np.int64),
        zeros=np.zeros(2000, np.int64),
        signed=random.integers(-1, 4, 2000),
        extreme=np.tile([-(2**63), 2**63 - 1, 0], 700),
        wrapping=np.arange(2000) + (2**63 - 1000),
        strided=random.integers(2**40, size=4000)[::2],
    )
    Checkpoints(tmp_path).save({"columns": columns})
    loaded = Checkpoints(tmp_path).load()["columns"]
    for name, column in columns.items():
        assert (loaded[name].dtype, loaded[name].tolist()) == (np.int64, column.tolist())


def test_a_compressible_column_is_small_and_written_once(tmp_path):
    checkpoints = Checkpoints(tmp_path)
    ids = np.random.default_rng(0).integers(1, 2**15, 200_000).cumsum()
    checkpoints.save(Compressible(ids=ids))
    (file,) = tmp_path.glob("*.array")
    assert file.stat().st_size < 2.1 * len(ids)
    checkpoints.save(Compressible(checkpoints.mapped(Compressible(ids=ids))))
    reopened = Checkpoints(tmp_path)
    loaded = reopened.load()
    reopened.save(Compressible(loaded))
    assert list(tmp_path.glob("*.array")) == [file]
    assert np.array_equal(loaded["ids"], ids)
