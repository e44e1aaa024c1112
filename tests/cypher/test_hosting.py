"""Statements as transactions and as streams, embedded and on a cluster."""

import pickle
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import pytest

import ultrashard
from tests.support.cluster import Cluster, eventually, read_from_nodes
from ultrashard import (
    AccessError,
    ConflictError,
    ConstraintError,
    ExpiredError,
    InvalidArgumentError,
    LimitError,
    QueryError,
    QueryTimeoutError,
)

pytestmark = pytest.mark.long

ENDLESS = "UNWIND range(1, 99999) AS a UNWIND range(1, 99999) AS b "
FAILS_HALFWAY = "CREATE (:A {n: 0}) WITH 1 AS one MATCH (a:A) SET a.m = 1 / a.n"
COUNTING = "MERGE (n:Counter {name: $name}) ON CREATE SET n.c = 1 ON MATCH SET n.c = n.c + 1"
WRITES = [
    "CREATE ()",
    "PROFILE CREATE ()",
    "MERGE (:New)",
    "MATCH (n) SET n.x = 1",
    "MATCH (n) REMOVE n:A",
    "MATCH (n) FOREACH (i IN [1] | DETACH DELETE n)",
    "CALL { CREATE (n) RETURN n } RETURN n",
    "RETURN 1 AS x UNION CREATE () RETURN 2 AS x",
    "CREATE INDEX FOR (a:A) ON (a.x)",
    "PROFILE CALL ultrashard.createIndex('A', ['x'])",
    "CALL ultrashard.move('a', 1)",
    "CALL ultrashard.rebalance()",
]


def rows(graph, text, **parameters):
    return sorted(map(tuple, graph.query(text, parameters)))


def contents(g):
    return list(g.vertices()), list(g.edges()), g.indexes(), g.placement()


def test_a_failure_halfway_changes_nothing(g):
    with pytest.raises(QueryError):
        g.query(FAILS_HALFWAY)
    with pytest.raises(QueryTimeoutError):
        g.query(f"CREATE (:A) WITH 1 AS one MATCH (:A) {ENDLESS} RETURN count(*)", timeout=0.05)
    tx = g.transaction()
    tx.add_vertex("before")
    with pytest.raises(QueryError):
        tx.query(FAILS_HALFWAY)
    with pytest.raises(ExpiredError):
        tx.commit()
    assert list(g.vertices()) == []


def test_a_statement_that_fails_before_it_writes_leaves_its_transaction_open(g):
    with g.transaction() as tx:
        for text in ("CREATE (", "CREATE ({x: 1 / $zero})", "RETURN 1 / $zero"):
            with pytest.raises(QueryError):
                tx.query(text, {"zero": 0})
        tx.query("CREATE ({_key: 'kept'})")
    assert [vertex.key for vertex in g.vertices()] == ["kept"]


def test_a_constraint_refuses_the_whole_statement(g):
    g.query("CREATE CONSTRAINT FOR (a:A) REQUIRE a.x IS UNIQUE")
    with pytest.raises(ConstraintError):
        g.query("UNWIND [1, 2, 1] AS x CREATE (:A {x: x})")
    assert list(g.vertices()) == []


