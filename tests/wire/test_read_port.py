"""Whom a node's read port and metrics admit, and what a client does when it is not among them."""

import socket
import ssl
from contextlib import closing
from http.client import HTTPSConnection
from urllib.parse import urlsplit

import grpc
import pytest
import trustme

from tests.support.cluster import eventually, kill, read_from_nodes
from tests.wire.doors import status_of
from tests.wire.secured import (
    READ_TOKEN,
    RING,
    SECRET,
    TOKEN,
    Secured,
    issue,
    make_ring,
    read_ring,
    reads_by_master,
)
from ultrashard import AccessError, InvalidArgumentError, UnavailableError
from ultrashard.bus.interface import SERVICE as BUS
from ultrashard.client.connections.vetting import VettedLine
from ultrashard.service.direct import FETCHED, READER_SERVICE, STREAMED, Read, Reader
from ultrashard.service.interface import SERVICE, Store
from ultrashard.service.writes import GraphName
from ultrashard.wire.channel import Channel, is_healthy
from ultrashard.wire.connection import dial
from ultrashard.wire.contract import methods_of
from ultrashard.wire.security import Credentials, Guard
from ultrashard.wire.server import Endpoint, Server

pytestmark = pytest.mark.long

NEW_TOKEN = "new-0123456789abcdef"
METHODS = {method.rpc_name: method for method in methods_of(Store, SERVICE)}
STANDARD = [
    "/grpc.health.v1.Health/Check",
    "/grpc.health.v1.Health/Watch",
    "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo",
]
REFUSED = grpc.StatusCode.UNAUTHENTICATED


def paths(service):
    return [f"/{service.full_name}/{method.name}" for method in service.methods]


def outcomes(address, credentials, paths, request=b""):
    with dial(address, credentials) as channel:
        return {status_of(channel, path, request, credentials) for path in paths}


def scrape(cluster, token, path="/metrics", method="GET"):
    context = ssl.create_default_context(cafile=cluster.ca)
    with closing(HTTPSConnection(urlsplit(cluster.metrics_url).netloc, context=context)) as server:
        server.request(method, path, headers={"Authorization": f"Bearer {token}"} if token else {})
        response = server.getresponse()
        return response.status, response.read().decode()


def start_pair(cluster):
    cluster.add_node("--metrics-port=0")
    cluster.add_node()
    cluster.start_master()
    cluster.metrics_url = cluster.nodes[0].process.stdout.readline().split()[-1]
    with cluster.connect() as db:
        make_ring(db)
    return cluster


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    with Secured(tmp_path_factory.mktemp("secured")) as cluster:
        yield start_pair(cluster)


@pytest.fixture
def address(pair):
    return pair.readers().readers[0].address


@pytest.fixture
def line(pair, address):
    credentials = pair.credentials(TOKEN)
    with closing(Channel(Reader, READER_SERVICE, address, "the node", credentials)) as channel:
        yield channel


@pytest.mark.parametrize("token", [TOKEN, READ_TOKEN])
def test_a_clients_token_opens_the_read_port_and_never_the_bus(pair, address, token):
    credentials = pair.credentials(token)
    assert outcomes(address, credentials, STANDARD) == {grpc.StatusCode.OK}
    assert REFUSED not in outcomes(address, credentials, paths(READER_SERVICE))
    others = paths(BUS) + paths(SERVICE)
    assert outcomes(address, credentials, others) == {grpc.StatusCode.UNIMPLEMENTED}
    every = paths(BUS) + paths(READER_SERVICE) + STANDARD
    assert outcomes(pair.nodes[0].address, credentials, every) == {REFUSED}


def test_the_read_port_speaks_only_tls(pair, address):
    assert is_healthy(address, pair.credentials(TOKEN), timeout_s=60)
    assert outcomes(address, Credentials(TOKEN), STANDARD) == {grpc.StatusCode.UNAVAILABLE}


def test_a_read_carries_no_other_call(pair, line):
    store, ring = pair.readers().store, METHODS["DropGraph"].request.encode(GraphName("ring"))
    others = [name for name, m in METHODS.items() if m.writes or m.name not in FETCHED | STREAMED]
    with pair.connect() as db:
        position = db.status().position
        for name in [*others, "Deliver", "drop_graph", "__class__", "x" * 100_000]:
            for call in line.fetch, lambda read: list(line.stream(read)):
                with pytest.raises(UnavailableError, match="a node does not answer"):
                    call(Read(store, name, ring))
        assert (db.status().position, db.graphs()) == (position, ["ring"])


