"""Commit, retry, capacity, trimming and concurrency, through the master's own interface."""

import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

import ultrashard
from tests.support.cluster import eventually
from ultrashard import InvalidArgumentError, LimitError
from ultrashard.columns.arrays import ints
from ultrashard.columns.fragment import Fragment
from ultrashard.columns.keys import Keys
from ultrashard.columns.properties import from_documents
from ultrashard.columns.rows import Edges, Vertices
from ultrashard.columns.sides import Side
from ultrashard.service.writes import Add, WriteRequest
from ultrashard.storage_node.storing import readable

pytestmark = pytest.mark.long

ONE_EDGE = Fragment(Keys(ints([1, 2])), edges=Edges.new(Side(ints([0])), Side(ints([1]))))


def journalled(folder, copy):
    shutil.rmtree(copy, ignore_errors=True)
    shutil.copytree(folder / "master", copy)
    with closing(sqlite3.connect(copy / "journal.sqlite")) as journal:
        return journal.execute("SELECT count(*) FROM records").fetchone()[0]


def test_a_repeated_request_applies_once_even_after_a_restart(tmp_path):
    request, receipts = WriteRequest("default", (Add(ONE_EDGE),), "the-id"), set()
    for _ in range(2):
        with ultrashard.connect(tmp_path) as db:
            g = db.graph()
            receipts |= {db._store.write(request), db._store.write(request)}
            assert g.stats().edges == 1
    assert len(receipts) == 1


def test_a_stream_that_ends_early_is_discarded(db, g):
    with pytest.raises(InvalidArgumentError, match="ended early"):
        db._store.load([WriteRequest(g.name, (Add(ONE_EDGE),), more=True)])
    assert g.stats().edges == 0


def with_edges(**columns):
    return replace(ONE_EDGE, edges=replace(ONE_EDGE.edges, **columns))


def with_properties(text):
    return replace(ONE_EDGE, vertices=Vertices(ints([0]), ints([0]), from_documents([text])))


@pytest.mark.parametrize(
    "fragment",
    [
        replace(ONE_EDGE, keys=Keys(ints([1, 1]))),
        replace(ONE_EDGE, keys=Keys.from_list(["7", "a"])),
        with_edges(targets=Side(ints([2]))),
        with_edges(targets=Side(ints([-1]))),
        with_edges(targets=Side(ints([]), ints([0, 0]))),
        with_edges(targets=Side(ints([1, 1]), ints([0, 2]))),
        with_edges(targets=Side(ints([1]), ints([0, 5]))),
        with_edges(weights=np.array([np.nan])),
        with_edges(weights=np.array([1.0, 2.0])),
        with_edges(labels=ints([1])),
        with_edges(ids=ints([1])),
        with_edges(ids=ints([99])),
        with_properties("{"),
        with_properties("[1]"),
        with_properties('{"a": 1e999}'),
        with_properties('{"a": "\\ud800"}'),
    ],
)
def test_a_malformed_fragment_never_reaches_the_journal(db, g, fragment):
    g.add_edge(1, 2)
    with pytest.raises(InvalidArgumentError):
        db._store.write(WriteRequest(g.name, (Add(fragment),)))
    assert g.stats().edges == 1


def test_a_full_shard_refuses_before_the_commit_and_reuses_freed_ids(monkeypatch):
    monkeypatch.setattr("ultrashard.limits.MAX_SHARD_EDGES", 10)
    monkeypatch.setattr("ultrashard.limits.MAX_SHARD_VERTICES", 6)
    with ultrashard.connect(":memory:", shards=1) as db:
        g = db.graph()
        for _ in range(3):
            ids = g.add_edges([(1, 2)] * 10)
            with pytest.raises(LimitError, match="shard 0 is full: it can hold 10 edges"):
                g.add_edge(1, 2)
            (shard,) = db._store.ledger.nodes._transport.nodes[0, 0]._history._head.graphs.values()
            assert readable(shard).next_edge == 11
            assert [edge.id for edge in g.edges()] == list(ids)
            g.remove_vertex(1)
        with pytest.raises(LimitError, match="6 vertices"):
            g.add_hyperedge(range(10, 16))
        g.check()


