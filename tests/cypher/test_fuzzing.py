"""Any text gives a result or an `ultrashard.Error`. Each case is replayed from its seed."""

import random
import re
from collections import Counter

import pytest

import ultrashard

GRAPH = """
CREATE (a:A {x: 1, s: 'a'})-[:T {x: 2}]->(b:B {x: 2.5, l: [1, 2]})-[:U]->(c:A:B {x: 'c'}),
       (c)-[:T]->(a), (b)-[:T {x: 1}]->(b), ()
"""
REFUSALS = ultrashard.InvalidArgumentError, ultrashard.LimitError, ultrashard.NotFoundError
PARAMETERS = {"i": 1, "m": {"x": 1}, "l": [1, "a", None]}
SAMPLES = [
    "MATCH (a:A {x: 1})-[r:T|U*1..2]->(b) WHERE b.x > 1 AND NOT (b)-->(:A) RETURN a, r, b.x AS x",
    "MATCH (a) OPTIONAL MATCH (a)<-[r]-(b:A|B) WITH a, count(DISTINCT b) AS n WHERE n > 0 RETURN *",
    "UNWIND [1, 2.5, 'a'] AS x RETURN DISTINCT x, CASE x WHEN 1 THEN $i END ORDER BY x SKIP 1",
    "MATCH p = shortestPath((a:A)-[*..3]-(b:B)) RETURN [n IN nodes(p) WHERE n:A | n {y: null}]",
    "MERGE (a:A {x: $i})-[r:T]->(b:B) ON CREATE SET b += $m, b:C ON MATCH SET r.x = r.x + 1",
    "MATCH (a) CALL (a) { MATCH (a)--(b) RETURN b UNION RETURN a AS b } RETURN collect(b)[0..1]",
    "MATCH (a) WHERE EXISTS { (a)-->(b) WHERE b.s =~ 'a.*' } RETURN COUNT { (a)--() } LIMIT 2",
    "MATCH (a:B) FOREACH (x IN $l | CREATE (a)-[:U {x: x}]->()) REMOVE a.l, a:A DETACH DELETE a",
    "RETURN reduce(t = 0, x IN range(1, 3) | t + x ^ 2), date('2020-01-31') + duration({days: 1})",
    "MATCH (a) RETURN [(a)-[r]->(b) WHERE r.x IS NULL | type(r)], any(k IN keys(a) WHERE k < 's')",
    "EXPLAIN CALL db.labels() YIELD label AS l WHERE l STARTS WITH 'A' RETURN toUpper(l);",
    "CREATE CONSTRAINT c IF NOT EXISTS FOR (n:C) REQUIRE (n.x, n.s) IS NODE UNIQUE",
    "SHOW INDEXES YIELD name ORDER BY name WHERE name <> '' RETURN count(*)",
]
ODD_TOKENS = ["`", "'", "\\", "\0", "`\0`", "``", "\ud800", "é", "/*", "//", "\n", "1e999", "0x"]
ODD_TOKENS += ["9223372036854775807", "-1", "0", "_key", "_weight", "!", "&", "{}", "[]", "DROP"]


def tokens_of(text):
    return re.findall(r"'[^']*'|\$?\w+|\.\.|<>|=~|\+=|\S", text)


TOKENS = sorted({token for sample in SAMPLES for token in tokens_of(sample)}) + ODD_TOKENS


def soup(rng):
    return " ".join([rng.choice(SAMPLES).split()[0], *rng.choices(TOKENS, k=rng.randrange(8))])


def mutation(rng):
    tokens = tokens_of(rng.choice(SAMPLES))
    for _ in range(rng.choice([1, 1, 2, 3])):
        donor = rng.choice([tokens, tokens_of(rng.choice(SAMPLES)), TOKENS]) or TOKENS
        place, start = rng.randrange(len(tokens) + 1), rng.randrange(len(donor))
        taken = donor[start : start + rng.choice([0, 1, 1, 1, 4])]
        tokens[place : place + rng.choice([0, 1, 1, 1, 4])] = taken
    return " ".join(tokens)


