"""The neo4j driver against real masters and nodes, with tokens and TLS on every link."""

import itertools
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

import ultrashard
from tests.support.cluster import eventually, kill
from tests.support.nats import TOKEN as JOURNAL_TOKEN
from tests.support.nats import NatsCluster
from tests.wire.secured import READ_TOKEN, SECRET, TOKEN, Secured
from ultrashard.limits import PAGE_ROWS

neo4j = pytest.importorskip("neo4j")

pytestmark = pytest.mark.long

TOKENS = {"ULTRASHARD_TOKEN": TOKEN, "ULTRASHARD_READ_TOKEN": READ_TOKEN}
COUNT = "MATCH (v:Visit) RETURN count(v)"


class Served(Secured):
    def bolt_address(self, server):
        """From the line that follows the first."""
        assert server.address
        line = server.process.stdout.readline().strip()
        assert line.startswith(("bolt at neo4j+s://", "bolt at bolt+s://")), line
        return line.partition("://")[2]

    def driver(self, url, token=TOKEN, **options):
        trusted = neo4j.TrustCustomCAs(str(self.ca))
        return self.enter_context(
            neo4j.GraphDatabase.driver(
                url, auth=("neo4j", token), encrypted=True, trusted_certificates=trusted, **options
            )
        )


@pytest.fixture(scope="module")
def up(tmp_path_factory):
    with Served(tmp_path_factory.mktemp("up")) as cluster:
        cluster.master = cluster.start(
            "up", "--db", cluster.folder / "db", "--shards=2", ULTRASHARD_BOLT_PORT="0", **TOKENS
        )
        cluster.address = cluster.bolt_address(cluster.master)
        cluster.db = cluster.enter_context(cluster.connect())
        yield cluster


def read(driver, text, database=None, **parameters):
    """In auto-commit, which no driver retries. Also says which server answered."""
    with driver.session(database=database, default_access_mode=neo4j.READ_ACCESS) as session:
        result = session.run(text, parameters)
        return result.value(), str(result.consume().server.address)


def a_node(up):
    return read(up.driver(f"neo4j://{up.address}"), "RETURN 1")[1]


def test_reads_go_to_the_nodes_and_see_every_write(up):
    driver, servers, visits = up.driver(f"neo4j://{up.address}"), set(), itertools.count(1)

    def write_then_read():
        count = next(visits)
        summary = driver.execute_query(f"CREATE (:Visit:Number{count})").summary
        assert str(summary.server.address) == up.address
        for text, expected in (COUNT, count), (f"MATCH (v:Number{count}) RETURN count(v)", 1):
            values, server = read(driver, text)
            assert values == [expected]
            servers.add(server)
        return len(servers) >= 2 and up.db.status().node_reads >= 10

    eventually(write_then_read)
    assert up.address not in servers

    before = up.db.status()
    with driver.session() as session:
        for _ in range(10):
            assert session.execute_read(lambda tx: tx.run(COUNT).single().value()) > 0
    eventually(lambda: up.db.status().node_reads >= before.node_reads + 10)


def test_a_node_has_the_master_run_what_it_cannot(up):
    node, graph = up.driver(f"bolt://{a_node(up)}"), up.db.graph("indexed")
    graph.query("CREATE INDEX by_name FOR (p:Person) ON (p.name)")
    graph.query("CREATE (:Person {name: 'Ada'})")
    assert read(node, "MATCH (p:Person) RETURN p.name", "indexed")[0] == ["Ada"]
    assert read(node, "SHOW INDEXES YIELD name", "indexed")[0] == ["by_name"]
    many = "CALL db.indexes() YIELD name UNWIND range(1, $n) AS i RETURN i"
    assert read(node, many, "indexed", n=PAGE_ROWS + 5)[0] == list(range(1, PAGE_ROWS + 6))
    with pytest.raises(neo4j.exceptions.ClientError, match="by zero"):
        read(node, "CALL db.indexes() YIELD name RETURN 1 / $n", "indexed", n=0)
    with pytest.raises(neo4j.exceptions.ClientError, match="DatabaseNotFound"):
        read(node, "RETURN 1", "missing")


def test_a_node_finds_the_default_graph_empty_while_there_is_none(up):
    node = up.driver(f"bolt://{a_node(up)}")
    up.db.drop_graph("default")
    eventually(lambda: read(node, COUNT)[0] == [0])
    assert read(node, "SHOW INDEXES", "neo4j")[0] == []
    assert "default" not in up.db.graphs()


def test_a_transaction_has_one_snapshot_on_the_master_and_one_a_statement_on_a_node(up):
    graph = up.db.graph("snapshots")

    def growth(transaction):
        before = transaction.run(COUNT).single().value()
        graph.query("CREATE (:Visit)")
        return transaction.run(COUNT).single().value() - before

    with up.driver(f"neo4j://{up.address}", READ_TOKEN).session(database="snapshots") as session:
        assert (session.execute_read(growth), session.execute_write(growth)) == (1, 0)
    with up.driver(f"bolt://{up.address}", READ_TOKEN).session(database="snapshots") as session:
        assert session.execute_read(growth) == 0


def test_a_node_takes_no_write_and_gives_no_routes(up):
    address, graph = a_node(up), up.db.graph("unwritten")
    with (
        up.driver(f"bolt://{address}").session(database="unwritten") as session,
        pytest.raises(neo4j.exceptions.WriteServiceUnavailable),  # its word for NotALeader
    ):
        session.run("CREATE (:Visit)").consume()
    assert list(graph.vertices()) == []
    with pytest.raises(neo4j.exceptions.ClientError, match="the address of a master"):
        up.driver(f"neo4j://{address}").verify_connectivity()


