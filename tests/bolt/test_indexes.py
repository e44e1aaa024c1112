"""Changes to indexes in a transaction, through Neo4j's Python driver."""

import pytest
from neo4j.exceptions import ClientError, ConstraintError, TransientError

BY_X = "CREATE INDEX by_x FOR (n:A) ON (n.x)"
UNIQUE_Y = "CREATE CONSTRAINT one_y FOR (n:A) REQUIRE n.y IS UNIQUE"


def names(served):
    return sorted(index.name for index in served.db.graph().indexes())


def test_they_wait_for_the_commit_and_only_their_transaction_sees_them(served, driver):
    driver.execute_query(BY_X)
    for ending, expected in ("rollback", ["by_x"]), ("commit", ["one_y"]):
        with driver.session() as session:
            tx = session.begin_transaction()
            assert tx.run("DROP INDEX by_x").consume().counters.indexes_removed == 1
            assert tx.run(UNIQUE_Y).consume().counters.constraints_added == 1
            assert tx.run("SHOW INDEXES YIELD name").value() == ["one_y"]
            assert tx.run("MATCH (n) RETURN n").value() == []
            assert names(served) == ["by_x"]
            getattr(tx, ending)()
        assert names(served) == expected
    with pytest.raises(ConstraintError):
        driver.execute_query("CREATE (:A {y: 1}), (:A {y: 1})")
    assert served.held() == (0, 0)


def test_a_failure_leaves_none_of_them(served, driver):
    with driver.session() as session:
        (tx := session.begin_transaction()).run(BY_X)
        with pytest.raises(ClientError, match="EquivalentSchemaRuleAlreadyExists"):
            tx.run(BY_X)
        (tx := session.begin_transaction()).run(BY_X)
        tx.run(UNIQUE_Y)
        served.db.graph().query("CREATE (:A {y: 1}), (:A {y: 1})")
        with pytest.raises(ConstraintError):
            tx.commit()
    assert names(served) == []


@pytest.mark.long
@pytest.mark.parametrize(
    ("other", "conflicts", "expected"),
    [
        (UNIQUE_Y, False, ["by_x", "one_y"]),
        (BY_X, False, ["by_x"]),
        ("CREATE INDEX by_x FOR (n:B) ON (n.x)", True, ["by_x"]),
        ("CREATE INDEX other FOR (n:A) ON (n.x)", True, ["other"]),
    ],
)
def test_only_rival_changes_conflict(served, driver, other, conflicts, expected):
    with driver.session() as session:
        (tx := session.begin_transaction()).run(BY_X)
        driver.execute_query(other)
        if conflicts:
            with pytest.raises(TransientError, match="Outdated"):
                tx.commit()
        else:
            tx.commit()
    assert names(served) == expected


@pytest.mark.long
def test_indexes_that_commit_together_hold_the_stored_rows(driver):
    driver.execute_query("UNWIND range(1, 50) AS i CREATE (:A {x: i, y: -i})")
    with driver.session() as session:
        session.execute_write(lambda tx: [tx.run(text).consume() for text in (BY_X, UNIQUE_Y)])
    for wanted in "x: 7", "y: -7":
        records, summary, _ = driver.execute_query(f"PROFILE MATCH (n:A {{{wanted}}}) RETURN n.x")
        assert [record[0] for record in records] == [7]
        assert "Scan" not in str(summary.profile)


@pytest.mark.long
def test_placement_changes_at_once(served, driver):
    (graph := served.db.graph()).add_vertex("a")
    graph.move({"a": 0})
    shard = "MATCH (n) CALL ultrashard.shardOf(n) YIELD shard RETURN shard"
    with driver.session() as session:
        (tx := session.begin_transaction()).run("CALL ultrashard.move('a', 1)")
        assert tx.run(shard).value() == [1]
        tx.rollback()
        assert session.run(shard).value() == [1]
