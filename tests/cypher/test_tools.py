"""What tools written for Neo4j ask of the language."""

import pytest

import ultrashard
from ultrashard import QueryError


@pytest.fixture
def db():
    with ultrashard.connect(":memory:", shards=3) as db:
        yield db


@pytest.fixture
def g(db):
    return db.graph()


def rows(graph, text, **parameters):
    return [tuple(record) for record in graph.query(text, parameters)]


def test_the_server_says_what_it_is_and_holds(db, g):
    db.graph("other")
    assert rows(g, "CALL db.ping()") == [(True,)]
    assert rows(g, "CALL dbms.components() YIELD name, versions RETURN name, versions[0]") == [
        ("Neo4j Kernel", "5.26.0"),
        ("ultrashard", ultrashard.__version__),
    ]
    assert rows(g, "SHOW DATABASES YIELD name, default") == [("default", True), ("other", False)]
    db.drop_graph("other")
    assert rows(g, "SHOW DATABASES YIELD name WHERE name <> 'default'") == []


def test_the_schema_has_properties_types_and_ends(g):
    assert rows(g, "CALL apoc.meta.data()") == []
    g.query("CREATE CONSTRAINT FOR (p:P) REQUIRE p.name IS UNIQUE")
    g.query("CREATE INDEX FOR ()-[r:R]-() ON (r.at)")
    g.query("""
        CREATE (a:P {name: 'a', x: 1}), (b:P {name: 'b', x: 1.5}), (:P {x: 2.5}),
               (c:`odd ``\nname` {at: localdatetime(), tags: ['t']}),
               (a)-[:R {at: datetime()}]->(b), (a)-[:R]->(c), ()-[:S]->(a)""")
    odd = "odd `\nname"
    assert rows(g, "CALL apoc.meta.data()") == [
        ("P", "name", 2, True, True, "STRING", [], "node"),
        ("P", "x", 3, False, False, "FLOAT", [], "node"),
        (odd, "at", 1, False, False, "LOCAL_DATE_TIME", [], "node"),
        (odd, "tags", 1, False, False, "LIST", [], "node"),
        ("P", "R", 2, False, False, "RELATIONSHIP", ["P", odd], "node"),
        ("R", "P", 2, False, False, "RELATIONSHIP", ["P", odd], "relationship"),
        ("R", "at", 1, False, True, "DATE_TIME", [], "relationship"),
    ]
    assert rows(g, "CALL apoc.meta.graph()") == [
        (
            [{"name": "P", "count": 3}, {"name": odd, "count": 1}],
            [{"type": "R", "count": 2}, {"type": "S", "count": 1}],
        )
    ]
    with pytest.raises(QueryError, match="sample must be positive"):
        g.query("CALL apoc.meta.data({sample: 0})")
    with pytest.raises(QueryError, match="did you mean sample"):
        g.query("CALL apoc.meta.data({sampel: 1})")


def test_a_sample_is_small_and_reaches_old_and_new_rows(g):
    g.query("UNWIND range(1, 1000) AS k CREATE (:A {old: k})-[:R {old: k}]->(:B {k: k % 4})")
    g.query("UNWIND range(1, 1000) AS k CREATE (:A {new: k})-[:R {new: k}]->(:B)")
    text = """CALL apoc.meta.data({sample: $size, maxRels: $size}) YIELD label, property, count
        WHERE property IN ['old', 'new'] RETURN count"""
    counts = rows(g, text, size=100)
    assert len(counts) == 4 and all(35 <= count <= 65 for (count,) in counts)
    assert rows(g, text, size=-1) == [(1000,)] * 4
    assert len(rows(g, text, size=1)) >= 2
    g.create_index("B", "k")
    indexes = "CALL apoc.schema.nodes() YIELD label, size, valuesSelectivity"
    assert rows(g, indexes) == [("B", 1000, 0.004)]
    ((values,),) = rows(g, "CALL apoc.schema.properties.distinct('B', 'k')")
    assert sorted(values) == [0, 1, 2, 3]


@pytest.mark.parametrize("function", ["elementId", "id"])
@pytest.mark.parametrize(
    "text",
    [
        "MATCH (n) WHERE ID(n) = $a RETURN n.k",
        "MATCH (n:P) WHERE ID(n) = $a WITH n RETURN n.k",
        "UNWIND [{eid: $a}] AS row MATCH (n) WHERE ID(n) = row.eid RETURN n.k",
        "MATCH (them), (us) WHERE ID(them) = $b AND ID(us) = $a RETURN us.k",
        "MATCH (us)-[r:R]->(them) WHERE ID(them) = $b AND ID(us) = $a RETURN r.k",
        "MATCH ()-[r]->() WHERE ID(r) = $r RETURN r.k",
        "MATCH ()-[r:R]->() WHERE ID(r) IN [$r] RETURN r.k",
    ],
)
def test_an_element_is_found_by_its_id_without_a_scan(g, function, text):
    g.query("UNWIND range(1, 40) AS k CREATE (:P {k: k})-[:R {k: k}]->(:P)")
    found = "MATCH (a {k: 7})-[r]->(b) RETURN ID(a) AS a, ID(r) AS r, ID(b) AS b"
    ids = dict(g.query(found.replace("ID", function)).single().items())
    result = g.query(f"PROFILE {text.replace('ID', function)}", ids)
    assert list(map(tuple, result)) == [(7,)]
    assert max(line.rows for line in result.plan) <= 2, result.plan
    assert "Scan" not in str(result.plan), result.plan


def test_the_flag_for_unicode_case_is_taken(g):
    text = "UNWIND ['(?iu)żółw .*', '(?ui)ŻÓŁW x', '(?u)żółw x'] AS p RETURN 'ŻÓŁW x' =~ p"
    assert rows(g, text) == [(True,), (True,), (False,)]


def test_batches_of_a_subquery_are_one_transaction(g):
    divide = "UNWIND $ks AS k CALL (k) { CREATE (:P {k: 1 / k})-[:R]->() } IN TRANSACTIONS OF 1 ROW"
    with pytest.raises(QueryError, match="zero"):
        g.query(divide, {"ks": [1, 0]})
    assert rows(g, "MATCH (n) RETURN count(*)") == [(0,)]
    g.query(divide, {"ks": [1, 2]})
    cleared = g.query("MATCH (a) CALL { WITH a DETACH DELETE a } IN TRANSACTIONS OF 5000 rows")
    assert (cleared.counters.nodes_deleted, cleared.counters.relationships_deleted) == (4, 2)
