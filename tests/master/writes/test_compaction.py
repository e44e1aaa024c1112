"""`compact()` on a graph that is large enough to be staged."""

import shutil

import pytest

import ultrashard
from ultrashard.master.writes import moves

PATH = [(n, n + 1) for n in range(40)]


@pytest.fixture(autouse=True)
def stage_everything(monkeypatch):
    monkeypatch.setattr(moves, "_SMALL_BYTES", 0)


def thinned(db):
    g = db.graph(placement="hash")
    for edge in g.add_edges(PATH)[:10]:
        g.remove_edge(edge)
    return g


def pairs(g):
    return [(*edge.sources, *edge.targets) for edge in g.edges()]


@pytest.mark.parametrize("outrun", [False, True])
def test_a_write_does_not_wait_for_the_shards_to_be_rebuilt(stage, monkeypatch, outrun):
    stage = stage(1)
    g, building = thinned(stage.db), stage.hold("build_stage")
    compacting = stage.start(g.compact)
    building.wait()
    if outrun:
        monkeypatch.setattr("ultrashard.master.writes.transaction._KEPT_BYTES", 0)
    stage.completes(g.add_edge, 0, "new")
    building.release()
    compacting.result()
    assert pairs(g) == [*PATH[10:], (0, "new")]
    assert stage.node(0).real._history._head.graphs[1].next_edge <= 32  # the dead ids are gone
    assert len(stage.ledger.catalog.graph("default").homes._stack()) == 1


def test_a_vertex_that_comes_while_the_directory_is_compacted_is_kept(stage):
    stage = stage(2)
    g = thinned(stage.db)
    earlier = stage.ledger.catalog.graph("default")
    g.add_edge(0, "new")
    moves._compact_directory(stage.ledger, earlier)
    assert pairs(g) == [*PATH[10:], (0, "new")]


@pytest.mark.long
def test_a_crash_before_its_checkpoint_loses_nothing(tmp_path):
    with ultrashard.connect(tmp_path / "db", shards=2) as db:
        g, ledger = thinned(db), db._store.ledger
        with ledger._saving:
            moves.compact_without_fail(ledger, ledger.catalog.graph("default"))
            g.add_edge(0, "new")
            shutil.copytree(tmp_path / "db", tmp_path / "crashed")
    with ultrashard.connect(tmp_path / "crashed") as db:
        assert pairs(db.graph()) == [*PATH[10:], (0, "new")]
        db.graph().check()
