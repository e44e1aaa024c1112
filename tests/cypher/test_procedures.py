"""Procedures give what the SDK's calls do, on the statement's own snapshot or transaction."""

import random

import pytest

import ultrashard
from ultrashard import ConflictError, InvalidArgumentError, QueryError, QueryTimeoutError

KEYS = "[n IN nodes | n._key]"


@pytest.fixture
def roads(g):
    chance = random.Random(1)
    with g.batch() as batch:
        for _ in range(40):
            ends = chance.sample(range(14), 2)
            batch.add_edge(*ends, weight=chance.randint(1, 9), label=chance.choice("AB"))
    return g


def column(graph, text, **parameters):
    return [record[0] for record in graph.query(text, parameters)]


def test_names_are_those_in_use_now(g):
    g.query("UNWIND range(1, 300) AS k CREATE (:Many {_key: k, n: k})")
    g.query("MATCH (m {_key: 1}) CREATE (m)-[:KEPT {since: 1}]->(:A:B {_key: 'a', x: 1})")
    g.query("CREATE (:Gone {_key: 'b', y: 1})-[:LOST {z: 1}]->(:A)")
    assert column(g, "CALL db.labels()") == ["A", "B", "Gone", "Many"]
    g.query("MATCH (b:Gone) DETACH DELETE b")
    g.query("MATCH (m:Many) REMOVE m.n")
    assert column(g, "CALL db.labels()") == ["A", "B", "Many"]
    assert column(g, "CALL db.relationshipTypes()") == ["KEPT"]
    assert column(g, "CALL db.propertyKeys()") == ["since", "x"]
    text = "CREATE (:New) WITH 1 AS one CALL db.labels() YIELD label RETURN label"
    assert "New" in column(g, text)


def test_indexes_are_created_listed_and_dropped(g):
    create = "CALL ultrashard.createIndex('P', ['a'], $unique, false, $name, $lenient)"
    plain = {"unique": False, "name": None, "lenient": False}
    assert g.query(create, plain).counters.indexes_added == 1
    with pytest.raises(QueryError, match="'P_a' already exists"):
        g.query(create, plain)
    assert not g.query(create, plain | {"lenient": True}).counters
    assert g.query(create, plain | {"unique": True, "name": "one"}).counters.constraints_added == 1
    assert [tuple(each) for each in g.query("CALL db.indexes()")] == [
        ("P_a", "ONLINE", "RANGE", "NODE", ["P"], ["a"], None),
        ("one", "ONLINE", "RANGE", "NODE", ["P"], ["a"], "one"),
    ]
    assert column(g, "CALL db.constraints()") == ["one"]
    with pytest.raises(QueryError, match="use DROP CONSTRAINT"):
        g.query("CALL ultrashard.dropIndex('one')")
    with pytest.raises(QueryError, match="did you mean P_a"):
        g.query("CALL ultrashard.dropIndex('P_aa')")
    assert not g.query("CALL ultrashard.dropIndex('none', false, true)").counters
    assert g.query("CALL ultrashard.dropIndex('one', true)").counters.constraints_removed == 1
    assert g.query("CALL ultrashard.dropIndex('P_a')").counters.indexes_removed == 1
    with pytest.raises(QueryError, match="_key needs no index"):
        g.query("CREATE INDEX FOR (p:P) ON (p._key)")
    assert g.indexes() == []


def test_every_procedure_is_listed_with_its_signature(g):
    listed = {each["name"]: each for each in g.query("CALL dbms.procedures()")}
    assert listed["ultrashard.rebalance"]["mode"] == "WRITE"
    assert listed["ultrashard.cycles"]["signature"] == (
        "ultrashard.cycles(maxLength = null :: INTEGER, options = {} :: MAP) :: (nodes :: LIST)"
    )


@pytest.mark.long
def test_paths_and_distances_for_each_row(roads):
    found = roads.query(
        "MATCH (a {_key: 0}), (b) CALL ultrashard.shortestPath(a, b, {weighted: true}) "
        f"YIELD nodes, cost RETURN b._key, cost, {KEYS}"
    )
    costs = {key: cost for key, cost, path in found if (path[0], path[-1]) == (0, key)}
    assert costs == roads.distances(0, weighted=True)
    near = roads.query(
        "MATCH (a {_key: 0}) CALL ultrashard.distances(a, {maxCost: 2, type: 'A', "
        "direction: 'both'}) YIELD node, cost RETURN node._key, cost"
    )
    assert dict(map(tuple, near)) == roads.distances(0, max_cost=2, label="A", direction="both")
    text = "OPTIONAL MATCH (a:No) CALL ultrashard.distances(a) YIELD node RETURN node"
    assert column(roads, text) == []


