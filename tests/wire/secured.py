"""A master and its nodes as processes, with tokens, a bus secret and TLS on every link."""

import os
from contextlib import ExitStack

import trustme

import ultrashard
from tests.support.cluster import eventually, kill
from ultrashard.hosting.processes import ServerProcess
from ultrashard.wire.codec import Empty
from ultrashard.wire.security import Credentials

TOKEN, READ_TOKEN, SECRET = (f"{name}-0123456789abcdef" for name in ("write", "read", "bus"))
AUTHORITY = trustme.CA()
RING = 24


def issue(path, *names, authority=AUTHORITY):
    authority.issue_cert(*names).private_key_and_cert_chain_pem.write_to_path(path)
    return path


def make_ring(db):
    """Every edge is cut, if there are several shards."""
    ring, shards = db.graph("ring", placement="hash"), len(db.status().nodes)
    ring.add_edges([(key, (key + 1) % RING) for key in range(RING)])
    ring.move({key: key % shards for key in range(RING)})


def read_ring(db):
    ring = db.graph("ring", create=False)
    for key in range(RING):
        assert set(ring.neighbors(key, hops=2)) == {(key + 1) % RING, (key + 2) % RING}


def reads_by_master(db):
    """How many of the ring's reads the master has to coordinate."""
    before = db.status().master_reads
    read_ring(db)
    return db.status().master_reads - before


class Secured(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder, self.ca, self.nodes = folder, folder / "ca.pem", []
        AUTHORITY.cert_pem.write_to_path(self.ca)
        self.pem = issue(folder / "server.pem", "127.0.0.1")

    def start(self, *arguments, **variables):
        env = os.environ | {
            "ULTRASHARD_TLS_CERT": str(self.pem),
            "ULTRASHARD_TLS_KEY": str(self.pem),
            "ULTRASHARD_BUS_SECRET": SECRET,
            **variables,
        }
        server = ServerProcess(*map(str, arguments), "--port=0", env=env)
        self.callback(kill, server)
        return server

    def add_node(self, *options):
        self.nodes.append(
            self.start("node", "--data", self.folder / str(len(self.nodes)), *options)
        )

    def start_master(self, tokens=TOKEN):
        nodes = ",".join(node.address for node in self.nodes)
        options = "--data", self.folder / "master", "--nodes", nodes, "--tls-ca", self.ca
        self.master = self.start(
            "master", *options, ULTRASHARD_TOKEN=tokens, ULTRASHARD_READ_TOKEN=READ_TOKEN
        )
        with self.connect(READ_TOKEN) as db:
            eventually(lambda: db.status().healthy)

    def connect(self, token=TOKEN):
        return ultrashard.connect(f"grpcs://{self.master.address}", token=token, tls_ca=self.ca)

    def credentials(self, token):
        return Credentials(token, True, self.ca)

    def readers(self):
        with self.connect(READ_TOKEN) as db:
            return db._store.list_readers(Empty())
