"""The compose cluster with replicas, two masters and a journal in NATS."""

import pytest

from tests.deploy.bolt import assert_serves_bolt
from tests.deploy.compose import wait_until
from tests.deploy.direct import assert_only_clients_inside_read_from_nodes
from tests.deploy.guards import assert_guarded

pytestmark = [pytest.mark.containers, pytest.mark.timeout(1200)]  # it may build the image

# Prints what a journal server says first over TLS, or why the connection failed. The arguments
# are the port, a line to send, and the name of a certificate to present.
GREET = """
import socket, ssl, sys
port, line, name = sys.argv[1:]
context = ssl.create_default_context(cafile="/run/secrets/ca.pem")
if name:
    context.load_cert_chain(f"/run/secrets/{name}.pem", f"/run/secrets/{name}.key")
plain = socket.create_connection(("journal-0", int(port)), timeout=30)
if port == "4222":
    plain.recv(65536)
try:
    secure = context.wrap_socket(plain, server_hostname="journal-0")
    secure.sendall(line.encode())
    print(secure.recv(65536).decode())
except OSError as error:
    print("refused:", error)
"""


@pytest.fixture(scope="module")
def cluster(failover_cluster):
    return failover_cluster


def test_a_client_inside_reads_from_the_nodes_and_one_outside_falls_back(failover_cluster):
    assert_only_clients_inside_read_from_nodes(failover_cluster)


def test_a_neo4j_driver_writes_and_reads(cluster):
    assert_serves_bolt(cluster)


def test_the_cluster_is_guarded(cluster):
    assert_guarded(cluster)


def test_the_journal_admits_only_its_token_and_its_own_servers(cluster):
    def log_in(secret):
        line = f'CONNECT {{"auth_token": "{cluster.secret(secret)}", "verbose": true}}\r\n'
        return cluster.python("master-0", GREET, "4222", line, "")

    assert log_in("journal-token").startswith("+OK")
    assert "Authorization Violation" in log_in("bus-secret")
    assert cluster.python("journal-1", GREET, "6222", "", "journal").startswith("INFO")
    for certificate in "node", "":
        assert cluster.python("node-0a", GREET, "6222", "", certificate).startswith("refused")


def test_the_journal_has_three_copies_that_are_synced(cluster):
    for journal in cluster.layout.journals:
        assert cluster.monitor(journal, "/jsz")["config"]["sync_always"]
        copies = {name: s["config"]["num_replicas"] for name, s in cluster.streams(journal).items()}
        assert copies == {"ULTRASHARD": 3, "ULTRASHARD_LEASE": 3}


@pytest.mark.parametrize(("ending", "exit_code"), [("stop", 0), ("kill", 137)])
def test_writes_outlive_every_container(cluster, ending, exit_code):
    with cluster.connect(shards=2) as database:
        database.graph(ending, placement="hash").add_edges([(n, n + 1) for n in range(50)])
    cluster.compose(ending)
    exit_codes = {s: cluster.inspect(s)["State"]["ExitCode"] for s in cluster.services}
    assert exit_codes == dict.fromkeys(cluster.services, exit_code)
    cluster.compose("down")
    cluster.up()
    with cluster.connect() as database:
        wait_until(lambda: [node.up for node in database.status().nodes] == [True] * 4, "the nodes")
        graph = database.graph(ending, create=False)
        assert graph.shortest_path(0, 50).vertices == list(range(51))
        graph.check()
