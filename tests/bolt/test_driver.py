"""What an application sees through Neo4j's Python driver."""

import datetime
import ssl
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import neo4j
import pytest
import pytz
import trustme
from neo4j.exceptions import AuthError, ClientError, DatabaseError, Forbidden, Neo4jError

from tests.support.bolt import ServedStore, eventually
from ultrashard import errors
from ultrashard.wire.security import Guard

WRITER, READER = "w" * 16, "r" * 16
COUNT = "MATCH (n) RETURN count(n)"


def one(driver, text, **parameters):
    return driver.execute_query(text, **parameters).records[0]


def test_values_are_stored_and_come_back(driver):
    moment = neo4j.time.DateTime(2021, 10, 31, 2, 30, 0, 123_456_789)
    values = {
        "plain": [1, -2.5, "é" * 70_000, None, True, {"a": b"\0"}],
        "date": neo4j.time.Date(1, 1, 1),
        "time": neo4j.time.Time(1, 2, 3, 4, pytz.FixedOffset(-90)),
        "local": moment,
        "zoned": pytz.timezone("Europe/Oslo").localize(datetime.datetime(2021, 10, 31, 2, 30)),
        "duration": neo4j.time.Duration(months=1, days=-2, seconds=3, nanoseconds=4),
    }
    driver.execute_query("CREATE (n) SET n = $values", values=values)
    assert dict(one(driver, "MATCH (n) RETURN n")[0]) == values
    assert one(driver, "MATCH (n) RETURN toString(n.zoned)")[0].endswith("+01:00[Europe/Oslo]")
    with pytest.raises(ClientError, match="no spatial types"):
        one(driver, "RETURN $p", p=neo4j.spatial.CartesianPoint((1, 2)))


def test_a_path_keeps_its_directions_and_its_ids_are_those_of_queries(driver):
    driver.execute_query(
        "CREATE (a:A:B {_key: 'a', x: 1})-[:R {_weight: 2, y: 2}]->({_key: 7})<-[:S]-(a)"
    )
    path, node, edge, *ids = one(
        driver,
        "MATCH p = (a:A)-[:R]->()<-[s:S]-(a) RETURN p, a, s, elementId(a), elementId(s)",
    )
    assert [each.element_id for each in path.nodes] == ["a", "7", "a"]
    assert [(r.type, r.start_node.element_id, dict(r)) for r in path] == [
        ("R", "a", {"y": 2}),
        ("S", "a", {}),
    ]
    assert (node.labels, dict(node)) == ({"A", "B"}, {"x": 1})
    assert [node.element_id, edge.element_id] == ids


@pytest.mark.long
def test_any_edge_joins_the_nodes_that_statements_call_its_ends(served, driver):
    graph = served.db.graph()
    graph.add_hyperedge(["a", "b"], ["c", "d"], label="H")
    graph.add_edge("x", "y", directed=False)
    graph.add_edge("q", "p")
    text = "MATCH ()-[r]-() RETURN r, elementId(startNode(r)), elementId(endNode(r))"
    records = driver.execute_query(text).records
    assert len(records) == 12
    for place in range(len(records)):  # the driver keeps one object for an id within a result
        edge, start, end = one(
            driver, f"{text} ORDER BY id(r), id(endNode(r)) SKIP {place} LIMIT 1"
        )
        assert [each.element_id for each in edge.nodes] == [start, end]


def test_a_summary_has_counters_type_notifications_and_plans(driver):
    summary = driver.execute_query("CREATE (:A {x: 1})-[:R]->(:A)").summary
    assert (summary.query_type, summary.database) == ("w", "default")
    assert (summary.counters.nodes_created, summary.counters.relationships_created) == (2, 1)
    assert driver.execute_query("CREATE (n) RETURN n").summary.query_type == "rw"
    summary = driver.execute_query("MATCH\n(n:Absent) RETURN n").summary
    empty, warning = summary.gql_status_objects
    assert (summary.query_type, empty.gql_status, warning.gql_status) == ("r", "02000", "01N50")
    assert (warning.position.line, warning.position.offset) == (2, 9)
    with driver.session(notifications_min_severity="OFF") as session:
        assert len(session.run("MATCH (n:Absent) RETURN n").consume().gql_status_objects) == 1
        assert session.run("EXPLAIN CREATE ()").consume().plan["operatorType"] == "ProduceResults"
        profile = session.run("PROFILE UNWIND range(1, 5000) AS x RETURN x").consume().profile
    assert profile["rows"] == profile["children"][0]["rows"] == 5000


