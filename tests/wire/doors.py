"""Every way into a guarded master and its node, and the means to try each with a token."""

import json
import re
import socket
import ssl
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from http.client import HTTPSConnection
from pathlib import Path

import grpc
from google.protobuf.descriptor_pool import DescriptorPool
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

import ultrashard
from tests.support import bolt
from tests.support.cluster import eventually
from tests.wire.secured import READ_TOKEN, SECRET, TOKEN, Secured, make_ring
from ultrashard.bolt.handshake import MAGIC
from ultrashard.bolt.packstream import Packer, structure
from ultrashard.hosting.node_server import Front, node_server
from ultrashard.hosting.servers import master_server
from ultrashard.hosting.serving import Bolt
from ultrashard.wire.codec import Empty
from ultrashard.wire.connection import dial
from ultrashard.wire.security import Credentials, Guard
from ultrashard.wire.server import Endpoint


@dataclass
class Doors:
    """Each is an address, by protocol and then by name. The store has the graph `ring`."""

    ca: Path
    grpc: dict
    http: dict
    bolt: dict
    processes: tuple = ()

    def connect(self, token=TOKEN):
        return ultrashard.connect(f"grpcs://{self.grpc['master']}", token=token, tls_ca=self.ca)

    def credentials(self, token):
        return Credentials(token, True, self.ca)

    def furnish(self):
        self.trust = ssl.create_default_context(cafile=self.ca)
        with self.connect() as db:
            eventually(lambda: db.status().healthy)
            make_ring(db)
            readers = eventually(lambda: db._store.list_readers(Empty()).readers)
            self.grpc["read port"] = readers[0].address
        return self

    def rpcs(self, door):
        """The paths that the server itself lists."""
        metadata = self.credentials(SECRET if door == "bus" else TOKEN).metadata()
        with dial(self.grpc[door], self.credentials(None)) as channel:
            listing = ProtoReflectionDescriptorDatabase(_Presenting(channel, metadata))
            services = map(DescriptorPool(listing).FindServiceByName, listing.get_services())
            return [f"/{each.full_name}/{rpc.name}" for each in services for rpc in each.methods]

    def statuses(self, door, token):
        """How each RPC answers. Ours get a request that is not well-formed, and so does no harm."""

        def status(path):
            request = b"" if path.startswith("/grpc.") else b"\xff"
            return status_of(channel, path, request, credentials)

        credentials = self.credentials(token)
        with dial(self.grpc[door], credentials) as channel:
            return {path: status(path) for path in self.rpcs(door)}

    def request(self, door, token, method, path, document=None):
        headers = {"Content-Type": "application/json"}
        if token is not None:
            headers["Authorization"] = f"Bearer {token}"
        with closing(HTTPSConnection(self.http[door], context=self.trust, timeout=60)) as server:
            server.request(method, path, document and json.dumps(document), headers)
            response = server.getresponse()
            return response.status, response.read().decode()

    def converse(self, door, version, *messages):
        """Sends them and GOODBYE at once, and gives every reply."""
        with _BoltClient(self.bolt[door], self.trust, version) as client:
            client.send(*messages, (bolt.GOODBYE,))
            replies = []
            with suppress(ConnectionError, ssl.SSLError):  # it closed with messages unread
                replies.extend(iter(client.receive, None))
            return replies

    def login(self, door, token):
        client = _BoltClient(self.bolt[door], self.trust, (5, 4))
        client.ask(bolt.HELLO, {})
        client.ask(bolt.LOGON, password(token))
        return client


def status_of(channel, path, request, credentials):
    """How the call ends, or OK if it gives a reply."""
    call = channel.stream_stream(path)(iter([request]), 60, credentials.metadata())
    try:
        next(call, None)
    except grpc.RpcError as error:
        return error.code()
    call.cancel()
    return grpc.StatusCode.OK


def password(token):
    given = {"scheme": "basic", "principal": "neo4j", "credentials": token}
    return {"scheme": "none"} if token is None else given