def test_ranks_and_components(roads):
    ranks = roads.query("CALL ultrashard.pageRank() YIELD node, score RETURN node._key, score")
    assert list(map(tuple, ranks)) == list(roads.pagerank().items())
    components = roads.query(
        "CALL ultrashard.components({type: 'B'}) YIELD node, component "
        "RETURN node._key, component._key"
    )
    assert dict(map(tuple, components)) == roads.components(label="B")


def test_routes_and_cycles(roads):
    cycles = column(roads, f"CALL ultrashard.cycles(4) YIELD nodes RETURN {KEYS}")
    assert sorted(map(tuple, cycles)) == sorted(roads.cycles(4)) != []
    cheapest = roads.query(f"CALL ultrashard.cheapestCycle() YIELD nodes, cost RETURN {KEYS}, cost")
    assert tuple(cheapest.single()) == roads.cheapest_cycle()
    text = (
        f"MATCH (a {{_key: 0}}) CALL ultrashard.routes(2, {{source: a}}) YIELD nodes RETURN {KEYS}"
    )
    assert sorted(map(tuple, column(roads, text))) == sorted(roads.routes(2, 0)) != []


@pytest.mark.long
def test_one_procedure_runs_while_another_streams(roads):
    text = (
        "CALL ultrashard.routes(5) YIELD nodes WITH nodes[0] AS first, rand() AS chance "
        "CALL { WITH first, chance WITH first WHERE chance < 0.01 "
        "CALL ultrashard.distances(first) YIELD node RETURN count(node) AS reached } "
        "RETURN count(*)"
    )
    assert column(roads, text) == [len(list(roads.routes(5)))]


def test_a_procedure_sees_its_transaction_and_conflicts_by_what_it_read(g):
    g.add_edge("a", "b")
    g.add_edge("x", "y")
    reach = "MATCH (a {_key: 'a'}) CALL ultrashard.distances(a) YIELD node RETURN node._key"
    with g.transaction() as tx:
        tx.add_edge("b", "c")
        assert column(tx, reach) == ["a", "b", "c"]
        g.add_edge("y", "x")
    tx = g.transaction()
    tx.add_vertex("note", properties={"reached": column(tx, reach)})
    g.add_edge("c", "x")
    with pytest.raises(ConflictError):
        tx.commit()


def test_a_procedure_stops_at_the_limit_or_the_timeout(g):
    g.query("UNWIND range(1, 14) AS k CREATE ({_key: k})")
    g.query("MATCH (a), (b) WHERE a <> b CREATE (a)-[:R]->(b)")
    assert len(column(g, "CALL ultrashard.cycles() YIELD nodes RETURN nodes LIMIT 3")) == 3
    with pytest.raises(QueryTimeoutError):
        g.query("CALL ultrashard.cycles() YIELD nodes RETURN count(*)", timeout=0.05)


def test_options_are_checked(g):
    with pytest.raises(QueryError, match="no option 'dampin'; did you mean damping"):
        g.query("CALL ultrashard.pageRank({dampin: 0.5})")
    with pytest.raises(QueryError, match="the option damping takes FLOAT, not a string"):
        g.query("CALL ultrashard.pageRank({damping: 'high'})")
    with pytest.raises(InvalidArgumentError, match="direction"):
        g.query("CALL ultrashard.pageRank({direction: 'up'})")


def test_placement_is_read_and_changed(roads):
    shards = "MATCH (n) CALL ultrashard.shardOf(n) YIELD shard RETURN n._key, shard"
    elsewhere = sum(shard != 2 for shard in roads.placement().values())
    with pytest.raises(ultrashard.NotFoundError):
        roads.query("CALL ultrashard.move([0, 1, 2, 'nobody'], 2)")
    assert column(roads, "CALL ultrashard.move(range(0, 13), 2)") == [elsewhere]
    assert roads.query("CALL ultrashard.stats()").single()["shardSizes"] == [0, 0, 14]
    report = roads.query("CALL ultrashard.rebalance({preset: 'fast'})").single()
    assert report["cutAfter"] == roads.stats().cut_edges > 0
    assert dict(map(tuple, roads.query(shards))) == roads.placement()
    with roads.transaction() as tx, pytest.raises(InvalidArgumentError, match="in a transaction"):
        tx.query("CALL ultrashard.move(0, 1)")


def test_a_rebalance_that_runs_out_of_time_is_cancelled():
    with ultrashard.connect(":memory:", shards=2) as db:
        g = db.graph("ring")
        g.add_edges([(k, (k + 1) % 60) for k in range(60)])
        g.move({k: k % 2 for k in range(60)})
        with pytest.raises(QueryTimeoutError):
            g.query("CALL ultrashard.rebalance({movesPerSecond: 20, preset: 'fast'})", timeout=0.05)
        assert g.rebalance_status() is None
        g.check()
