"""Plans read as the statement does."""

import pytest

import ultrashard
from ultrashard.cypher.planning.spelling import Speller
from ultrashard.cypher.syntax import tree
from ultrashard.cypher.syntax.parser import parse


@pytest.fixture(scope="module")
def people():
    with ultrashard.connect(":memory:", shards=3) as db:
        g = db.graph()
        g.create_index("Person", "email")
        g.query("UNWIND range(1, 50) AS k CREATE (:Person {_key: k, email: 'e' + toString(k)})")
        g.query("MATCH (a), (b {_key: a._key % 50 + 1}) CREATE (a)-[:KNOWS {since: a._key}]->(b)")
        yield g


def drawn(g, text):
    return [(line.depth, line.operator, line.details) for line in g.query(f"EXPLAIN {text}").plan]


@pytest.mark.parametrize(
    "text",
    [
        "(1 + 2) * 3 - (4 - $x) ^ -$y",
        "NOT ($a OR $b) AND ($c = 1) IS NULL",
        "{`a b`: [1.5, null, 'it\\'s\\n'], c: $m.d[0][1..]}",
        "CASE $a WHEN 1 THEN true ELSE count(DISTINCT $b) END",
        "[x IN $l WHERE x STARTS WITH 'a' | x.y] + reduce(s = 0, x IN $l | s + x)",
        "any(x IN $l WHERE x:A)",
    ],
)
def test_an_expression_is_spelled_as_it_was_written(text):
    parts = tree.walk(parse(f"RETURN {text}"))
    speller = Speller()
    for name in "xs":
        speller.mean(name, name)
    assert speller.text(next(p for p in parts if isinstance(p, tree.Expression))) == text


def test_steps_on_the_nodes_are_indented_and_name_their_index(people):
    lines = drawn(people, "MATCH (a:Person {email: $e})-[r:KNOWS]->(b) WHERE r.since > 1 RETURN b")
    assert lines[:3] == [
        (0, "OnShards", ""),
        (1, "NodeIndexSeek", "(a:Person) WHERE a.email = $e USING INDEX :Person(email)"),
        (1, "Expand", "(a)-[r:KNOWS]->(b)"),
    ]
    assert (1, "Filter", "r.since > 1") in lines


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("MATCH (a)-[:KNOWS*2..3 {since: 1}]->(b) RETURN b", "*2..3]->(b) WHERE hop.since = 1"),
        ("MATCH p = shortestPath((a {_key: 1})-[*..4]-(b {_key: 3})) RETURN p", "(a)-[*1..4]-(b)"),
        ("MATCH (a) RETURN a.email, count(*) AS n ORDER BY n DESC LIMIT 2", "count(*) DESC LIMIT"),
        ("MATCH (a) RETURN [(a)-->(b) | b.email] AS e UNION RETURN 1 AS e", "COLLECT { … }"),
        ("MERGE (a:Person {email: 'x'}) ON MATCH SET a.n = a.n + 1", "a += {n: a.n + 1}"),
        ("MATCH (a) FOREACH (i IN [1] | CREATE (a)-[:R]->(:X)) DETACH DELETE a", "(a)-[:R]->("),
        ("CALL db.labels() YIELD label AS name RETURN name", "db.labels() YIELD name"),
    ],
)
def test_no_slot_shows(people, text, line):
    drawing = str(people.query(f"EXPLAIN {text}").plan)
    assert line in drawing
    assert "@" not in drawing and "\0" not in drawing and "\\u0000" not in drawing


def test_a_profile_counts_each_row_that_crossed_once(people):
    profile = ultrashard.QueryProfile()
    text = "PROFILE MATCH (a)-->(b)-->(c) WHERE b.email <> '' RETURN c.email"
    plan = people.query(text, profile=profile).plan
    assert sum(line.crossed for line in plan) == profile.rows > 0
    assert plan[-1].rows == 50