def test_the_password_is_a_token_and_tls_is_required(up):
    for address in up.address, a_node(up):
        for token in "", SECRET:
            with pytest.raises(neo4j.exceptions.AuthError):
                up.driver(f"bolt://{address}", token).verify_connectivity()
        assert read(up.driver(f"bolt://{address}", READ_TOKEN), "RETURN 7")[0] == [7]
        with (
            neo4j.GraphDatabase.driver(f"bolt://{address}", auth=("neo4j", TOKEN)) as plain,
            pytest.raises(neo4j.exceptions.ServiceUnavailable),
        ):
            plain.verify_connectivity()
    with pytest.raises(neo4j.exceptions.Forbidden, match="read-only"):
        up.driver(f"neo4j://{up.address}", READ_TOKEN).execute_query("CREATE (:Forbidden)")


def test_drivers_outlast_a_node_and_then_the_leader(tmp_path):
    with Served(tmp_path) as cluster:
        nats = cluster.enter_context(closing(NatsCluster(tmp_path, size=1)))
        plain = {"ULTRASHARD_TLS_CERT": "", "ULTRASHARD_TLS_KEY": ""}  # NATS has no TLS here
        front = "--bolt-port=0", "--read-tls-cert", cluster.pem, "--read-tls-key", cluster.pem
        nodes = [cluster.start("node", "--data", tmp_path / n, *front, **plain) for n in "ab"]
        shared = "--nodes", ",".join(node.address for node in nodes), "--replicas=2"
        shared += "--journal", nats.urls[0], "--bolt-port=0"
        secrets = TOKENS | {"ULTRASHARD_JOURNAL_TOKEN": JOURNAL_TOKEN}
        masters = [
            cluster.start("master", "--data", tmp_path / m, *shared, **secrets) for m in "mn"
        ]
        nodes = {cluster.bolt_address(node): node for node in nodes}
        masters = {cluster.bolt_address(master): master for master in masters}
        targets = [f"grpcs://{master.address}" for master in masters.values()]
        db = cluster.enter_context(
            ultrashard.connect(targets, token=TOKEN, tls_ca=cluster.ca, failover_s=90)
        )
        db.graph().query("CREATE (:Total {n: 0})")

        def table(address):
            driver = cluster.driver(f"neo4j://{address}")
            driver.verify_connectivity()
            (found,) = driver._pool.routing_tables.values()
            driver.close()
            return [set(map(str, role)) for role in (found.routers, found.readers, found.writers)]

        eventually(lambda: all(table(m)[:2] == [set(masters), set(nodes)] for m in masters))
        ((leader,),) = {tuple(table(master)[2]) for master in masters}

        # It is given only the master that will die.
        driver = cluster.driver(
            f"neo4j://{leader}", max_transaction_retry_time=90, initial_retry_delay=0.1
        )
        acknowledged, unknown, stop = [], [], threading.Event()
        numbers = itertools.count()

        def visit(transaction, number):
            transaction.run("CREATE (:Visit {number: $n})", n=number).consume()
            transaction.run("MATCH (t:Total) SET t.n = t.n + 1").consume()

        def work():
            with driver.session(database="default") as session:
                while not stop.is_set():
                    try:
                        session.execute_write(visit, number := next(numbers))
                        acknowledged.append(number)
                    except neo4j.exceptions.IncompleteCommit:
                        unknown.append(number)
                    floor = len(acknowledged)
                    assert session.execute_read(lambda tx: tx.run(COUNT).single().value()) >= floor

        def carry_on():
            goal = len(acknowledged) + 10
            eventually(lambda: len(acknowledged) >= goal or any(w.done() for w in workers), 120)

        with ThreadPoolExecutor() as pool:
            workers = [pool.submit(work) for _ in range(2)]
            try:
                carry_on()
                kill(nodes.popitem()[1])
                carry_on()
                kill(masters.pop(leader))
                # Only a master can run this, so it waits for the standby to take over.
                node = cluster.driver(f"bolt://{next(iter(nodes))}")
                assert read(node, "SHOW INDEXES YIELD name", "default")[0] == []
                carry_on()
            finally:
                stop.set()
        for worker in workers:
            worker.result()

        stored = Counter(read(driver, "MATCH (v:Visit) RETURN v.number", "default")[0])
        assert set(stored.values()) == {1}
        assert set(acknowledged) <= set(stored) <= {*acknowledged, *unknown}
        assert read(driver, "MATCH (t:Total) RETURN t.n", "default")[0] == [len(stored)]
        assert table(next(iter(masters)))[1:] == [set(nodes), set(masters)]
        db.graph().check()


def test_a_single_process_serves_the_folder_that_node_processes_do(tmp_path):
    def start(cluster, *flags):
        folder = cluster.folder / "db"
        cluster.master = cluster.start("up", "--db", folder, "--bolt-port=0", *flags, **TOKENS)
        address = cluster.bolt_address(cluster.master)
        return address, cluster.driver(f"neo4j://{address}")

    with Served(tmp_path) as cluster:
        address, driver = start(cluster, "--shards=3", "--single-process")
        driver.execute_query("UNWIND range(1, 20) AS k CREATE (:Visit)-[:OF]->(:Page {n: k})")
        assert read(driver, COUNT) == ([20], address)
        with cluster.connect() as db:
            db.graph().add_vertex("home", labels=["Visit"])
            assert db.graph().vertex("home").labels == ("Visit",)
        kill(cluster.master)

        _, driver = start(cluster)
        assert read(driver, COUNT)[0] == [21]
        assert read(driver, "MATCH (:Visit)-[:OF]->(p) RETURN sum(p.n)")[0] == [210]