@pytest.mark.parametrize(
    "index", [None, *(pytest.param(each, marks=pytest.mark.long) for each in ("plain", "unique"))]
)
def test_concurrent_merges_make_one_vertex_and_lose_no_update(g, index):
    if index:
        g.create_index("Counter", "name", unique=index == "unique")
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda n: g.query(COUNTING, {"name": n // 6}), range(12)))
    assert rows(g, "MATCH (n) RETURN n.name, n.c") == [(0, 6), (1, 6)]


def test_concurrent_merges_make_one_key_and_one_edge(g):
    text = "MERGE (a {_key: 'a'}) MERGE (b {_key: 'b'}) MERGE (a)-[r:R]->(b) "
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(g.query, [text + "SET r.c = coalesce(r.c, 0) + 1"] * 8))
    assert rows(g, "MATCH (a)-[r]->(b) RETURN a._key, r.c, b._key") == [("a", 8, "b")]


def test_merges_from_processes(cluster):
    program = (
        "import sys, ultrashard\n"
        f"with ultrashard.connect({cluster.url!r}) as db:\n"
        f"    [db.graph('merged').query({COUNTING!r}, {{'name': n // 10}}) for n in range(20)]"
    )
    with ultrashard.connect(cluster.url) as db:
        g = db.graph("merged")
        processes = [subprocess.Popen([sys.executable, "-c", program]) for _ in range(3)]
        assert [process.wait() for process in processes] == [0] * 3
        assert rows(g, "MATCH (n) RETURN n.name, n.c") == [(n, 30) for n in range(2)]
        db.drop_graph("merged")


def test_statements_and_calls_see_each_other_in_a_transaction(g):
    with g.snapshot() as before, g.transaction() as tx:
        tx.add_vertex("a", "A", {"x": 1})
        tx.query("MATCH (a:A) CREATE (a)-[:R]->({_key: 'b', x: a.x + 1})")
        assert tx.neighbors("a") == ["b"]
        tx.update_vertex("b", {"x": 5})
        assert rows(tx, "MATCH (:A)-->(b) RETURN b.x") == [(5,)]
        assert rows(g, "MATCH (n) RETURN n") == []
        tx.commit()
        assert rows(before, "MATCH (n) RETURN n") == []
    assert rows(g, "MATCH (:A)-->(b) RETURN b.x") == [(5,)]


@pytest.mark.parametrize(
    ("read", "related", "unrelated"),
    [
        ("MATCH (n:P {x: 9}) RETURN n", "CREATE (:P {x: 9})", "CREATE (:P {x: 8})"),
        ("MATCH (n:P) WHERE n.x > 5 RETURN n", "MATCH (b {_key: 'b'}) SET b.x = 6", "CREATE (:Q)"),
        ("MATCH (n:P) RETURN count(n)", "MATCH (b {_key: 'b'}) REMOVE b:P", "CREATE (:Q)"),
        ("MATCH (n {_key: 'z'}) RETURN n", "CREATE ({_key: 'z'})", "CREATE ({_key: 'y'})"),
        (
            "MATCH ({_key: 'a'})-[:R]->(b) RETURN b.x",
            "MATCH (b {_key: 'b'}) SET b.x = 6",
            "MATCH (a {_key: 'a'}) CREATE (a)-[:S]->()",
        ),
        (
            "MATCH ({_key: 'a'})-[:R*]->() RETURN count(*)",
            "MATCH (b {_key: 'b'}) CREATE (b)-[:R]->()",
            "CREATE ()-[:R]->()",
        ),
        (
            "MATCH ({_key: 'a'})-[:R]->() RETURN count(*)",
            "MATCH (a {_key: 'a'}) CREATE (a)-[:R]->()",
            "MATCH (a {_key: 'a'}) CREATE (a)<-[:R]-()",
        ),
        (
            "MATCH ({_key: 'a'})-[r]->() RETURN r._weight",
            "MATCH ()-[r]->() SET r._weight = 3",
            "CREATE ()",
        ),
        (
            "MATCH (a {_key: 'a'}) WHERE NOT (a)-[:New]->() RETURN 1",
            "MATCH (a {_key: 'a'}) CREATE (a)-[:New]->()",
            "CREATE ()-[:Other]->()",
        ),
        ("MATCH (n:New) RETURN n", "CREATE (:New:P)", "CREATE (:Other)"),
        ("MATCH ()-[r:New]->() RETURN r", "CREATE ()-[:New]->()", "CREATE (:Other)"),
    ],
)
def test_a_transaction_conflicts_only_over_what_a_statement_read(read, related, unrelated):
    with ultrashard.connect(":memory:", shards=2) as db:
        g = db.graph()
        g.query("CREATE (:P {_key: 'a', x: 1})-[:R]->(:P {_key: 'b', x: 2}), ({_key: 'note'})")

        def run(meanwhile):
            with g.transaction() as tx:
                tx.update_vertex("note", {"rows": len(list(tx.query(read)))})
                g.query(meanwhile)

        run(unrelated)
        with pytest.raises(ConflictError):
            run(related)


def test_results_stream_on_one_snapshot_until_they_are_closed(g):
    g.add_edges([(a, b) for a in range(12) for b in range(12)])
    walks = "MATCH (a)-->()-->()-->()-->()-->()-->()-->()-->()-->(b) RETURN a._key, b._key"
    assert len(list(g.query(f"{walks} LIMIT 5"))) == 5
    with g.query(walks) as result:
        next(result)
        g.query("MATCH (n) DETACH DELETE n")
        assert all(next(result)[0] in range(12) for _ in range(20_000))
    assert list(result) == []


def test_a_long_stream_holds_little():
    with ultrashard.connect(":memory:", shards=3) as db:
        (g := db.graph()).add_edges([(a, b) for a in range(20) for b in range(20)])
        list(g.query("MATCH (a)-->()-->(b) RETURN a._key, b._key"))
        result = g.query("MATCH (a)-->()-->()-->()-->()-->()-->(b) RETURN a._key, b._key")
        tracemalloc.start()
        try:
            assert sum(1 for _ in zip(range(1_500_000), result, strict=False)) == 1_500_000
            assert tracemalloc.get_traced_memory()[1] < 2**28
        finally:
            tracemalloc.stop()


def test_the_timeout_and_the_memory_limit(g):
    g.add_edges([(a, b) for a in range(12) for b in range(12)])
    for text in (f"{ENDLESS} RETURN sum(a % b)", "MATCH (a)-[*]->(b) RETURN count(*)"):
        with pytest.raises(QueryTimeoutError):
            g.query(text, timeout=0.05)
    for end in ("RETURN collect(b)", "RETURN b ORDER BY b", "CREATE ()"):
        with pytest.raises(LimitError, match="memory_mib"):
            g.query(ENDLESS + end, memory_mib=1)


def test_a_snapshot_cannot_write(g):
    g.add_vertex("a", "A")
    before = contents(g)
    with g.snapshot() as snapshot:
        for text in WRITES:
            with pytest.raises(InvalidArgumentError, match=r"snapshot|in a transaction"):
                snapshot.query(text)
        assert rows(snapshot, "CALL db.labels()") == [("A",)]
    assert contents(g) == before


def check_only_reads(reader, g):
    before = contents(g)
    for text in WRITES:
        with pytest.raises(AccessError):
            reader.query(text)
        with pytest.raises(AccessError), reader.transaction() as tx:
            tx.query(text)
        assert reader.query(f"EXPLAIN {text.removeprefix('PROFILE')}").plan
    assert rows(reader, "SHOW INDEXES") == []
    assert rows(reader, "PROFILE MATCH (a:A) RETURN a._key") == [("a",)]
    assert contents(g) == before


def test_a_read_only_store_cannot_write(tmp_path):
    with ultrashard.connect(tmp_path, shards=2) as db:
        db.graph().add_vertex("a", "A")
    with ultrashard.connect(tmp_path, read_only=True) as db:
        check_only_reads(db.graph(), db.graph())


def test_a_read_only_token_cannot_write(tmp_path):

    tokens = {"token": "write-0123456789abcdef", "read-token": "read-0123456789abcdef"}
    options = []
    for name, token in tokens.items():
        (tmp_path / name).write_text(token)
        options += [f"--{name}-file", tmp_path / name]
    with (
        Cluster(tmp_path, 2, *options) as cluster,
        ultrashard.connect(cluster.url, token=tokens["token"]) as writer,
        ultrashard.connect(cluster.url, token=tokens["read-token"]) as reader,
    ):
        writer.graph().add_vertex("a", "A")
        check_only_reads(reader.graph(), writer.graph())
        read_from_nodes(reader)
        check_only_reads(reader.graph(), writer.graph())


def test_an_error_keeps_its_fields(g):
    g.add_vertex("a", properties={"x": 0})
    for text, fields in {
        "MATCH (é)\nRETURN è": ("SyntaxError", "UndefinedVariable", "compile time", 2, 8),
        "MATCH (n) WHERE n.x + $flag = 1 RETURN 1": (
            "TypeError",
            "InvalidArgumentType",
            "runtime",
            0,
            0,
        ),
    }.items():
        with pytest.raises(QueryError) as caught:
            g.query(text, {"flag": True})
        for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
            assert (error.kind, error.detail, error.phase, error.line, error.column) == fields
            assert str(error) == str(caught.value)


def test_the_next_statement_is_planned_with_a_new_index(g):
    g.query("UNWIND range(1, 30) AS x CREATE (:A {x: x})")

    def seeks():
        return "NodeIndexSeek" in str(g.query("EXPLAIN MATCH (a:A {x: 1}) RETURN a").plan)

    assert not seeks()
    g.query("CREATE INDEX mine FOR (a:A) ON (a.x)")
    assert seeks()
    g.drop_index("mine")
    assert not seeks()


def test_a_cached_plan_is_renewed_with_the_indexes():
    text = "MATCH (a:A {x: 1}) RETURN a"
    with ultrashard.connect(":memory:") as db:
        (g := db.graph()).query("UNWIND range(1, 30) AS x CREATE (:A {x: x})")
        g.query(text)
        plans = db._store.plans()
        (before,) = plans.prepare(text).plans.values()
        g.create_index("A", "x")
        g.query(text)
        (after,) = plans.prepare(text).plans.values()
        assert (
            before.plan.operators[0].steps[0].index,
            after.plan.operators[0].steps[0].index,
        ) == ((), ("x",))


def test_nodes_answer_statements_but_leave_some_procedures_to_the_master(cluster):
    with ultrashard.connect(cluster.url) as db:
        (g := db.graph("direct")).add_edges([(1, 2), (2, 3)])
        read_from_nodes(db)
        try:

            def by_a_node(text):
                before = db.status().master_reads
                list(g.query(text))
                return db.status().master_reads == before

            eventually(lambda: by_a_node("MATCH (a)-->(b) RETURN b"))
            eventually(lambda: by_a_node("CALL ultrashard.pageRank()"))
            late = "UNWIND range(1, 5000) AS n RETURN n UNION ALL "
            late += "CALL ultrashard.stats() YIELD edges AS n RETURN n"
            assert list(g.query(late))[-1] == (2,)
        finally:
            db.drop_graph("direct")


def test_keys_and_weights(g):
    g.query("CREATE ({_key: 'a', x: 1})-[:R {_weight: 2.5}]->({_key: '7'}), (:Keyless)")
    assert [(edge.sources, edge.targets, edge.weight) for edge in g.edges()] == [
        (("a",), (7,), 2.5)
    ]
    text = "MATCH (a {_key: 'a'})-[r {_weight: 2.5}]->(b {_key: 7}) "
    assert rows(g, text + "RETURN keys(a), properties(r), elementId(b)") == [(["x"], {}, "7")]
    g.query(text + "SET r._weight = r._weight * 2")
    assert next(g.edges()).weight == 5
    assert next(g.vertices("Keyless")).key < 0
    for text in ("CREATE ({_key: 'a'})", "MATCH (a {_key: 'a'}) SET a._key = 'b'"):
        with pytest.raises(InvalidArgumentError):
            g.query(text)


def test_undirected_edges_and_hyperedges(g):
    g.add_edge("u", "v", directed=False, label="U")
    g.add_hyperedge(["a", "b"], ["c", "d"], label="H")
    g.add_hyperedge(["x", "y", "z"], label="G")

    def pairs(pattern):
        return ["".join(row) for row in rows(g, f"MATCH (a){pattern}(b) RETURN a._key, b._key")]

    assert pairs("-[:U]->") == pairs("<-[:U]-") == pairs("-[:U]-") == ["uv", "vu"]
    assert pairs("-[:H]->") == ["ac", "ad", "bc", "bd"]
    assert pairs("-[:G]->") == pairs("-[:G]-") == ["xy", "xz", "yx", "yz", "zx", "zy"]
    sides = "RETURN DISTINCT [n IN sources(r) | n._key], [n IN targets(r) | n._key]"
    assert rows(g, f"MATCH ()-[r:H]->() {sides}") == [(["a", "b"], ["c", "d"])]
    assert rows(g, f"MATCH ()-[r:G]->() {sides}") == [(["x", "y", "z"], [])]
    g.query("MATCH (a {_key: 'a'}) DETACH DELETE a")
    assert pairs("-[:H]->") == ["bc", "bd"]
    assert g.query("MATCH ()-[r:G]->() DELETE r").counters.relationships_deleted == 1


def test_a_low_cut_shows_as_fewer_rows_between_shards(g):
    g.add_edges([(a, b) for a in range(30) for b in range(30) if a != b and a // 10 == b // 10])
    g.add_edges([(0, 10), (10, 20)])

    def crossed(shard_of):
        g.move({key: shard_of(key) for key in range(30)})
        result = g.query("PROFILE MATCH (a)-->(b)-->(c) WHERE a._key < c._key RETURN count(*)")
        return result.single(), sum(line.crossed for line in result.plan)

    (count, few), (same, many) = crossed(lambda key: key // 10), crossed(lambda key: key % 3)
    assert count == same and 0 < 10 * few < many
