"""Tokens and TLS, on every RPC that the service definitions declare."""

import os
from contextlib import ExitStack

import grpc
import pytest
import trustme
from grpc_health.v1 import health_pb2
from grpc_reflection.v1alpha import reflection_pb2

import ultrashard
from tests.support.cluster import kill
from ultrashard import AccessError, InvalidArgumentError, UnavailableError
from ultrashard.bus.interface import SERVICE as BUS
from ultrashard.hosting.node_server import node_server
from ultrashard.hosting.processes import ServerProcess
from ultrashard.hosting.servers import master_server
from ultrashard.service.interface import SERVICE as STORE
from ultrashard.wire.security import Credentials, Guard
from ultrashard.wire.server import Endpoint

WRITER, READER, BUS_SECRET = (f"{name}-0123456789abcdef" for name in ("write", "read", "bus"))
STANDARD = [
    *health_pb2.DESCRIPTOR.services_by_name.values(),
    *reflection_pb2.DESCRIPTOR.services_by_name.values(),
]
WRITES = {
    *("CreateGraph", "DropGraph", "Write", "Load", "ReserveEdgeIds", "Move", "Compact", "Restore"),
    *("Rebalance", "CancelRebalance", "SetAutoRebalance", "AddShard", "DrainShard"),
    *("Commit", "CreateIndex", "DropIndex", "Execute"),
}
REFUSALS = (grpc.StatusCode.UNAUTHENTICATED, grpc.StatusCode.PERMISSION_DENIED)


class Guarded:
    """A master and a node, started by their commands with TLS and secrets in files."""

    def __init__(self, folder, running):
        authority, self.ca = trustme.CA(), folder / "ca.pem"
        authority.cert_pem.write_to_path(self.ca)
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
            folder / "server.pem"
        )
        for name, secret in (("write", WRITER), ("read", READER), ("bus", BUS_SECRET)):
            (folder / name).write_text(f"{secret}\n")
        both = (
            "--tls-cert",
            folder / "server.pem",
            "--tls-key",
            folder / "server.pem",
            "--port",
            "0",
            "--bus-secret-file",
            folder / "bus",
        )
        self.node = ServerProcess("node", "--data", folder / "node", *both)
        running.callback(kill, self.node)
        tokens = "--token-file", folder / "write", "--read-token-file", folder / "read"
        self.master = ServerProcess(
            "master",
            "--data",
            folder / "master",
            "--nodes",
            self.node.address,
            "--tls-ca",
            self.ca,
            *both,
            *tokens,
        )
        running.callback(kill, self.master)

    def connect(self, token):
        return ultrashard.connect(f"grpcs://{self.master.address}", token=token, tls_ca=self.ca)

    def statuses(self, server, services, token):
        """How each RPC answers a request that is not even well-formed, and so can do no harm."""
        trust = grpc.ssl_channel_credentials(self.ca.read_bytes())
        metadata = Credentials(token).metadata()
        with grpc.secure_channel(server.address, trust, [("grpc.enable_http_proxy", 0)]) as channel:
            for service in services:
                for method in service.methods:
                    call = channel.stream_stream(f"/{service.full_name}/{method.name}")
                    yield method.name, call(iter([b"\xff"]), metadata=metadata, timeout=30).code()


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    with ExitStack() as running:
        yield Guarded(tmp_path_factory.mktemp("guarded"), running)


@pytest.mark.parametrize("token", [None, "wrong", WRITER[:-1], BUS_SECRET])
def test_every_rpc_of_the_master_refuses_a_missing_or_wrong_token(guarded, token):
    statuses = dict(guarded.statuses(guarded.master, [STORE, *STANDARD], token))
    assert len(statuses) > 35 and set(statuses.values()) == {grpc.StatusCode.UNAUTHENTICATED}


@pytest.mark.parametrize("token", [None, WRITER, READER])
def test_every_rpc_of_a_node_refuses_all_but_the_bus_secret(guarded, token):
    statuses = dict(guarded.statuses(guarded.node, [BUS, *STANDARD], token))
    assert len(statuses) > 20 and set(statuses.values()) == {grpc.StatusCode.UNAUTHENTICATED}


def test_a_read_only_token_is_refused_by_exactly_the_writes(guarded):
    def refused(server, service, token):
        return {
            name for name, code in guarded.statuses(server, [service], token) if code in REFUSALS
        }

    assert refused(guarded.master, STORE, READER) == WRITES
    assert refused(guarded.master, STORE, WRITER) == refused(guarded.node, BUS, BUS_SECRET) == set()


def test_the_sdk_presents_its_token_over_tls(guarded, monkeypatch):
    with guarded.connect(WRITER) as db:
        db.graph("../../runaway").add_edge(1, 2)
    monkeypatch.setenv("ULTRASHARD_TOKEN", READER)
    with guarded.connect(None) as db:
        assert db.graph("../../runaway").neighbors(1) == [2]
        with db.graph("../../runaway").snapshot() as snapshot:
            assert snapshot.neighbors(1) == [2]
        for write in (lambda: db.graph("new"), lambda: db.graph("../../runaway").add_vertex(3)):
            with pytest.raises(AccessError, match="read-only"):
                write()
    with pytest.raises(AccessError, match="token is wrong"):
        guarded.connect("wrong")
    assert not any(
        "runaway" in name
        for _, folders, files in os.walk(guarded.ca.parents[1])
        for name in folders + files
    )


def test_plain_text_and_an_unknown_authority_get_nowhere(guarded):
    for scheme, complaint in (("grpc", "unreachable"), ("grpcs", "TLS handshake failed")):
        with pytest.raises(UnavailableError, match=complaint):
            ultrashard.connect(f"{scheme}://{guarded.master.address}", token=WRITER)


def test_an_open_server_stays_on_loopback(tmp_path):
    for host in ("0.0.0.0", "::", ""):
        with (
            pytest.raises(InvalidArgumentError, match="--insecure"),
            node_server(tmp_path / "n", Endpoint(host)),
        ):
            pass
        assert not (tmp_path / "n").exists()
        Guard(insecure=True).check_host(host)
        Guard((WRITER,)).check_host(host)


def test_weak_settings_are_refused(tmp_path):
    for settings in (
        {"tokens": ("short",)},
        {"tokens": (WRITER,), "read_tokens": (WRITER,)},
        {"key": tmp_path},
    ):
        with pytest.raises(InvalidArgumentError):
            Guard(**settings)
    same = master_server(
        tmp_path, ["127.0.0.1:1"], Endpoint(guard=Guard((WRITER,))), bus=Credentials(WRITER)
    )
    with pytest.raises(InvalidArgumentError, match="bus secret must differ"), same:
        pass
