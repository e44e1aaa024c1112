"""What must hold of either compose cluster, for a Neo4j driver on this machine."""

import pytest

# The image has no driver, so this is Bolt's handshake alone: it offers 5.0 and prints the answer.
_HANDSHAKE = """
import socket, ssl, sys
context = ssl.create_default_context(cafile="/run/secrets/ca.pem")
for host in sys.argv[1:]:
    with context.wrap_socket(socket.create_connection((host, 7687), 30), server_hostname=host) as s:
        s.sendall(bytes.fromhex("6060b017 00000005") + bytes(12))
        print(s.recv(4).hex())
"""


def assert_serves_bolt(cluster):
    import neo4j

    def driver(port, secret):
        return neo4j.GraphDatabase.driver(
            f"neo4j://127.0.0.1:{port}",
            auth=("neo4j", cluster.secret(secret)),
            encrypted=True,
            trusted_certificates=neo4j.TrustCustomCAs(str(cluster.authority)),
        )

    with cluster.connect() as database:
        database.graph("drivers")
        for count, port in enumerate(cluster.bolt_ports.values(), 1):  # a standby's too
            with driver(port, "token") as writer, driver(port, "read-token") as reader:
                writer.execute_query("CREATE (:Visit)", database_="drivers")
                text = "MATCH (v:Visit) RETURN count(v)"
                records = reader.execute_query(text, database_="drivers", routing_="r").records
                assert [record.value() for record in records] == [count]
                with pytest.raises(neo4j.exceptions.Forbidden):
                    reader.execute_query("CREATE (:Visit)", database_="drivers")
            with driver(port, "bus-secret") as stranger, pytest.raises(neo4j.exceptions.AuthError):
                stranger.verify_connectivity()
        database.drop_graph("drivers")
    servers = cluster.layout.masters + cluster.layout.nodes
    answers = cluster.python(cluster.layout.masters[0], _HANDSHAKE, *servers)
    assert answers.split() == ["00000005"] * len(servers)