def test_malformed_requests_are_refused(pair, address, line):
    garbage, store = b"\xff\xff\xff", pair.readers().store
    codes = outcomes(address, pair.credentials(TOKEN), paths(READER_SERVICE), garbage)
    assert codes == {grpc.StatusCode.INVALID_ARGUMENT}
    for name, method in METHODS.items():
        if method.name in FETCHED | STREAMED:
            with pytest.raises(InvalidArgumentError, match="malformed"):
                line.fetch(Read(store, name, garbage))
    with pytest.raises(UnavailableError, match="another store"):
        line.fetch(Read("elsewhere"))
    ring = METHODS["ListVertices"].request.encode(GraphName("ring"))
    assert line.fetch(Read(store, "ListVertices", ring, (-1, 99, 2**31 - 1))).replies


def test_nodes_call_each_other_under_tls_and_count_their_reads(pair):
    with pair.connect(READ_TOKEN) as db:
        assert reads_by_master(db) > 0  # a new client's first
        read_from_nodes(db)
        eventually(lambda: reads_by_master(db) == 0)
        eventually(lambda: db.status().node_reads >= RING)
        eventually(lambda: all(node.reads for node in db.status().nodes))
    status, text = scrape(pair, READ_TOKEN)
    values = dict(row.rsplit(" ", 1) for row in text.splitlines() if not row.startswith("#"))
    assert (status, values["ultrashard_shard"]) == (200, "0.0")
    assert float(values['ultrashard_calls_total{outcome="ok",rpc="Fetch"}']) > 0
    for name in "reads", "peer_messages", "peer_bytes":
        assert float(values[f"ultrashard_{name}_total"]) > 0
    assert scrape(pair, TOKEN, "/")[0] == 404
    assert scrape(pair, TOKEN, method="DELETE")[0] == 405


def test_nodes_follow_the_masters_tokens_without_a_restart_or_a_reader(tmp_path):
    with Secured(tmp_path) as cluster:
        start_pair(cluster)
        assert scrape(cluster, TOKEN)[0] == 200
        address = cluster.readers().readers[0].address
        with cluster.connect() as db:
            read_from_nodes(db)
            read_ring(db)
            eventually(lambda: db.status().node_reads)
        kill(cluster.master)
        assert scrape(cluster, TOKEN)[0] == 200
        cluster.start_master(NEW_TOKEN)
        assert (scrape(cluster, TOKEN)[0], scrape(cluster, NEW_TOKEN)[0]) == (401, 200)
        assert outcomes(address, cluster.credentials(TOKEN), paths(READER_SERVICE)) == {REFUSED}
        with cluster.connect(NEW_TOKEN) as db:
            read_from_nodes(db)
            assert db.status().node_reads == 0  # the earlier ones were another master's
            eventually(lambda: reads_by_master(db) == 0)


def test_no_read_waits_for_a_node_that_is_closed_silent_or_untrusted(tmp_path, monkeypatch):
    shown, probed, sent = [], set(), []

    class Impostor:
        fetch = stream = None

    def admit(token, _):
        shown.append(token)
        raise AccessError("seen")

    def fetch(line, read, fetch=VettedLine.fetch):
        if read.rpc:
            sent.append(read)
        try:
            return fetch(line, read)
        finally:
            probed.add(line._address)

    monkeypatch.setattr(VettedLine, "fetch", fetch)
    with Secured(tmp_path) as cluster:
        closed = cluster.enter_context(socket.socket())
        closed.bind(("127.0.0.1", 0))
        silent = cluster.enter_context(socket.create_server(("127.0.0.1", 0)))
        addresses = [f"127.0.0.1:{each.getsockname()[1]}" for each in (closed, silent)]
        for pem in (
            issue(tmp_path / "unknown.pem", "127.0.0.1", authority=trustme.CA()),
            issue(tmp_path / "misnamed.pem", "elsewhere.test"),
        ):
            endpoint = Endpoint(guard=Guard(certificate=pem, key=pem))
            server = Server(Impostor(), Reader, READER_SERVICE, endpoint, admit=admit)
            addresses.append(cluster.enter_context(closing(server)).address)
        for address in addresses:
            cluster.add_node("--advertise", address)
        cluster.start_master()
        with cluster.connect() as db:
            make_ring(db)
            eventually(lambda: read_ring(db) or probed == set(addresses))
            assert reads_by_master(db) == RING
    assert shown == sent == []


@pytest.mark.parametrize("name", ["127.0.0.1", "localhost"])
def test_up_gives_its_read_ports_the_certificate_and_leaves_its_bus_plain(tmp_path, name):
    with Secured(tmp_path) as cluster:
        issue(cluster.pem, name)
        up = cluster.start("up", "--db", tmp_path / "db", "--shards=2", ULTRASHARD_TOKEN=TOKEN)
        up._address = up.address.replace("127.0.0.1", name)
        cluster.master = up
        with cluster.connect() as db:
            make_ring(db)
            read_from_nodes(db)
            eventually(lambda: reads_by_master(db) == 0)
            assert is_healthy(db.status().nodes[0].address, Credentials(SECRET), timeout_s=60)
