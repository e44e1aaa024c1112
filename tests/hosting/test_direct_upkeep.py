"""What nodes keep for direct reads, and how they copy each other.

The nodes are real servers in this process, so that a test can look inside them.
"""

import shutil
from contextlib import ExitStack, closing, suppress
from functools import partial

import numpy as np
import pytest

import ultrashard
from tests.support.cluster import eventually, kill, read_from_nodes
from tests.support.outages import Hold
from ultrashard import UnavailableError
from ultrashard.hosting import node_server
from ultrashard.hosting.processes import ServerProcess
from ultrashard.service.direct import Read
from ultrashard.service.interface import SERVICE, Store
from ultrashard.service.writes import GraphName
from ultrashard.storage_node import reading
from ultrashard.storage_node.node import StorageNode
from ultrashard.wire.contract import methods_of
from ultrashard.wire.server import Endpoint

pytestmark = pytest.mark.long


class Stage(ExitStack):
    def __init__(self, folder, monkeypatch):
        super().__init__()
        self.folder, self.nodes = folder, []

        def remembered(path):
            self.nodes.append(StorageNode(path))
            return self.nodes[-1]

        monkeypatch.setattr(node_server, "StorageNode", remembered)

    def node_here(self, name, port=0):
        server = node_server.node_server(self.folder / name, Endpoint("127.0.0.1", port))
        return self.enter_context(server).address

    def process(self, role, name, *options):
        server = ServerProcess(role, "--data", self.folder / name, "--port", "0", *options)
        self.callback(kill, server)
        return server

    def connect(self, addresses, *options):
        master = self.process("master", "master", "--nodes", ",".join(addresses), *options)
        return self.enter_context(ultrashard.connect(f"grpc://{master.address}"))


@pytest.fixture
def stage(tmp_path, monkeypatch):
    with Stage(tmp_path, monkeypatch) as running:
        yield running


def test_versions_and_sessions_are_freed_however_a_read_ends(stage, monkeypatch):
    other = stage.process("node", "other")
    db = stage.connect([stage.node_here("here"), other.address])
    g, (node,) = db.graph(placement="hash"), stage.nodes
    g.add_edges([(key, key + 1) for key in range(20)])
    own_key = next(key for key, shard in g.placement().items() if shard == 0)
    read_from_nodes(db)
    listing = db._store._listing
    dump = next(m for m in methods_of(Store, SERVICE) if m.name == "dump_graph")
    read = Read(listing.store, dump.rpc_name, dump.request.encode(GraphName(g.name)))

    def assert_freed():
        g.add_vertex(own_key, "written")
        eventually(lambda: not (node.desk.reads.states() or len(node._sessions)))
        eventually(lambda: len(node._history._versions) == 1)

    def begin_stream(shard):
        stream = listing.by_shard[shard][0].line.stream(read)
        with suppress(UnavailableError):
            return next(stream) and stream

    eventually(lambda: g.vertex(own_key) and list(g.edges()) and node.desk.totals().reads > 3)
    assert_freed()

    scan_edges = reading.scan_edges
    for coordinator, dies in ((0, False), (1, False), (1, True)):
        stage.callback((hold := Hold()).release)  # it keeps the stream from reaching its end
        monkeypatch.setattr(reading, "scan_edges", lambda *a, h=hold: h() or scan_edges(*a))
        with closing(eventually(partial(begin_stream, coordinator))):
            hold.wait()
            assert len(node._sessions)
            if dies:
                kill(other)
        hold.release()
        assert_freed()


@pytest.mark.parametrize("nodes_meet", [True, False])
def test_a_replica_is_copied_from_its_peer_or_else_through_the_master(
    stage, monkeypatch, nodes_meet
):
    lost = stage.process("node", "lost")
    db = stage.connect([stage.node_here("kept"), lost.address], "--replicas", "2")
    g = db.graph()
    g.add_edges(np.random.default_rng(0).integers(0, 1000, (5000, 2)))
    g.compact()
    kill(lost)
    shutil.rmtree(stage.folder / "lost")
    fetched, fetch_copy = [], StorageNode.fetch_copy

    def fetch(node, order):
        if not nodes_meet:
            fetched.append(None)
            raise UnavailableError("no route to the peer")
        fetched.append(fetch_copy(node, order).position)
        return node._history.status()

    monkeypatch.setattr(StorageNode, "fetch_copy", fetch)
    stage.node_here("lost", int(lost.address.split(":")[1]))
    kept, copy = stage.nodes
    position = kept._history.status().position
    eventually(lambda: copy._history.status().position == position and fetched)
    eventually(lambda: all(node.up for node in db.status().nodes))
    assert set(fetched) == {position if nodes_meet else None}
    g.check()
