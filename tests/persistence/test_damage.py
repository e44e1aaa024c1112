"""Stored files are versioned and checksummed, so damage is an error and never a wrong answer."""

import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

import ultrashard
from ultrashard import StorageError


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A crashed store: checkpoints with array files, and one more write in the journal."""
    root = tmp_path_factory.mktemp("stores")
    with ultrashard.connect(root / "open", shards=2) as db:
        g = db.graph(placement="hash")
        g.add_edges(np.random.default_rng(0).integers(0, 50_000, (60_000, 2)))
        g.compact()
        g.add_edge("a", "b")
        return shutil.copytree(root / "open", root / "crashed")


@pytest.fixture
def store(original, tmp_path):
    return shutil.copytree(original, tmp_path / "db")


def overwrite(path, offset, change):
    data = bytearray(path.read_bytes())
    data[offset] = change(data[offset])
    path.write_bytes(data)


def run_sql(store, statement):
    with closing(sqlite3.connect(store / "master/journal.sqlite")) as journal, journal:
        journal.execute(statement)


FILES = ["master/checkpoint", "master/*.array", "shard-1/checkpoint", "shard-0/*.array"]


def test_the_undamaged_store_opens_whole(store):
    with ultrashard.connect(store) as db:
        assert db.graph().stats().edges == 60_001
        db.graph().check()


@pytest.mark.parametrize("pattern", FILES)
def test_a_flipped_bit_names_its_file(store, pattern):
    path = next(store.glob(pattern))
    overwrite(path, -9, lambda byte: byte ^ 1)
    with pytest.raises(StorageError, match=f"{path.name} is damaged"):
        ultrashard.connect(store)
    overwrite(path, -9, lambda byte: byte ^ 1)
    test_the_undamaged_store_opens_whole(store)


@pytest.mark.parametrize("pattern", FILES)
def test_a_newer_file_is_refused(store, pattern):
    overwrite(next(store.glob(pattern)), 12, lambda _: 99)
    with pytest.raises(StorageError, match=r"format version 99, .* upgrade ultrashard"):
        ultrashard.connect(store)


@pytest.mark.parametrize("pattern", [*FILES, "shard-1"])
def test_a_lost_file_is_not_taken_for_an_empty_store(store, pattern):
    path = next(store.glob(pattern))
    shutil.rmtree(path) if path.is_dir() else path.unlink()
    with pytest.raises(StorageError):
        ultrashard.connect(store)


@pytest.mark.parametrize(
    ("statement", "complaint"),
    [
        ("PRAGMA user_version = 99", "format version 99"),
        ("UPDATE records SET body = CAST(body || 'x' AS BLOB)", "fails its checksum"),
        ("DELETE FROM records WHERE position = (SELECT min(position) FROM records)", "is missing"),
        (
            "DELETE FROM records WHERE position = (SELECT max(position) FROM records)",
            "no commit mark",
        ),
    ],
)
def test_a_damaged_journal_is_refused(store, statement, complaint):
    run_sql(store, statement)
    with pytest.raises(StorageError, match=complaint):
        ultrashard.connect(store)


def test_a_lost_journal_is_refused(store):
    for path in store.glob("master/journal.sqlite*"):
        path.unlink()
    with pytest.raises(StorageError, match="journal"):
        ultrashard.connect(store)


def test_swapped_and_foreign_shards_are_refused(store, tmp_path):
    ultrashard.connect(tmp_path / "other", shards=2).close()
    shutil.rmtree(store / "shard-0")
    shutil.copytree(store / "shard-1", store / "shard-0")
    with pytest.raises(StorageError, match="holds shard 1, not 0"):
        ultrashard.connect(store)
    shutil.copytree(tmp_path / "other/shard-0", store / "shard-0", dirs_exist_ok=True)
    with pytest.raises(StorageError, match="another store"):
        ultrashard.connect(store)
