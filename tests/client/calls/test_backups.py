import random

import pytest

import ultrashard
from tests.support.model import random_graph
from ultrashard import InvalidArgumentError, StorageError

pytestmark = pytest.mark.long


@pytest.fixture
def backed_up(db, tmp_path):
    g = db.graph("first", placement="ldg")
    model = random_graph(g, random.Random(0), 60, 150, 0.2, (None, "x"), shards=3)
    for store in (g, model):
        store.add_vertex(1, properties={"deep": {"a": [1]}})
        store.remove_vertex(2)
    db.graph("empty")
    assert db.backup(tmp_path / "backup") == db.status().position
    return g, model, tmp_path / "backup"


@pytest.mark.parametrize("shards", [1, 3, 5])
def test_a_backup_restores_onto_any_number_of_shards(backed_up, shards):
    original, model, path = backed_up
    with ultrashard.connect(":memory:", shards=shards) as db:
        assert db.restore(path) == ["first", "empty"]
        g = db.graph("first", placement="ldg")
        model.assert_same(g)
        assert list(g.vertices()) == list(original.vertices())
        assert g.placement() == original.placement() if shards == 3 else g.stats().max_load <= 1.03
        assert g.add_edge(1, 1) == original.add_edge(1, 1)


def test_a_restore_is_all_or_nothing(db, backed_up):
    _, model, path = backed_up
    db.drop_graph("first")
    with pytest.raises(InvalidArgumentError, match="already has a graph 'empty'"):
        db.restore(path)
    db.drop_graph("empty")
    whole = path.read_bytes()
    for damaged in (
        whole[:-1],
        whole[:-30],
        whole[:999] + b"?" + whole[1000:],
        b"",
        whole[:12] + b"\x63" + whole[13:],
    ):
        path.write_bytes(damaged)
        with pytest.raises(StorageError, match="backup"):
            db.restore(path)
        assert db.graphs() == []
    path.write_bytes(whole)
    db.restore(path)
    model.assert_same(db.graph("first"))


def test_a_backup_is_of_one_position_while_writes_go_on(db, tmp_path, monkeypatch):
    first, second = db.graph("first"), db.graph("second")
    for g in (first, second):
        g.add_edge(1, 2)
    write_backup = ultrashard.client.calls.database.write_backup

    def interrupted(pages):
        yield next(pages)
        for g in (first, second):
            g.remove_vertex(1)
        yield from pages

    monkeypatch.setattr(
        "ultrashard.client.calls.database.write_backup",
        lambda path, pages: write_backup(path, interrupted(pages)),
    )
    db.backup(tmp_path / "backup")
    with ultrashard.connect(":memory:", shards=3) as copy:
        assert [copy.graph(name).neighbors(1) for name in copy.restore(tmp_path / "backup")] == [
            [2],
            [2],
        ]