@pytest.mark.long
def test_results_stay_open_side_by_side_while_their_transaction_writes(served, driver):
    driver.execute_query("UNWIND range(1, 3000) AS x CREATE ({x: x})")
    with driver.session(fetch_size=700) as session, session.begin_transaction() as tx:
        tx.run("CREATE ({x: 0})")
        first, second = (tx.run("MATCH (n) RETURN n.x") for _ in range(2))
        tx.run("CREATE ({x: -1})")
        assert tx.run(COUNT).single()[0] == 3002
        assert one(driver, COUNT)[0] == 3000
        assert sorted(first.value()) == sorted(second.value()) == list(range(3001))
    assert one(driver, COUNT)[0] == 3002
    assert served.held() == (0, 0)


def test_a_rollback_or_a_failure_leaves_nothing(driver):
    with driver.session() as session:
        (tx := session.begin_transaction()).run("CREATE ()")
        tx.rollback()
        (tx := session.begin_transaction()).run("CREATE ()")
        with pytest.raises(ClientError, match="ArithmeticError"):
            tx.run("RETURN 1 / 0")
    assert one(driver, COUNT)[0] == 0


def test_a_managed_transaction_runs_again_after_a_conflict(served):
    (graph := served.db.graph()).query("CREATE ({x: 0})")
    attempts = []

    def add_one(tx):
        attempts.append(tx.run("MATCH (n) SET n.x = n.x + 1").consume())
        if len(attempts) == 1:
            graph.query("MATCH (n) SET n.x = 10")

    with neo4j.GraphDatabase.driver(served.url, initial_retry_delay=0.01) as driver:
        with driver.session() as session:
            session.execute_write(add_one)
            assert session.last_bookmarks()
        assert (len(attempts), one(driver, "MATCH (n) RETURN n.x")[0]) == (2, 11)


@pytest.mark.parametrize("kind", [errors.UnacknowledgedWriteError, errors.UnsyncedWriteError])
def test_a_commit_of_unknown_outcome_is_not_run_again(served, driver, kind):
    def commit(request):
        served.db._store._master.commit(request)
        raise kind("no answer")

    served.calls.commit = commit
    with pytest.raises(DatabaseError, match="TransactionCommitFailed") as caught:
        driver.execute_query("CREATE ()")
    assert not caught.value.is_retryable()
    assert one(driver, COUNT)[0] == 1


def test_errors_have_neo4js_codes(driver):
    summary = driver.execute_query("CREATE CONSTRAINT c FOR (n:A) REQUIRE n.x IS UNIQUE").summary
    assert (summary.query_type, summary.counters.constraints_added) == ("s", 1)
    for text, code in {
        "RETRUN 1": "Statement.SyntaxError",
        "RETURN $x": "Statement.ParameterMissing",
        "UNWIND [1, 'a'] AS x RETURN -x": "Statement.TypeError",
        "CALL absent()": "Procedure.ProcedureNotFound",
        "CREATE (:A {x: 1}), (:A {x: 1})": "Schema.ConstraintValidationFailed",
        "CREATE CONSTRAINT c FOR (n:A) REQUIRE n.x IS UNIQUE": (
            "Schema.EquivalentSchemaRuleAlreadyExists"
        ),
    }.items():
        with pytest.raises(Neo4jError) as caught:
            driver.execute_query(text)
        assert caught.value.code == f"Neo.ClientError.{code}"
    with pytest.raises(ClientError, match="AccessMode"):
        driver.execute_query("CREATE ()", routing_="r")


@pytest.mark.parametrize("order", [1, -1])
def test_schema_and_data_do_not_share_a_transaction(driver, order):
    first, second = ["CREATE ()", "CREATE INDEX FOR (n:A) ON (n.x)"][::order]
    with driver.session() as session:
        (tx := session.begin_transaction()).run(first)
        with pytest.raises(ClientError, match="ForbiddenDueToTransactionType"):
            tx.run(second)
    assert one(driver, COUNT)[0] == 0


@pytest.mark.parametrize("scheme", ["bolt", "neo4j"])
def test_a_database_is_a_graph(served, scheme):
    with neo4j.GraphDatabase.driver(f"{scheme}://{served.server.address}") as driver:
        driver.execute_query("CREATE ()", database_="neo4j")
        assert served.db.graphs() == ["default"]
        assert one(driver, COUNT)[0] == one(driver, COUNT, database_="system")[0] == 1
        served.db.graph("neo4j")
        assert one(driver, COUNT, database_="neo4j")[0] == 0
        with pytest.raises(ClientError, match="DatabaseNotFound"):
            one(driver, COUNT, database_="absent")
        with pytest.raises(ClientError, match="only reads"):
            driver.execute_query("CREATE ()", database_="system")


