"""What the checker takes and refuses, beyond the scenarios of the TCK."""

import pytest

from ultrashard import LimitError, QueryError
from ultrashard.cypher.operators import entities
from ultrashard.cypher.planning.planner import plan_query
from ultrashard.cypher.planning.statistics import Statistics
from ultrashard.cypher.semantics.checks import check
from ultrashard.cypher.semantics.signatures import Field, Procedure
from ultrashard.cypher.syntax.parser import parse
from ultrashard.cypher.values.functions import FUNCTIONS

PROCEDURES = {
    "my.read": Procedure(
        "my.read", (Field("a", "FLOAT"), Field("b", "STRING", "")), (Field("node", "NODE"),), list
    ),
    "my.write": Procedure("my.write", (), (Field("moved", "INTEGER"),), list, writes=True),
}
VALID = """
MATCH (a) FOREACH (x IN [1] | CREATE (b) FOREACH (a IN [b] | SET a.x = x))
MATCH (a) CALL { WITH a MATCH (a)-->(b) RETURN b } RETURN a, b
MATCH (a) CALL (a) { MATCH (b) WITH count(b) AS n RETURN a.x + n AS m } RETURN m
MATCH (a) CALL (*) { MATCH (a)-->(b) RETURN * } RETURN b
MATCH (a) CALL (a) { SET a.x = 1 }
MATCH (a) CALL { WITH * RETURN a AS b UNION MATCH (a) RETURN a AS b } RETURN b
MATCH (a) RETURN a, count(*) + COUNT { (a)-->() } ORDER BY EXISTS { (a)-->(b) }
MATCH (a) RETURN COLLECT { MATCH (a)-->(b) RETURN count(b) }, a {.x, a, y: 1, .*}
MATCH (a) RETURN a.x, [x IN collect(a) | x.y + a.x]
MATCH (a) WITH a.x AS x, count(*) AS n WHERE count(*) > a.x RETURN x
MATCH (a WHERE a.x = b.x)-[r* WHERE r.x > 1]->(b) WHERE (a)-->(:A|B) RETURN size(r)
MATCH p = shortestPath((a)-[*0..]-(b)) RETURN shortestPath((a)-[*]-(b)), p
MATCH (a) RETURN exists(a.x), exists((a)-->()), CASE WHEN (a)-->() THEN 1 END
RETURN reduce(total = 0, x IN [1, 2] | total + x) LIMIT 1 + $more
RETURN 1 AS a, 2 AS b UNION RETURN 1 AS b, 2 AS a
CALL my.read(1) YIELD node MATCH (node)-->(b) RETURN b
CALL my.write() YIELD moved MATCH (a) RETURN moved, count(a)
"""
# The detail, and the statement with a mark before the place to blame.
INVALID = """
UndefinedVariable FOREACH (x IN [1] | CREATE (a)) RETURN §a
InvalidClauseComposition FOREACH (x IN [1] | §MATCH (a) SET a.x = x)
InvalidArgumentType FOREACH (x IN §1 | CREATE ())
UndefinedVariable MATCH (a) CALL { RETURN §a AS b } RETURN b
UndefinedVariable MATCH (a), (b) CALL (a) { WITH §b RETURN 1 AS c } RETURN c
UndefinedVariable MATCH (a) CALL { WITH a RETURN a AS b UNION RETURN §a AS b } RETURN b
UndefinedVariable §CALL (a) { CREATE () }
VariableAlreadyBound MATCH (a) CALL { MATCH (a) RETURN §a } RETURN 1
VariableAlreadyBound MATCH (a) CALL (a) { WITH §1 AS a RETURN a AS b } RETURN b
NoExpressionAlias CALL { RETURN §1 } RETURN 2
DifferentColumnsInUnion CALL { RETURN 1 AS a UNION §CREATE () } RETURN a
InvalidClauseComposition §CALL { RETURN 1 AS a }
InvalidClauseComposition CALL { §MATCH (a) } RETURN 1
InvalidClauseComposition §MATCH (a)
InvalidClauseComposition RETURN 1 §RETURN 2
InvalidClauseComposition RETURN COUNT { §CREATE () }
InvalidClauseComposition RETURN §COUNT { MATCH (a) UNION MATCH (b) }
InvalidClauseComposition RETURN §COLLECT { RETURN 1, 2 }
UndefinedVariable MATCH (a) WHERE EXISTS { (a)-->(b) } RETURN §b
UndefinedVariable MATCH (a) RETURN a {§b}
InvalidArgumentType WITH 1 AS a RETURN §a {.x}
UndefinedVariable RETURN reduce(t = §t, x IN [1] | t)
VariableAlreadyBound RETURN §reduce(x = 0, x IN [1] | x)
VariableAlreadyBound WITH 1 AS x §UNWIND [1] AS x RETURN x
InvalidAggregation RETURN reduce(t = 0, x IN [1] | §sum(x))
InvalidAggregation MATCH (a) RETURN [(a)-->(b) | §count(b)]
InvalidAggregation MATCH (a) RETURN a, count(*) ORDER BY §max(a.x)
AmbiguousAggregationExpression MATCH (a) RETURN count(*) + COUNT { §(a)-->() }
AmbiguousAggregationExpression MATCH (a) RETURN a.x, §a {.y, n: count(*)}
UndefinedVariable MATCH (a), (b) WITH DISTINCT a WHERE §b.x = 1 RETURN a
NonConstantExpression RETURN 1 LIMIT §COUNT { () }
InvalidRelationshipPattern MATCH §shortestPath((a)-->()-->(b)) RETURN a
InvalidRelationshipPattern MATCH shortestPath((a)§-[*2..]->(b)) RETURN a
UnexpectedSyntax CREATE §(a WHERE a.x = 1)
UndefinedVariable MATCH p = (a)-[r* WHERE length(§p) > 1]->(b) RETURN a
UndefinedVariable MATCH (a)-[r* {x: size(§s)}]->()-[s*]->() RETURN a
UnexpectedSyntax MERGE §(:A|B)
InvalidArgumentType MATCH (a WHERE §1) RETURN a
InvalidArgumentType MATCH ()-[r]->() SET §r:A
InvalidNumberOfArguments RETURN §percentileDisc(1)
InvalidNumberOfArguments RETURN §count()
InvalidArgumentPassingMode RETURN §size(DISTINCT [1])
InvalidArgumentExpression RETURN exists(§1)
InvalidArgumentType CALL my.read(1, §2)
InvalidNumberOfArguments §CALL my.read()
VariableTypeConflict CALL my.read(1) YIELD node MATCH ()§-[node]-() RETURN 1
InvalidClauseComposition UNWIND [1] AS x §CALL my.write() YIELD moved RETURN x
InvalidClauseComposition CALL my.write() YIELD moved §CREATE ()
InvalidClauseComposition RETURN EXISTS { §CALL my.write() }
"""