def test_single_edges_are_whole_in_every_snapshot_and_after_a_checkpoint(tmp_path):
    """A node stores them in groups, so most reads here find some still waiting."""
    with ultrashard.connect(tmp_path, shards=2) as db:
        g, snapshots = db.graph(), {}
        for count in range(1, 301):
            g.add_edge(count % 17, count % 23, count, properties={"n": count})
            if count % 97 == 0:
                snapshots[count] = g.edges()
        for count, edges in snapshots.items():
            assert [edge.weight for edge in edges] == list(range(1, count + 1))
        g.add_edge(0, 1, 301, properties={"n": 301})
    with ultrashard.connect(tmp_path) as db:
        assert [edge.properties["n"] for edge in db.graph().edges()] == list(range(1, 302))
        db.graph().check()


def test_the_journal_is_trimmed_behind_checkpoints(tmp_path, monkeypatch):
    monkeypatch.setattr("ultrashard.master.writes.ledger._CHECKPOINT_RECORDS", 40)
    with ultrashard.connect(tmp_path / "db") as db:
        g = db.graph()
        for n in range(10):
            g.add_edge(n, n + 1)
        assert journalled(tmp_path / "db", tmp_path / "copy") == 22
        for n in range(10, 20):
            g.add_edge(n, n + 1)
        eventually(lambda: db._store.ledger.saved_position)
        assert journalled(tmp_path / "db", tmp_path / "copy") <= 2
        g.add_edge(20, 21)
        shutil.copytree(tmp_path / "db", tmp_path / "crashed")
    with ultrashard.connect(tmp_path / "crashed") as db:
        assert db.graph().shortest_path(0, 21).cost == 21


def test_an_interrupt_after_the_commit_still_ends_with_the_write(monkeypatch):
    with ultrashard.connect(":memory:", shards=2) as db:
        g = db.graph(placement="hash")
        node = db._store.ledger.nodes._transport.nodes[1, 0]

        def interrupt(_):
            monkeypatch.undo()
            raise KeyboardInterrupt

        monkeypatch.setattr(node, "deliver", interrupt)
        with pytest.raises(KeyboardInterrupt):
            g.add_edges([(n, n + 1) for n in range(9)])
        assert g.shortest_path(0, 9).cost == 9
        g.check()


def test_a_full_disk_refuses_the_write_and_the_store_goes_on(tmp_path):
    with ultrashard.connect(tmp_path) as db:
        g = db.graph()
        journal = db._store.ledger.journal
        journal._execute("PRAGMA max_page_count = 8")
        with pytest.raises(ultrashard.StorageError, match="disk is full"):
            g.add_edges([(n, n + 1) for n in range(50_000)])
        g.add_edge(1, 2)
        assert g.stats().edges == 1


def test_readers_never_see_half_a_batch_or_half_a_move(g):
    ring = [(n, (n + 1) % 30) for n in range(30)]
    g.add_edges(ring)

    def write():
        for n in range(15):
            with g.batch() as batch:
                batch.add_edges([("a", f"x{n}"), (f"x{n}", "b")])
            g.move({key: (key + n) % 3 for key in range(30)})

    def read():
        while not writing.done():
            assert g.stats().edges % 2 == 0
            assert g.shortest_path(0, 29).vertices == list(range(30))
            g.check()

    with ThreadPoolExecutor() as pool:
        writing = pool.submit(write)
        for future in [pool.submit(read), pool.submit(read), writing]:
            future.result()
    assert g.stats().edges == 60


