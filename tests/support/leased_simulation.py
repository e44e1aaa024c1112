"""The simulation, with clients that read from nodes, nodes that call each other, and clocks.

There is still one thread. What would happen at the same time happens in an interlude: reads in the
middle of the master's calls and waits, and writes in the middle of a node's read.
"""

import contextlib
from collections import Counter
from functools import partial
from types import SimpleNamespace

from tests.support.simulation import Simulation
from ultrashard.bus import leases
from ultrashard.bus.interface import SERVICE, IBus
from ultrashard.bus.membership import Access
from ultrashard.bus.transport import End
from ultrashard.client.calls.database import Database
from ultrashard.client.connections import direct
from ultrashard.coordinator import numbers
from ultrashard.errors import Error, UnavailableError
from ultrashard.hosting.layout import master_folder
from ultrashard.master.cluster import nodes
from ultrashard.master.journals.sqlite import SqliteJournal
from ultrashard.master.master import Master
from ultrashard.storage_node import lease
from ultrashard.storage_node.direct.peers import Peers
from ultrashard.storage_node.direct.reader import NodeReader
from ultrashard.wire import reachability
from ultrashard.wire.channel import ConnectionLostError
from ultrashard.wire.contract import methods_of

_BUS_METHODS = methods_of(IBus, SERVICE)


class LeasedSimulation(Simulation):
    def __init__(self, folder, rng, shards, replicas, monkeypatch):
        self.time, self.clocks, self.process = 100.0, {}, None  # None is the master or a client
        self.readers, self.cut_off, self.seen = {}, set(), Counter()
        self.meanwhile_read = self.meanwhile_write = lambda: None
        self.in_interlude = self.master_is_busy = False
        self._patch, self._has_epochs = monkeypatch, rng.random() < 0.5
        super().__init__(folder, rng, shards, replicas, monkeypatch)

    def _intercept(self, patch):
        super()._intercept(patch)
        wait_beyond = lease.Headers.wait_beyond

        def wait_a_moment(headers, stale):
            self.seen["stale header"] += 1
            self._arrive_late()
            return wait_beyond(headers, stale)

        clock = SimpleNamespace(monotonic=self._now, time_ns=lambda: int(self.time * 1e9))
        for module in (direct, reachability, numbers):
            patch.setattr(module, "time", clock)
        patch.setattr(leases, "now", self._now)
        patch.setattr(leases, "sleep_until", self._sleep_until)
        patch.setattr(reachability, "in_background", lambda work: work())
        patch.setattr(lease, "_MOMENT_S", 0)
        patch.setattr(lease.Headers, "wait_beyond", wait_a_moment)
        patch.setattr(Peers, "together", lambda _, calls, heavy: [call() for call in calls])

    # Time

    def _now(self):
        origin, rate = self.clocks.get(self.process, (0, 1))
        return origin + rate * self.time

    def _sleep_until(self, moment):
        self.seen["wait"] += self.time < moment
        while self.time < moment:
            self.time = min(self.time + self.rng.uniform(0.5, 2), moment)
            if self.master is not None and self.rng.random() < 0.5:
                self.master.ledger.nodes.heartbeat()
            self._interlude(self.meanwhile_read, 0.5)

    @contextlib.contextmanager
    def _setting(self, **values):
        before = {name: getattr(self, name) for name in values}
        vars(self).update(values)
        try:
            yield
        finally:
            vars(self).update(before)

    def _interlude(self, work, chance):
        if not self.in_interlude and self.rng.random() < chance:
            busy = work is self.meanwhile_read
            with self._setting(
                in_interlude=True, master_is_busy=busy, process=None, inside_node=False
            ):
                work()

    # The master's calls

    def _call(self, name, method, request):
        self.time += 1e-3
        if name in self.cut_off and not self.master_is_dead:
            raise UnavailableError("cut off")
        if method.name == "publish" and self.rng.random() < 3 * self.fault_rate:
            self.late.append((name, method, request))
            self.seen["late header"] += 1
            raise UnavailableError("delay")
        chance = 0.15 if method.name in ("deliver", "publish", "attach") else 0
        self._interlude(self.meanwhile_read, chance)
        reply = super()._call(name, method, request)
        self._interlude(self.meanwhile_read, chance)
        return reply

    def _handle(self, name, method, request):
        with self._setting(process=name, inside_node=self.inside_node):
            return super()._handle(name, method, request)

    def _arrive_late(self):
        if self.late and not self.master_is_dead:
            with contextlib.suppress(Error):
                self._handle(*self.late.pop(self.rng.randrange(len(self.late))))

    def link(self, shards):
        return {
            shard: [End(f"{shard}.{replica}:1", end.bus) for replica, end in enumerate(ends)]
            for shard, ends in super().link(shards).items()
        }

    def unlink(self, shard):
        """The nodes run on, as those of a cluster do."""

    # Processes

    def start_node(self, name):
        if name not in self.nodes:
            super().start_node(name)
            node = self.nodes[name]
            node.desk.port, self.readers[name] = 2, NodeReader(node, self._dial_peer)
            self.clocks[name] = self.rng.uniform(0, 1000), self.rng.choice([0.8, 0.8, 1, 1.2])

    def stop_node(self, name):
        super().stop_node(name)
        self.readers.pop(name, None)

    def _new_master(self):
        self.time += 1e-3
        self._patch.setattr(SqliteJournal, "epoch", SqliteJournal.epoch + self._has_epochs)
        founded = master_folder(self.folder).exists()
        shards = None if founded else self.shards
        return Master(master_folder(self.folder), shards, self, access=Access())

    # Calls between nodes

    def _dial_peer(self, address):
        calls = {m.name: partial(self._call_peer, _name_at(address), m) for m in _BUS_METHODS}
        return SimpleNamespace(**calls)

    def _call_peer(self, name, method, request):
        self._interlude(self.meanwhile_write, 0.02)
        if name not in self.nodes or self.rng.random() < self.fault_rate / 10:
            raise ConnectionLostError("the peer does not answer")
        if self.rng.random() < self.fault_rate:
            self.late.append((name, method, request))
        return self._handle(name, method, request)

    # Clients

    def new_client(self):
        store = direct.DirectStore(_MasterLine(self), lambda at: _NodeLine(self, _name_at(at)))
        return Database(store, lambda: None)


