"""A store in memory that treats its nodes as remote, and lets a test kill them or hold a call."""

import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from tests.support.cluster import eventually
from ultrashard.bus.in_process import InProcessTransport
from ultrashard.bus.interface import SERVICE, IBus
from ultrashard.client.calls.database import Database
from ultrashard.errors import UnavailableError
from ultrashard.master.master import Master
from ultrashard.storage_node.node import StorageNode
from ultrashard.wire.contract import methods_of

HANG_S = 20  # only turns a hang into a failure


class Hold:
    """Stops calls until it is released."""

    def __init__(self):
        self._entered, self._released = threading.Event(), threading.Event()
        self.release = self._released.set

    def __call__(self):
        self._entered.set()
        self._released.wait()

    def wait(self):
        assert self._entered.wait(HANG_S), "the call was never made"


class Node:
    """Before each call, it runs what `before` has for that method."""

    def __init__(self):
        self.real, self.dead, self.before = StorageNode(None), False, {}
        for method in methods_of(IBus, SERVICE):
            setattr(self, method.name, partial(self._call, method.name))

    def _call(self, name, request):
        self.before.get(name, lambda: None)()
        if self.dead:
            raise UnavailableError("the node is unreachable")
        return getattr(self.real, name)(request)

    def close(self):
        self.real.close()


class Stage:
    """The master does no chores, so nothing happens but what the test asks for."""

    def __init__(self, monkeypatch, shards, replicas):
        monkeypatch.setattr(Master, "_repeat", lambda *_: None)
        self.transport = InProcessTransport(lambda *_: Node(), replicas)
        self.transport.remote = True
        self.master = Master(None, shards, self.transport)
        self.ledger, self.db = self.master.ledger, Database(self.master, lambda: None)
        self._pool, self._holds = ThreadPoolExecutor(16), []
        self.start = self._pool.submit
        self.heal()

    def node(self, shard, replica=0):
        return self.transport.nodes[shard, replica]

    def hold(self, method=None, shard=0, replica=0):
        self._holds.append(hold := Hold())
        if method:
            self.node(shard, replica).before[method] = hold
        return hold

    def kill(self, shard, replica=0):
        """Returns once the master has noticed."""
        self.node(shard, replica).dead = True
        self.ledger.nodes.heartbeat(waiting=True)

    def completes(self, call, *arguments):
        return self.start(call, *arguments).result(HANG_S)

    def all_up(self):
        return all(node.up for node in self.db.status().nodes)

    def heal(self):
        for hold in self._holds:
            hold.release()
        for node in self.transport.nodes.values():
            node.dead, node.before = False, {}
        eventually(lambda: self.ledger.nodes.heartbeat(waiting=True) or self.all_up(), HANG_S)

    def finish(self):
        try:
            self.heal()
            self._pool.shutdown()
            for name in self.db.graphs():
                self.db.graph(name).check()
        finally:
            self.master.close()