def test_waiting_additions_commit_together_and_get_their_own_results():
    with ultrashard.connect(":memory:", shards=2) as db, ThreadPoolExecutor(8) as pool:
        g, ledger, groups = db.graph(), db._store.ledger, db._store._groups
        before = ledger.catalog.position
        with ledger._writing:
            first = pool.submit(g.add_edge, "first", 0)
            eventually(lambda: groups._busy)
            others = [pool.submit(g.add_edge, n, f"v{n}", n, label=f"l{n % 2}") for n in range(6)]
            eventually(lambda: len(groups._waiting) == 6)
        edges = [g.edge(job.result()) for job in others]
        assert [(*e.sources, *e.targets, e.weight, e.label) for e in edges] == [
            (n, f"v{n}", n, f"l{n % 2}") for n in range(6)
        ]
        assert (first.result(), ledger.catalog.position - before) == (
            1,
            4,
        )  # two records, two marks
        assert sum(receipt.vertices for _, receipt in ledger.receipts._receipts.values()) == 13


def test_each_of_many_writers_to_two_graphs_reads_its_own_edge_at_once():
    def write(number):
        g, mine = graphs[number % 2], []
        for turn in range(24):
            ends = (number + turn) % 8, turn % 8
            mine.append(edge := g.add_edge(*ends, weight=number))
            if turn % 4 == number % 4:
                found = g.edge(edge)
                assert (*found.sources, *found.targets, found.weight) == (*ends, number)
        return mine

    with ultrashard.connect(":memory:", shards=3) as db, ThreadPoolExecutor(6) as pool:
        graphs = [db.graph(name, placement="hash") for name in "ab"]
        ids = list(pool.map(write, range(6)))
        for number, g in enumerate(graphs):
            assert sorted(id_ for mine in ids[number::2] for id_ in mine) == list(range(1, 73))
            assert g.stats().edges == 72
            g.check()


def test_one_refused_addition_does_not_fail_its_group(monkeypatch):
    monkeypatch.setattr("ultrashard.limits.MAX_LABELS", 0)
    with ultrashard.connect(":memory:", shards=2) as db, ThreadPoolExecutor(4) as pool:
        g, groups = db.graph(), db._store._groups
        with db._store.ledger._writing:
            jobs = [pool.submit(g.add_edge, 0, 0)]
            eventually(lambda: groups._busy)
            jobs += [pool.submit(g.add_edge, 1, 2, label=label) for label in (None, "x", None)]
            eventually(lambda: len(groups._waiting) == 3)
        assert [type(job.exception()) for job in jobs].count(LimitError) == 1
        assert g.stats().edges == 3


def test_a_caller_that_goes_does_not_cancel_its_group(monkeypatch):
    with ultrashard.connect(":memory:", shards=2) as db, ThreadPoolExecutor(4) as pool:
        g, groups = db.graph(), db._store._groups
        gone = iter([False, False, False, True])  # at the commit mark of the second write
        monkeypatch.setattr(
            "ultrashard.master.writes.transaction.caller_has_gone", lambda: next(gone, False)
        )
        with db._store.ledger._writing:
            jobs = [pool.submit(g.add_edge, 0, 0)]
            eventually(lambda: groups._busy)
            jobs += [pool.submit(g.add_edge, 1, n) for n in range(3)]
            eventually(lambda: len(groups._waiting) == 3)
        assert sorted(job.result() for job in jobs) == [1, 2, 3, 4]
        assert (g.stats().edges, list(gone)) == (4, [])


def test_nodes_free_old_versions_and_finished_queries():
    with ultrashard.connect(":memory:", shards=1) as db:
        g = db.graph()
        node = db._store.ledger.nodes._transport.nodes[0, 0]
        for n in range(20):
            g.add_edge(n, n + 1)
            g.shortest_path(0, n)
        assert len(node._history._versions) <= 2
        eventually(lambda: len(node._history._versions) == 1 and not len(node._sessions))


def test_a_small_write_takes_one_statement_however_many_came_before_it():
    with ultrashard.connect(":memory:", shards=1) as db:
        g, statements = db.graph(), []
        g.add_vertex("large", properties={"text": "x" * 2**17})
        db._store.ledger.journal._connection.set_trace_callback(statements.append)
        g.add_edge(1, 2)
        assert [statement.split()[0] for statement in statements] == ["INSERT"]