def _name_at(address):
    shard, replica = address.partition(":")[0].split(".")
    return int(shard), int(replica)


class _MasterLine:
    """A master that is in the middle of something answers only what needs none of its locks."""

    def __init__(self, world):
        self._world = world

    def __getattr__(self, name):
        return partial(self._call, name)

    def _call(self, name, request):
        world = self._world
        if world.master is None or world.master_is_dead:
            raise UnavailableError("the master is away")
        if world.master_is_busy and name == "list_readers":
            raise UnavailableError("the master is busy")
        token = nodes._refusals.set({} if world.master_is_busy else None)
        try:
            with world._setting(fault_rate=0, in_interlude=True):
                reply = getattr(world.master, name)(request)
                return iter(list(reply)) if hasattr(reply, "__next__") else reply
        finally:
            nodes._refusals.reset(token)


class _NodeLine:
    def __init__(self, world, name):
        self._world, self._name = world, name

    def _reader(self):
        if self._name not in self._world.readers:
            raise ConnectionLostError("the node is not running")
        return self._world.readers[self._name]

    def _count(self, answer):
        world = self._world
        world.seen["served by a node"] += 1
        world.seen["served while cut off"] += self._name in world.cut_off
        world.seen["served in the middle of a write"] += world.master_is_busy
        world.seen["stale route"] += answer.misrouted

    def fetch(self, request):
        with self._world._setting(process=self._name):
            answer = self._reader().fetch(request)
        if request.rpc:
            self._count(answer)
        return answer

    def stream(self, request):
        world, reader, first = self._world, self._reader(), None
        with contextlib.closing(reader.stream(request)) as answers:
            while True:
                with world._setting(process=self._name):
                    if (answer := next(answers, None)) is None:
                        break
                if first is None:
                    first, writes = answer, world.seen["write"]
                yield answer
                world._interlude(world.meanwhile_write, 0.15)
        self._count(first)
        world.seen["stream held across a write"] += world.seen["write"] > writes

    def close(self):
        pass
