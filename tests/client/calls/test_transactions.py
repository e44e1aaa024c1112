"""Transactions and snapshots as a program sees them, embedded and over gRPC."""

from concurrent.futures import ThreadPoolExecutor

import pytest

import ultrashard
from ultrashard import (
    AccessError,
    ConflictError,
    ExpiredError,
    InvalidArgumentError,
    NotFoundError,
    Range,
)


def keys(vertices):
    return [vertex.key for vertex in vertices]


def test_a_transaction_alone_reads_its_writes_until_it_commits(g):
    old = g.add_edge("a", "b")
    with g.transaction() as tx:
        tx.add_vertex("c", "Person", {"age": 3})
        new = tx.add_edge("b", "c", label="knows")
        tx.update_edge(new, {"since": 2020})
        assert tx.shortest_path("a", "c").vertices == ["a", "b", "c"]
        tx.remove_edge(old)
        assert keys(tx.vertices("Person", {"age": Range(lt=4)})) == ["c"]
        assert (tx.degree("a"), tx.edges_between("b", "c")) == (0, [tx.edge(new)])
        assert (keys(g.vertices()), [edge.id for edge in g.edges()]) == (["a", "b"], [old])
        edges = list(tx.edges())
    assert list(g.edges()) == edges and edges[0].properties == {"since": 2020}


def test_an_error_in_the_block_undoes_all_and_a_refused_write_nothing(g):
    with pytest.raises(ZeroDivisionError), g.transaction() as tx:
        tx.add_edge("a", "b")
        tx.add_vertex(1 / 0)
    for call in (tx.commit, lambda: tx.vertex("a"), lambda: tx.add_vertex("a")):
        with pytest.raises(ExpiredError):
            call()
    with g.transaction() as tx:
        tx.add_vertex("c")
        with pytest.raises(NotFoundError):
            tx.update_vertex("a", {"n": 1})
        with pytest.raises(InvalidArgumentError):
            tx.add_edges([("d", "e"), ("f", None)])
        tx.add_vertex("g")
    assert keys(g.vertices()) == ["c", "g"]


def test_write_skew_is_a_conflict(g):
    for name in "ab":
        g.add_vertex(name, "Doctor", {"on_call": True})
    first, second = g.transaction(), g.transaction()
    for tx, own, other in (first, "a", "b"), (second, "b", "a"):
        assert tx.vertex(other).properties["on_call"]
        tx.update_vertex(own, {"on_call": False})
    first.commit()
    with pytest.raises(ConflictError, match="vertex 'a' was changed"):
        second.commit()
    assert g.vertex("b").properties["on_call"]


def is_absent(tx, key):
    with pytest.raises(NotFoundError):
        tx.vertex(key)


# A read, a write that changes its answer, and the nearest that does not.
PHANTOMS = [
    (lambda t: is_absent(t, "new"), lambda g: g.add_vertex("new"), lambda g: g.add_vertex("old")),
    (
        lambda t: list(t.vertices("P", {"n": Range(ge=5)})),
        lambda g: g.add_vertex("p", "P", {"n": 5.0}),
        lambda g: g.add_vertex("p", "P", {"n": 4}),
    ),
    (
        lambda t: list(t.edges(label="new")),
        lambda g: g.add_edge(8, 9, label="new"),
        lambda g: g.add_edge(8, 9, label="other"),
    ),
    (lambda t: t.degree(1, "out"), lambda g: g.add_edge(1, 7), lambda g: g.add_edge(7, 1)),
    (lambda t: t.edges_between(1, 4), lambda g: g.add_edge(4, 1), lambda g: g.add_edge(1, 5)),
    (lambda t: t.shortest_path(1, 4), lambda g: g.add_edge(2, 4), lambda g: g.add_edge(8, 9)),
    (lambda t: t.neighbors(2, hops=2), lambda g: g.remove_vertex(4), lambda g: g.remove_vertex(5)),
    (lambda t: list(t.routes(2, 3)), lambda g: g.add_edge(2, 9, 1, False), None),
    (lambda t: t.count_cycles(through=2), lambda g: g.add_edge(3, 2), lambda g: g.add_edge(8, 9)),
    (lambda t: t.pagerank(), lambda g: g.add_vertex("alone"), None),
]


def test_a_phantom_is_a_conflict_and_an_unrelated_write_is_none(g):
    g.add_edges([(1, 2), (2, 3), (3, 4), (8, 9)])
    for number, (read, phantom, unrelated) in enumerate(PHANTOMS):
        if number == 7:
            g.add_edge(3, 2)
        with g.transaction() as tx:
            read(tx)
            tx.add_vertex("mark", properties={"n": number})
            if unrelated:
                unrelated(g)
        with pytest.raises(ConflictError), g.transaction() as tx:
            read(tx)
            tx.remove_vertex("mark")
            phantom(g)
        assert g.vertex("mark").properties == {"n": number}