def checked(text):
    check(text, statement := parse(text), PROCEDURES)
    return statement


def refusal(text):
    with pytest.raises(QueryError) as raised:
        checked(text)
    return raised.value


@pytest.mark.parametrize("text", VALID.strip().splitlines())
def test_the_planner_takes_what_passes(text):
    assert plan_query(checked(text).query, Statistics(), PROCEDURES).operators


@pytest.mark.parametrize("line", INVALID.strip().splitlines())
def test_what_means_nothing_is_refused_at_its_place(line):
    detail, marked = line.split(" ", 1)
    error = refusal(marked.replace("§", ""))
    assert (error.detail, error.column) == (detail, marked.index("§") + 1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("MATCH (person) RETURN persn", "there is no variable persn; did you mean person?"),
        ("MATCH (a), (b) WITH a RETURN b", "name it in each WITH"),
        ("RETURN toInterger('1')", "did you mean toInteger?"),
        ("RETURN colect(1)", "did you mean collect?"),
        ("CALL my.raed(1)", "did you mean my.read?"),
        ("CALL my.read(1) YIELD nodes", "did you mean node?"),
        ("CALL my.read(1) YIELD x", "it has node"),
        ("CALL my.read(1, 'a', 2)", "my.read(a, b) takes 1 to 2 arguments, not 3"),
        ("MATCH (a) RETURN size(a)", "size() takes a list or a string, not a node"),
    ],
)
def test_a_refusal_says_what_to_do(text, cause):
    assert cause in str(refusal(text))


def test_every_function_has_its_number_of_arguments():
    counts = {name: (each.least, each.most) for name, each in FUNCTIONS.items()}
    for name, (least, most) in (counts | dict.fromkeys(entities.FUNCTIONS, (1, 1))).items():
        if name.startswith("\0"):
            continue
        checked(f"RETURN {name}({', '.join(['null'] * least)})")
        for count in {least - 1, -1 if most is None else most + 1} - {-1}:
            error = refusal(f"RETURN {name}({', '.join(['null'] * count)})")
            assert error.detail == "InvalidNumberOfArguments"


def test_variables_times_clauses_have_a_limit(monkeypatch):
    monkeypatch.setattr("ultrashard.limits.MAX_QUERY_CHARACTERS", 1000)
    with pytest.raises(LimitError, match="too many variables"):
        checked(f"MATCH {', '.join(f'(v{n})' for n in range(40))} {'WITH * ' * 40} RETURN 1")
