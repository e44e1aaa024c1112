"""Which addresses count as this machine: for a client's token, and for the nodes of `up`."""

import datetime
import socket
import threading
from contextlib import closing

import pytest

import ultrashard
from tests.support.cluster import eventually
from tests.wire.secured import AUTHORITY, RING, TOKEN, issue, make_ring, reads_by_master
from ultrashard import AccessError, InvalidArgumentError, UnavailableError
from ultrashard.client.connections import vetting
from ultrashard.hosting.certificates import loopback_name
from ultrashard.hosting.node_server import Front, node_server
from ultrashard.hosting.servers import local_cluster, master_server
from ultrashard.service.direct import Read
from ultrashard.wire.channel import is_healthy
from ultrashard.wire.security import Credentials, Guard
from ultrashard.wire.server import Endpoint

HOSTS = {
    "localhost": ["::1", "127.0.0.1"],
    "here.test": ["127.0.1.1"],
    "far.test": ["192.0.2.1"],
    "both.test": ["192.0.2.1", "127.0.0.1"],
}


@pytest.fixture(autouse=True)
def resolver(monkeypatch):
    """Knows only `HOSTS`, and asks nobody."""

    def resolve(host, port, *, real=socket.getaddrinfo, flags=0, **options):
        flags |= socket.AI_NUMERICHOST
        numbers = HOSTS.get(host, [host])
        return [row for number in numbers for row in real(number, port, flags=flags, **options)]

    monkeypatch.setattr(socket, "getaddrinfo", resolve)


@pytest.mark.parametrize(
    "host",
    [
        "127.0.0.1",
        "127.1",
        "0.0.0.0",
        "0",
        "[::]",
        "[::1]",
        "[::ffff:127.0.0.1]",
        "localhost",
        "here.test",
        "both.test",
    ],
)
def test_only_a_master_on_this_machine_may_name_it(host):
    assert vetting.is_fit(f"{host}:1", ["localhost:2", "0.0.0.0:2"])
    for master in "far.test:2", "192.0.2.1:2", "both.test:2", "unknown.test:2":
        assert not vetting.is_fit(f"{host}:1", ["localhost:2", master])


def test_any_master_may_name_another_machine_that_resolves():
    for master in "far.test:2", "localhost:2":
        assert vetting.is_fit("far.test:1", [master])
        assert not vetting.is_fit("unknown.test:1", [master])


def test_nothing_is_sent_to_an_unfit_address():
    line = vetting.VettedLine(None, "0.0.0.0:1", ["far.test:2"])
    for call, read in (line.fetch, Read("s")), (line.fetch, Read("s", "X")), (line.stream, None):
        with pytest.raises(UnavailableError, match="not known to lead to a node"):
            call(read)


def test_a_stuck_resolver_holds_up_neither_reads_nor_closing(tmp_path, monkeypatch):
    asked, released, answered = threading.Event(), threading.Event(), threading.Event()

    def stuck(host):
        asked.set()
        released.wait(60)
        answered.set()
        return []

    with (
        node_server(tmp_path / "node", Endpoint()) as node,
        master_server(tmp_path / "master", [node.address], Endpoint()) as master,
    ):
        monkeypatch.setattr(vetting, "addresses_of", stuck)
        with ultrashard.connect(f"grpc://{master.address}") as db:
            make_ring(db)
            eventually(lambda: reads_by_master(db) and asked.is_set())
            assert reads_by_master(db) == RING
        assert not answered.is_set()
        released.set()


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["far.test", "localhost", "127.0.0.1"], ("127.0.0.1", "127.0.0.1")),
        (["192.0.2.1", "here.test", "localhost"], ("localhost", "127.0.0.1")),
        (["::1"], ("::1", "::1")),
        (["*.far.test", "both.test", "here.test"], ("here.test", "127.0.1.1")),
        (["far.test", "unknown.test", "0.0.0.0"], None),
    ],
)
def test_a_certificates_name_for_loopback(tmp_path, names, expected):
    pem = issue(tmp_path / "server.pem", *names)
    assert loopback_name(Guard(certificate=pem, key=pem)) == expected


def test_an_expired_certificate_has_no_name(tmp_path):
    start, end = (datetime.datetime(year, 1, 1, tzinfo=datetime.UTC) for year in (2001, 2002))
    certificate, pem = AUTHORITY.issue_cert("::1", not_before=start, not_after=end), tmp_path / "p"
    certificate.private_key_and_cert_chain_pem.write_to_path(pem)
    assert loopback_name(Guard(certificate=pem, key=pem)) is None


@pytest.mark.long
def test_up_gives_the_direct_path_with_no_setting(tmp_path):
    with (
        local_cluster(tmp_path, 2, Endpoint()) as master,
        ultrashard.connect(f"grpc://{master.address}") as db,
    ):
        make_ring(db)
        eventually(lambda: reads_by_master(db) == 0)


def test_up_refuses_a_bus_secret_that_is_a_clients_token(tmp_path, monkeypatch):
    monkeypatch.setenv("ULTRASHARD_BUS_SECRET", TOKEN)
    with (
        pytest.raises(InvalidArgumentError, match="must differ"),
        local_cluster(tmp_path, 1, Endpoint(guard=Guard(read_tokens=(TOKEN,)))),
    ):
        pass


def test_a_node_admits_nobody_before_it_has_a_master_and_needs_distinct_ports(tmp_path):
    with closing(socket.create_server(("127.0.0.1", 0))) as holder:
        port = holder.getsockname()[1]
    with (
        pytest.raises(InvalidArgumentError, match="their own port"),
        node_server(tmp_path, Endpoint(), Front(port, metrics_port=port)),
    ):
        pass
    with (
        node_server(tmp_path, Endpoint(), Front(port)),
        pytest.raises(AccessError, match="not yet"),
    ):
        is_healthy(f"127.0.0.1:{port}", Credentials(TOKEN), timeout_s=60)
