"""What must hold of either compose cluster, for nobody to get in without its secrets."""

import ssl
from contextlib import closing
from http.client import HTTPSConnection

import pytest

import ultrashard
from tests.deploy.compose import run

_MASTER_SECRETS = {"token", "read-token", "bus-secret", "ca.pem", "master.pem", "master.key"}
_NODE_SECRETS = {"bus-secret", "ca.pem", "node.pem", "node.key"}
_JOURNAL_SECRETS = {"journal-token", "ca.pem", "journal.pem", "journal.key"}


def assert_guarded(cluster):
    _assert_no_process_is_root(cluster)
    _assert_only_masters_are_published_and_only_on_loopback(cluster)
    _assert_each_container_has_only_its_secrets(cluster)
    _assert_clients_need_a_token_and_tls(cluster)
    _assert_the_dashboard_needs_a_token(cluster)
    _assert_nodes_need_the_bus_secret_and_tls(cluster)
    _assert_read_ports_need_a_clients_token(cluster)


def _assert_no_process_is_root(cluster):
    for service in cluster.services:
        _, *rows = run("docker", "top", cluster.container(service), "-o", "pid,uid").splitlines()
        assert {row.split()[1] for row in rows} == {"10001"}, service


def _assert_only_masters_are_published_and_only_on_loopback(cluster):
    published = {
        (service, binding["HostIp"], int(binding["HostPort"]))
        for service in cluster.services
        for bindings in cluster.inspect(service)["NetworkSettings"]["Ports"].values()
        for binding in bindings or []
    }
    expected = [
        *cluster.ports.items(),
        *cluster.dashboard_ports.items(),
        *cluster.bolt_ports.items(),
    ]
    assert published == {(master, "127.0.0.1", port) for master, port in expected}, published


def _assert_each_container_has_only_its_secrets(cluster):
    layout = cluster.layout
    for services, expected in (
        (layout.masters, _MASTER_SECRETS | ({"journal-token"} if layout.journals else set())),
        (layout.nodes, _NODE_SECRETS),
        (layout.journals, _JOURNAL_SECRETS),
    ):
        for service in services:
            mounted = run("docker", "exec", cluster.container(service), "ls", "/run/secrets")
            assert set(mounted.split()) == expected, (service, mounted)
            settings = str(cluster.inspect(service))
            for name in "token", "read-token", "bus-secret", "journal-token":
                assert cluster.secret(name) not in settings, (service, name)


def _assert_clients_need_a_token_and_tls(cluster):
    for master, port in cluster.ports.items():
        with pytest.raises(ultrashard.AccessError):
            cluster.connect(master, token=cluster.secret("bus-secret"))
        with pytest.raises(ultrashard.UnavailableError, match="unreachable"):
            ultrashard.connect(f"grpc://127.0.0.1:{port}", token=cluster.secret("token"))
    with (
        cluster.connect(token=cluster.secret("read-token")) as reader,
        pytest.raises(ultrashard.AccessError, match="read-only"),
    ):
        reader.graph("forbidden")


def _assert_the_dashboard_needs_a_token(cluster):
    context = ssl.create_default_context(cafile=cluster.authority)

    def status(port, headers):
        with closing(HTTPSConnection("127.0.0.1", port, context=context, timeout=30)) as server:
            server.request("GET", "/metrics", headers=headers)
            return server.getresponse().status

    reader = {"Authorization": f"Bearer {cluster.secret('read-token')}"}
    for port in cluster.dashboard_ports.values():
        statuses = status(port, {}), status(port, reader)
        assert statuses == (401, 200), statuses


def _assert_nodes_need_the_bus_secret_and_tls(cluster):
    """A master's default token is the clients'."""
    master, node = cluster.container(cluster.layout.masters[0]), f"{cluster.layout.nodes[0]}:7401"
    health = "docker", "exec", master, "ultrashard", "health"
    run(*health, f"grpcs://{node}", "--token-file=/run/secrets/bus-secret")
    with pytest.raises(AssertionError, match="the token is wrong"):
        run(*health, f"grpcs://{node}")
    with pytest.raises(AssertionError, match="is not serving"):
        run(*health, f"grpc://{node}", "--token-file=/run/secrets/bus-secret")


def _assert_read_ports_need_a_clients_token(cluster):
    master, node = cluster.container(cluster.layout.masters[0]), cluster.layout.nodes[0]
    health = "docker", "exec", master, "ultrashard", "health", f"grpcs://{node}:7402"
    run(*health)
    with pytest.raises(AssertionError, match="the token is wrong"):
        run(*health, "--token-file=/run/secrets/bus-secret")