# `<name>` is a rule. The first choice of each leads to an end.
GRAMMAR = {
    "statement": ["<query>", "<query>", "<query>", "PROFILE <query>", "<branch> UNION <branch>"],
    "query": ["<start> <return>", *["<start> <clauses> <return>"] * 4, "<start> <clauses> <write>"],
    "start": ["MATCH (a)-[r]->(b) UNWIND [1, 2] AS x", "MATCH (a:A)-[r]-(b) WITH *, a.x AS x"],
    "branch": ["<start> RETURN <value> AS y", "<start> <clauses> RETURN <value> AS y"],
    "clauses": ["<clause>", "<clause>", "<clause> <clause>"],
    "clause": [
        "<read>",
        "<read>",
        "<write>",
        "WITH <distinct> a, b, r, <item> AS x <order> <where>",
        "WITH <distinct> *, <item> AS <new> <order> <where>",
        "WITH <node> AS a, b, x, r <order> <where>",
        "CALL { WITH a, b, r, x <clause> RETURN <item> AS <new> <order> }",
        "CALL (*) { <clause> RETURN <distinct> <item> AS <new> <order> }",
        "CALL (a, b, r, x) { <read> <write> }",
        "CALL { WITH * RETURN <item> AS y UNION <all> MATCH (a) RETURN a AS y }",
    ],
    "read": [
        "MATCH <path> <where>",
        "MATCH <path>, p = <path> <where>",
        "OPTIONAL MATCH <path> <where>",
        "MATCH p = <shortest>(<end>-[<hop>*<least>..3 <filter>]-<end>) <where>",
        "UNWIND <list> AS <new>",
    ],
    "write": [
        "SET <node>.<key> = <value>",
        "SET <node> += {x: <value>}, <node>:B",
        "SET r.<key> = <value> REMOVE <node>:A, <node>.x",
        "CREATE (<node>)-[:T {x: <value>}]->(<new>:A {<key>: <value>})",
        "MERGE (<new>:A {x: <value>}) ON CREATE SET a.x = <value> ON MATCH SET b.x = <value>",
        "MERGE (<node>)-[:T]-(<either>)",
        "DETACH DELETE <node>",
        "DELETE r",
        "FOREACH (x IN <list> | <write>)",
    ],
    "return": [
        "RETURN *",
        "RETURN <distinct> <item> AS x, a, b, r <order>",
        "RETURN <distinct> <item> AS y, <item> AS x <order>",
    ],
    "item": ["<value>", "<value>", "<aggregate>", "[<aggregate>, <value>]"],
    "aggregate": ["count(*)", "collect(<distinct> <value>)", "min(<value>)", "sum(<value>)"],
    "order": ["", "", "ORDER BY <item> DESC", "ORDER BY <value> LIMIT 2", "SKIP $i"],
    "where": ["", "WHERE <test>"],
    "distinct": ["", "", "DISTINCT"],
    "all": ["", "ALL"],
    "path": ["<end>", "<end><link><end>", "<end><link><end><link><end>"],
    "end": ["(<either>)", "(<either>)", "()", "(<either>:A|B)", "(<either>:A <filter>)"],
    "link": ["-->", "<-[<hop>:T <filter>]-", "-[r]-", "-[<hop>*<least>..2 <filter>]->"],
    "filter": ["", "", "{<key>: <value>}", "WHERE <test>"],
    "shortest": ["shortestPath", "allShortestPaths"],
    "hop": ["", "e"],
    "least": ["0", "1"],
    "node": ["a", "b"],
    "new": ["c", "d", "y"],
    "either": ["a", "b", "c", "d"],
    "key": ["x", "x", "s", "_key", "_weight"],
    "value": [
        "<atom>",
        *["<atom>"] * 5,
        "<list>",
        "<test>",
        "(<value> <operator> <value>)",
        "<function>(<value>)",
        "<list>[<value>]",
        "CASE WHEN <test> THEN <value> ELSE <value> END",
        "<node> {.x, y: <value>}",
        "COUNT { <read> }",
        "reduce(y = <value>, x IN <list> | [y, <value>])",
    ],
    "atom": [
        "x",
        "x",
        "<node>",
        "<node>.<key>",
        "r.<key>",
        "r",
        "1",
        "'a'",
        "null",
        "$i",
        "<rare>",
    ],
    "rare": ["2.5", "c", "c.x", "e", "e.x", "p", "y", "$m", "date('2020-01-01')"],
    "operator": ["+", "+", "-", "/", "^"],
    "function": ["size", "labels", "toString", "id", "head", "keys", "startNode", "coalesce"],
    "list": [
        "$l",
        "[<value>, <value>]",
        "[x IN <list> <where> | <value>]",
        "[a IN [a, b] | <value>]",
        "[<end><link><end> <where> | <value>]",
        "COLLECT { <read> RETURN <item> <order> }",
    ],
    "test": [
        "<node>:A",
        "(<value> = <value>)",
        "(<value> < <value>)",
        "(<value> IN <list>)",
        "(<value> IS NULL)",
        "(<test> AND <test>)",
        "(<test> OR NOT <test>)",
        "(NOT (<node>)<link>(<node>))",
        "EXISTS { <path> <where> }",
        "any(x IN <list> WHERE <test>)",
    ],
}


def derivation(rng, rule="statement", depth=0):
    choice = rng.choice(GRAMMAR[rule]) if depth < rng.randrange(5, 12) else GRAMMAR[rule][0]
    return re.sub(r"<(\w+)>", lambda found: derivation(rng, found[1], depth + 1), choice)


def outcomes(make, seeds):
    """How many statements gave a result, and how many an error."""
    counts = Counter()
    with ultrashard.connect(":memory:", shards=2) as db:
        g = db.graph(placement="hash")
        for seed in seeds:
            if not counts or counts.pop("changed", 0):
                g.query("MATCH (n) DETACH DELETE n")
                g.query(GRAPH)
            text = make(random.Random(seed))
            try:
                list(result := g.query(text, PARAMETERS))
                counts.update(results=1, changed=bool(result.counters))
            except ultrashard.Error as error:
                assert isinstance(error, REFUSALS), (seed, text)
                counts["errors"] += 1
            except Exception as error:
                error.add_note(f"seed {seed}: {text!r}")
                raise
        g.check()
    return counts


@pytest.mark.parametrize(("make", "count"), [(soup, 150), (mutation, 200), (derivation, 40)])
def test_any_text_gives_a_result_or_an_error(make, count):
    assert outcomes(make, range(count))["errors"]


@pytest.mark.long
@pytest.mark.parametrize(
    ("make", "count", "least_results"),
    [(soup, 3000, 1), (mutation, 5000, 100), (derivation, 1000, 300)],
)
def test_so_does_much_more_text(make, count, least_results):
    assert outcomes(make, range(1000, 1000 + count))["results"] >= least_results


def test_the_samples_are_valid():
    left = iter(SAMPLES)
    assert outcomes(lambda _: next(left), range(len(SAMPLES)))["errors"] == 0
