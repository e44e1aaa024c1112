"""The commands for the schema stand for calls of procedures."""

import pytest

from ultrashard import QueryError
from ultrashard.cypher.syntax.parser import parse


@pytest.mark.parametrize(
    ("command", "arguments"),
    [
        ("INDEX FOR (n:L) ON (n.a)", "'L', ['a'], false, false, null, false"),
        ("RANGE INDEX i FOR (n:L) ON (n.a, n.b)", "'L', ['a', 'b'], false, false, 'i', false"),
        ("TEXT INDEX IF NOT EXISTS FOR (n:L) ON n.a", "'L', ['a'], false, false, null, true"),
        ("INDEX for FOR ()-[r:T]->() ON (r.a)", "'T', ['a'], false, true, 'for', false"),
        ("CONSTRAINT FOR (n:L) REQUIRE n.a IS UNIQUE", "'L', ['a'], true, false, null, false"),
        (
            "CONSTRAINT `c 1` IF NOT EXISTS FOR (n:L) REQUIRE (n.a, n.b) IS NODE UNIQUE;",
            "'L', ['a', 'b'], true, false, 'c 1', true",
        ),
        (
            "CONSTRAINT FOR ()-[r:T]-() REQUIRE r.a IS RELATIONSHIP UNIQUE",
            "'T', ['a'], true, true, null, false",
        ),
    ],
)
def test_create_calls_a_procedure(command, arguments):
    assert parse(f"CREATE {command}") == parse(f"CALL ultrashard.createIndex({arguments})")


@pytest.mark.parametrize(
    ("command", "call"),
    [
        ("DROP INDEX i", "ultrashard.dropIndex('i', false, false)"),
        ("drop constraint c if exists", "ultrashard.dropIndex('c', true, true)"),
        ("SHOW ALL INDEXES", "db.indexes() YIELD *"),
        ("SHOW CONSTRAINT WHERE name = 'c'", "db.constraints() YIELD * WHERE name = 'c'"),
        ("SHOW PROCEDURES YIELD name AS n WHERE n", "dbms.procedures() YIELD name AS n WHERE n"),
        (
            "SHOW INDEX YIELD name ORDER BY name LIMIT 1",
            "db.indexes() YIELD name RETURN name AS name ORDER BY name LIMIT 1",
        ),
        (
            "SHOW INDEXES YIELD name SKIP 1 WHERE true RETURN count(*)",
            "db.indexes() YIELD name WITH name AS name SKIP 1 WHERE true RETURN count(*)",
        ),
    ],
)
def test_drop_and_show_call_procedures(command, call):
    assert parse(command) == parse(f"CALL {call}")


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("CREATE FULLTEXT INDEX i FOR (n:L) ON EACH [n.a]", "no FULLTEXT indexes"),
        ("CREATE VECTOR INDEX FOR (n:L) ON n.a", "no VECTOR indexes"),
        ("CREATE INDEX ON :L(a)", "older spelling"),
        ("CREATE CONSTRAINT ON (n:L) ASSERT n.a IS UNIQUE", "older spelling"),
        ("CREATE CONSTRAINT FOR (n:L) REQUIRE n.a IS NOT NULL", "only kind of constraint"),
        ("CREATE CONSTRAINT FOR (n:L) REQUIRE n.a IS NODE KEY", "only kind of constraint"),
        ("CREATE CONSTRAINT FOR (n:L) REQUIRE n.a IS :: STRING", "only kind of constraint"),
        ("CREATE CONSTRAINT FOR (n:L) REQUIRE n.a IS RELATIONSHIP UNIQUE", "IS NODE UNIQUE"),
        ("CREATE INDEX FOR (n:L) ON (m.a)", "no variable m"),
        ("CREATE INDEX FOR (n:L:M) ON (n.a)", "one label"),
        ("CREATE INDEX FOR (n:L) ON (n.a) OPTIONS {}", "no OPTIONS"),
        ("CREATE INDX FOR (n:L) ON (n.a)", "did you mean INDEX"),
        ("DROP INDEX ON :L(a)", "takes a name"),
        ("SHOW USERS", "INDEXES, CONSTRAINTS, PROCEDURES or DATABASES"),
    ],
)
def test_other_commands_are_refused_with_a_reason(command, cause):
    with pytest.raises(QueryError, match=cause):
        parse(command)


def test_a_path_may_be_named_index():
    assert parse("CREATE index = (a)").query.branches[0][0].patterns[0].variable == "index"