class _BoltClient(bolt.Client):
    def __init__(self, address, trust, version):
        host, port = address.split(":")
        plain = socket.create_connection((host, port), timeout=60)
        plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket = trust.wrap_socket(plain, server_hostname=host)
        self.stream, self.packer = self.socket.makefile("rb"), Packer()
        self.packer.by_type[bolt.Structure] = lambda s: structure(
            s.tag, *map(self.packer.pack, s.fields)
        )
        offer = bytes((0, 0, *reversed(version)))
        self.socket.sendall(MAGIC + offer + bytes(12))
        assert self.stream.read(4) == offer


class _Presenting:
    """A channel whose streams carry a token."""

    def __init__(self, channel: grpc.Channel, metadata):
        self._channel, self._metadata = channel, metadata

    def stream_stream(self, *arguments, **options):
        call = self._channel.stream_stream(*arguments, **options)
        return lambda requests: call(requests, metadata=self._metadata)


def _address(url):
    return url.partition("://")[2].partition("/")[0].strip()


@contextmanager
def started_by_command(folder):
    """Two nodes and a master, with every port that they can have, and secrets in files."""
    for name, secret in (("write", TOKEN), ("read", READ_TOKEN), ("bus", SECRET)):
        (folder / name).write_text(f"{secret}\n")
    with Secured(folder) as cluster:

        def start(role, *options):
            shared = "--bolt-port=0", f"--bus-secret-file={folder / 'bus'}"
            return cluster.start(
                role, *shared, *options, ULTRASHARD_BUS_SECRET="", ULTRASHARD_KERNELS=""
            )

        node, other = (start("node", "--data", folder / n, "--metrics-port=0") for n in "01")
        master = start(
            *("master", "--data", folder / "master", f"--nodes={node.address},{other.address}"),
            *("--token-file", folder / "write", "--read-token-file", folder / "read"),
            *("--tls-ca", cluster.ca, "--dashboard-port=0"),
        )
        grpc_doors, http, drivers = {"master": master.address, "bus": node.address}, {}, {}
        for name, server in (("master", master), ("node", node)):
            http[name], drivers[name] = (_address(server.process.stdout.readline()) for _ in "12")
        yield Doors(cluster.ca, grpc_doors, http, drivers, (master.process, node.process)).furnish()


@contextmanager
def started_here(folder):
    """The same in this process, where a test can plant a fault."""
    with Secured(folder) as files:
        tls = {"certificate": files.pem, "key": files.pem}
        bus = Endpoint(guard=Guard((SECRET,), **tls))
        node, other = (
            files.enter_context(node_server(folder / n, bus, Front(metrics_port=0, bolt=Bolt(0))))
            for n in "01"
        )
        master = files.enter_context(
            master_server(
                folder / "master",
                [node.address, other.address],
                Endpoint(guard=Guard((TOKEN,), (READ_TOKEN,), **tls)),
                bus=files.credentials(SECRET),
                dashboard_port=0,
                bolt=Bolt(0),
            )
        )
        yield Doors(
            files.ca,
            {"master": master.address, "bus": node.address},
            {"master": _address(master.dashboard_url), "node": _address(node.metrics_url)},
            {"master": _address(master.bolt_url), "node": _address(node.bolt_url)},
        ).furnish()


def listening_ports(process):
    """Of a child's own sockets, as Linux lists them."""
    own, inodes = Path(f"/proc/{process.pid}"), set()
    for descriptor in (own / "fd").iterdir():
        with suppress(FileNotFoundError):
            inodes.update(re.findall(r"socket:\[(\d+)\]", str(descriptor.readlink())))
    tables = (path.read_text() for path in (own / "net").glob("tcp*"))
    rows = (line.split() for table in tables for line in table.splitlines()[1:])
    return {int(row[1][-4:], 16) for row in rows if row[3] == "0A" and row[9] in inodes}