def test_transactions_at_one_hub_all_commit_with_the_ids_that_they_were_given(g):
    g.add_edges([("hub", n) for n in range(300)])
    expected, transactions = {}, [g.transaction() for _ in range(3)]
    for turn in range(2):
        for number, tx in enumerate(transactions):
            tx.add_vertex(leaf := f"{number} {turn}")
            assert not tx.edges_between("hub", leaf)
            expected[tx.add_edge("hub", leaf)] = leaf
            expected[g.add_edge("hub", f"plain {leaf}")] = f"plain {leaf}"
        with g.batch() as batch:
            expected[batch.add_edge("hub", f"batch {turn}")] = f"batch {turn}"
    with g.transaction() as undone:
        unused = undone.add_edge("hub", 0)
        assert (undone.degree("hub"), g.degree("hub")) == (309, 308)
        undone.rollback()
    for tx in reversed(transactions):
        tx.commit()
    assert {edge.id: edge.targets[0] for edge in g.edges("hub") if edge.id > 300} == expected
    assert len(expected) == 14 and g.add_edge(1, 2) > unused


def test_moves_and_new_indexes_are_no_conflict(g):
    g.add_edges([(n, n + 1) for n in range(6)])
    with g.transaction() as tx:
        tx.add_vertex(3, "P", {"n": tx.shortest_path(0, 6).cost})
        tx.add_edge(6, 7)
        g.move({key: (shard + 1) % 3 for key, shard in g.placement().items()})
        g.create_index("P", "n")
        assert len(list(tx.edges())) == 7
    assert keys(g.vertices("P", {"n": 6})) == [3] and g.shortest_path(0, 7).cost == 7


def test_run_transaction_keeps_a_counter_exact(g):
    def increment(tx):
        count = tx.vertex("counter").properties["n"] + 1
        tx.update_vertex("counter", {"n": count})
        return count

    g.add_vertex("counter", properties={"n": 0})
    with ThreadPoolExecutor(6) as pool:
        counts = list(pool.map(lambda _: g.run_transaction(increment, retry_s=200), range(24)))
    assert sorted(counts) == list(range(1, 25))
    with pytest.raises(ConflictError):
        g.run_transaction(lambda tx: (increment(tx), increment(g)), retry_s=0.01)


def test_a_snapshot_reads_the_same_whatever_is_written(db, g):
    g.add_edges([(1, 2), (2, 3)])
    with g.snapshot() as snapshot, g.transaction() as reader:
        g.remove_vertex(2)
        g.compact()
        assert snapshot.distances(1) == reader.distances(1) == {1: 0, 2: 1, 3: 2}
        assert not hasattr(snapshot, "add_vertex")
    with pytest.raises(ExpiredError):
        snapshot.vertex(1)


def test_results_outlive_their_block_and_keep_their_version(g):
    g.add_edges([(1, 2), (2, 3)])
    with g.snapshot() as snapshot, g.transaction() as tx:
        tx.add_edge(3, 4)
        results = snapshot.edges(), tx.edges(), tx.routes(2), tx.match("(a)-->(b)")
        tx.remove_vertex(2)
        assert len(list(tx.edges())) == 1
    assert [len(list(result)) for result in results] == [2, 3, 2, 3]


def test_a_dropped_graph_takes_no_commit_and_nor_does_its_namesake(db, g):
    g.add_vertex("old")
    tx = g.transaction()
    tx.add_vertex("new")
    db.drop_graph(g.name)
    namesake = db.graph(g.name)
    assert keys(tx.vertices()) == ["old", "new"]
    with pytest.raises(NotFoundError, match="has been dropped"):
        tx.commit()
    assert not list(namesake.vertices())


def test_a_read_only_store_has_snapshots_and_transactions_that_only_read(tmp_path):
    with ultrashard.connect(tmp_path, 1) as db:
        db.graph().add_edge(1, 2)
    with ultrashard.connect(tmp_path, read_only=True) as db:
        with db.graph().snapshot() as snapshot, db.graph().transaction() as tx:
            assert snapshot.neighbors(1) == tx.neighbors(1) == [2]
            with pytest.raises(AccessError):
                tx.add_vertex(3)
        assert not len(db._store.drafts)


@pytest.mark.parametrize("idle_s", [0, float("nan"), 1e6, "1"])
def test_a_bad_idle_time_is_refused(g, idle_s):
    with pytest.raises(InvalidArgumentError, match="idle_s"):
        g.transaction(idle_s=idle_s)
