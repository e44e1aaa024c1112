"""A seek that is spared some shards finds what a list of the vertices would."""

import pytest

import ultrashard
from ultrashard.coordinator import whereabouts
from ultrashard.storage_node.node import StorageNode

SEEK = "MATCH (n:P {v: $v}) RETURN n.i AS i"
VALUES = [0, -0.0, 7, 7.0, 7.5, 2**53, 2**53 + 1, -(2**63), "7", "", "é", True, [7], None]


@pytest.fixture
def g():
    with ultrashard.connect(":memory:", shards=4) as db:
        db.graph().create_index("P", "v")
        yield db.graph()


@pytest.fixture
def calls(monkeypatch):
    made, run = [], StorageNode.run_fragment
    monkeypatch.setattr(StorageNode, "run_fragment", lambda *a: made.append(a) or run(*a))
    return made


def create(g, values, labels="P"):
    rows = [{"i": i, "v": v} for i, v in values.items()]
    g.query(f"UNWIND $rows AS r CREATE (:{labels} {{i: r.i, v: r.v}})", {"rows": rows})


def found(g, value):
    return sorted(row["i"] for row in g.query(SEEK, {"v": value}))


def check(g, values):
    for wanted in [*VALUES[:-1], 8, "absent"]:
        equal = (i for i, v in values.items() if v == wanted and (v is True) == (wanted is True))
        assert found(g, wanted) == sorted(equal), wanted


@pytest.mark.long
def test_it_finds_the_same_through_writes_and_moves(g):
    create(g, values := dict(enumerate(VALUES)))
    check(g, values)
    create(g, {20: 8, 21: "absent"}, "P:Q")
    check(g, values := values | {20: 8, 21: "absent"})
    g.query("MATCH (n:P {i: 2}) SET n.v = 'é'")
    check(g, values := values | {2: "é"})
    g.query("MATCH (a:P), (b:P) WHERE a.i % 3 = b.i % 3 CREATE (a)-[:R]->(b)")
    check(g, values)
    g.rebalance()
    g.compact()
    check(g, values)


def test_a_transaction_finds_its_own_writes(g):
    create(g, {i: i for i in range(40)})
    assert [found(g, i) for i in range(8)] == [[i] for i in range(8)]
    with g.transaction() as tx:
        create(tx, {i: i for i in range(40, 48)})
        assert [found(tx, i) for i in range(40, 48)] == [[i] for i in range(40, 48)]
        assert found(g, 47) == []
    assert found(g, 47) == [47]


@pytest.mark.parametrize(("rows_per_seek", "seeks"), [(1024, 4), (1, 40)])
def test_values_never_sought_before_take_one_call(g, calls, monkeypatch, rows_per_seek, seeks):
    monkeypatch.setattr(whereabouts, "_ROWS_PER_SEEK", rows_per_seek)
    create(g, {i: i for i in range(40)})
    for _ in range(seeks):
        found(g, 0)
    calls.clear()
    assert [found(g, i) for i in range(30, 40)] == [[i] for i in range(30, 40)]
    assert len(calls) == 10