def test_the_password_is_a_token_and_is_checked_again(served):
    served.guard = Guard((WRITER,), (READER,))
    with neo4j.GraphDatabase.driver(served.url, auth=("anyone", WRITER)) as driver:
        driver.execute_query("CREATE ()")
        assert one(driver, COUNT, auth_=neo4j.bearer_auth(READER))[0] == 1
        with pytest.raises(Forbidden):
            driver.execute_query("CREATE ()", auth_=("", READER))
        with pytest.raises(AuthError):
            one(driver, COUNT, auth_=("", "wrong"))
        with driver.session() as session:
            (tx := session.begin_transaction()).run("CREATE ()")
            served.guard = Guard(read_tokens=(WRITER,))
            with pytest.raises(Forbidden):
                tx.commit()
        assert one(driver, COUNT)[0] == 1


@pytest.mark.long
def test_tls_serves_long_results_and_stops_statements(tmp_path):
    authority, pem, context = trustme.CA(), tmp_path / "server.pem", ssl.create_default_context()
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    authority.configure_trust(context)
    with ServedStore(Guard(certificate=pem, key=pem)) as served:
        with neo4j.GraphDatabase.driver(served.url, ssl_context=context) as driver:
            assert one(driver, "RETURN $x", x="x" * 2**21)[0] == "x" * 2**21
            slow = "UNWIND range(1, 100000) AS a UNWIND range(1, 100000) AS b RETURN sum(a % b)"
            with pytest.raises(ClientError, match="TransactionTimedOut"):
                driver.execute_query(neo4j.Query(slow, timeout=0.1))
        plain = neo4j.GraphDatabase.driver(served.url)
        with plain, pytest.raises(neo4j.exceptions.ServiceUnavailable):
            plain.verify_connectivity()


@pytest.mark.long
def test_200_connections_hold_transactions_at_once(served):
    served.db.graph().query("UNWIND range(0, 49) AS k CREATE ({_key: k, x: 0})")
    together = Barrier(200)

    def add_one(number):
        with driver.session() as session, session.begin_transaction() as tx:
            tx.run("MATCH (n {_key: $k}) SET n.x = n.x + 1", k=number % 50).consume()
            together.wait(120)
            try:
                tx.commit()
            except neo4j.exceptions.TransientError as error:
                return error.code
        return "committed"

    driver = neo4j.GraphDatabase.driver(served.url, max_connection_pool_size=200)
    with driver, ThreadPoolExecutor(200) as pool:
        outcomes = list(pool.map(add_one, range(200)))
        assert served.server.connections == 200
        assert set(outcomes) == {"committed", "Neo.TransientError.Transaction.Outdated"}
        assert one(driver, "MATCH (n) RETURN sum(n.x)")[0] == outcomes.count("committed") == 50
    eventually(lambda: not served.server.connections)
    assert served.held() == (0, 0)


def test_distinct_vertices_have_distinct_element_ids(driver):
    merge = "UNWIND $keys AS key MERGE (n {_key: key}) RETURN n, elementId(n)"
    records = driver.execute_query(merge, keys=[1, "1", "01", "+1", "1.0", 0, "-0"]).records
    assert [node.element_id for node, _ in records] == [text for _, text in records]
    assert [text for _, text in records] == ["1", "1", "01", "+1", "1.0", "0", "-0"]
    assert one(driver, COUNT)[0] == 6  # 1 and "1" are one key


@pytest.mark.long
@pytest.mark.parametrize("takes_writes", [True, False])
def test_a_reader_finds_the_default_graph_empty_before_it_is_made(served, takes_writes):
    served.guard, served.takes_writes = Guard((WRITER,), (READER,)), takes_writes
    served.db.graph("other").add_edge(1, 2)
    url, token = f"neo4j://{served.server.address}", READER if takes_writes else WRITER
    with neo4j.GraphDatabase.driver(url, auth=("", token)) as driver:
        for database in None, "default", "neo4j":
            assert one(driver, COUNT, database_=database)[0] == 0
        assert one(driver, "SHOW DATABASES YIELD name", database_="system")[0] == "other"
        for text in (
            "MATCH (n:A {x: 1})-[r*]->(m) RETURN n, r, m",
            "MATCH (n {_key: 1}) RETURN n",
            "MATCH (n) WHERE id(n) = 1 RETURN n",
            "MATCH ()-[r]->() WHERE id(r) = 1 RETURN r",
            "PROFILE MATCH ()-[r:R]-() RETURN r",
            "SHOW INDEXES",
            "CALL db.labels()",
            "CALL apoc.meta.data()",
            "CALL ultrashard.pageRank()",
            "CALL ultrashard.components()",
            "CALL ultrashard.cycles(3)",
            "CALL ultrashard.routes(2)",
        ):
            records, summary, _ = driver.execute_query(text)
            assert (records, summary.database) == ([], "default")
        assert one(driver, "CALL ultrashard.stats()")["edges"] == 0
        assert served.db.graphs() == ["other"]
        served.db.graph().add_vertex(1)
        assert one(driver, COUNT)[0] == 1
