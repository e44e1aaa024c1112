"""A Bolt server on a store in this process, and a client that sends single messages."""

import socket
import time
from typing import NamedTuple

import ultrashard
from ultrashard.bolt.backend import RoutingTable
from ultrashard.bolt.handshake import MAGIC
from ultrashard.bolt.packstream import Packer, structure, unpack_message
from ultrashard.bolt.server import BoltServer
from ultrashard.wire.security import Guard
from ultrashard.wire.server import Endpoint

HELLO, GOODBYE, RESET, RUN, BEGIN, COMMIT, ROLLBACK = 0x01, 0x02, 0x0F, 0x10, 0x11, 0x12, 0x13
DISCARD, PULL, TELEMETRY, ROUTE, LOGON, LOGOFF = 0x2F, 0x3F, 0x54, 0x66, 0x6A, 0x6B
SUCCESS, RECORD, IGNORED, FAILURE = 0x70, 0x71, 0x7E, 0x7F


class ServedStore:
    """It is its own backend. `db` is the SDK's way to the same store."""

    def __init__(self, guard=None, shards=2, path=":memory:"):
        self.guard = guard or Guard()
        self.takes_writes = True
        self.db = ultrashard.connect(path, shards=shards)
        self.calls = self.db._store
        self.server = BoltServer(self, Endpoint(guard=self.guard))
        self.url = f"bolt://{self.server.address}"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.server.close()
        self.db.close()

    def admit(self, token, writes):
        self.guard.admit(token, writes)

    def store(self):
        return self.calls

    def routing_table(self, address):
        return RoutingTable((address,), (address,), (address,))

    def held(self):
        """Open transactions, and reads that pin a snapshot."""
        ledger = self.db._store.ledger
        return len(self.db._store.drafts), len(ledger._pins.queries().held)


class Structure(NamedTuple):
    tag: int
    fields: list


class Client:
    def __init__(self, served, version=(5, 8), login=True, **hello):
        self.socket = socket.create_connection(("127.0.0.1", served.server.port), timeout=60)
        self.stream = self.socket.makefile("rb")
        self.packer = Packer()
        self.packer.by_type[Structure] = lambda s: structure(
            s.tag, *map(self.packer.pack, s.fields)
        )
        self.socket.sendall(MAGIC + bytes((0, 0, version[1], version[0])) + bytes(12))
        assert self.stream.read(4) == bytes((0, 0, version[1], version[0]))
        if login:
            self.greeting = self.ask(HELLO, hello)
            if version >= (5, 1):
                self.ask(LOGON, {"scheme": "none"})

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stream.close()
        self.socket.close()

    def send(self, *messages):
        """Each is a tag and fields, or bytes. They go in one write."""
        data = b""
        for each in messages:
            whole = each if type(each) is bytes else self.packer.pack(Structure(each[0], each[1:]))
            chunks = (whole[at : at + 60_000] for at in range(0, len(whole), 60_000))
            data += b"".join(len(chunk).to_bytes(2) + chunk for chunk in chunks) + b"\0\0"
        self.socket.sendall(data)

    def receive(self):
        """A tag and the only field, or None once the server has closed."""
        data = b""
        while size := int.from_bytes(self.stream.read(2)):
            data += self.stream.read(size)
        if not data:
            return None
        tag, fields = unpack_message(data, Structure)
        return tag, fields[0] if fields else None

    def ask(self, *message):
        self.send(message)
        tag, content = self.receive()
        assert tag == SUCCESS, content
        return content

    def refusal(self, *message):
        self.send(message)
        tag, content = self.receive()
        assert tag == FAILURE, content
        return content.get("code") or content["neo4j_code"]

    def pull(self, n=-1, **options):
        self.send((PULL, {"n": n, **options}))
        rows = []
        while (reply := self.receive())[0] == RECORD:
            rows.append(reply[1])
        assert reply[0] == SUCCESS, reply
        return rows, reply[1]

    def run(self, text, **parameters):
        self.ask(RUN, text, parameters, {})
        return self.pull()


def eventually(condition):
    ends_at = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < ends_at
        time.sleep(0.005)
