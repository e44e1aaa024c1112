"""A cluster of the product's own master, nodes and clients, on simulated machines."""

import itertools
import logging
from contextlib import ExitStack, contextmanager
from functools import partial

import pytest

from tests.simulation import disks, stand_ins
from tests.simulation.activities import Activities
from tests.simulation.network import Network
from tests.simulation.scheduler import Clock, Scheduler
from ultrashard.bus import interface as bus
from ultrashard.bus.membership import Access
from ultrashard.bus.metering import Meter
from ultrashard.bus.transport import End
from ultrashard.client.calls.database import Database
from ultrashard.client.connections.direct import DirectStore
from ultrashard.client.connections.failover import Failover
from ultrashard.errors import StorageError
from ultrashard.hosting.layout import master_folder, node_folder
from ultrashard.master.journals.sqlite import SqliteJournal
from ultrashard.master.master import Master
from ultrashard.service import direct
from ultrashard.service import interface as service
from ultrashard.storage_node.direct.reader import NodeReader
from ultrashard.storage_node.node import StorageNode
from ultrashard.wire.contract import methods_of

_RESIZING = "filling", "draining"
_METHODS = {
    protocol: {method.name: method for method in methods_of(protocol, descriptor)}
    for protocol, descriptor in [
        (bus.IBus, bus.SERVICE),
        (service.Store, service.SERVICE),
        (direct.Reader, direct.READER_SERVICE),
    ]
}


class Machine:
    """Runs one server. `server` is None until that has started."""

    def __init__(self, world, name, folder, boot):
        self.name, self.wanted, self.process, self.server = name, True, None, None
        self.clock = Clock(world.scheduler, world.rng.uniform(10, 1000))
        self.disk = disks.Disk(world.scheduler, folder, world.activities.met)
        self._world, self._boot, self._resources = world, boot, ExitStack()

    def start(self):
        if self.wanted and self.process is None:
            scheduler = self._world.scheduler
            self.process = scheduler.new_process(self.name, self.clock, self.disk)
            scheduler.spawn(self._run, self.process)

    def crash(self, power_cut=False):
        with self.disk.crashing(power_cut):
            if (process := self.process) is not None:
                self._world.network.hang_up(process, silently=power_cut)
                self._world.scheduler.kill(process)
                self.release()

    def release(self):
        self._resources.close()
        self.process = self.server = None

    def _run(self):
        while self.server is None:
            try:
                self.server, services = self._boot(self.disk.folder, self._resources)
            except StorageError as error:
                if "is full" not in str(error) and "No space" not in str(error):
                    raise
                self._world.scheduler.sleep(0.5)
        self._world.network.listeners[self.name] = self.process, services


class World:
    """It is the master's transport too. A node's name is `SHARD.REPLICA`."""

    remote, shares_machine = True, False

    def __init__(self, folder, rng, shards, replicas, patch):
        self.folder, self.rng, self.replicas, self._shards = folder, rng, replicas, shards
        self.scheduler = Scheduler(rng)
        self.activities = Activities(self.scheduler)
        self.network = Network(self.scheduler, self.activities.met)
        self.meter, self.nodes, self.clients = Meter(), {}, []
        self.stops_retired_nodes = True  # as `ultrashard up` does
        self.epochs = itertools.repeat(0)  # a shared journal counts them
        self.master = Machine(self, "master", master_folder(folder), self._boot_master)
        for module in (stand_ins, disks):
            module.install(patch, self.scheduler)
        self.activities.install(patch)

    @property
    def machines(self):
        return [self.master, *(node for node in self.nodes.values() if node.wanted)]

    def run(self, work, limit_s=600):
        try:
            with _failing_on_logged_exceptions(self.scheduler):
                self.scheduler.run(work, limit_s)
        finally:
            for machine in (self.master, *self.nodes.values()):
                machine.release()

    def eventually(self, complaint, patience_s=90):
        """Waits until the function has nothing to complain of."""
        ends_at = self.scheduler.now + patience_s
        while found := complaint():
            assert self.scheduler.now < ends_at, f"after {patience_s} s with no fault: {found}"
            self.scheduler.sleep(0.25)

    def on_the_master(self, work):
        task = self.scheduler.spawn(work, self.master.process)
        while not task.dead:
            self.scheduler.sleep(0.01)

    def unrest(self):
        """What keeps the store from being whole and idle."""
        if (master := self.master.server) is None:
            return "the master has not started"
        catalog = master.ledger.catalog
        return (
            [str(link.failure) for link in master.ledger.nodes.links() if link.failure]
            + [f"a shard is {s.state}" for s in catalog.shards if s.state in _RESIZING]
            + [f"{graph.name} has a plan" for graph in catalog.graphs.values() if graph.pending]
            + ["a job runs"] * (master.jobs.running is not None)
            + ["the store has format 1"] * (catalog.format == 1)
        )

    # Clients

    def spawn_client(self, work):
        self.clients.append(name := f"client-{len(self.clients)}")
        return self.scheduler.spawn(work, self.scheduler.new_process(name))

    def connect(self, failover_s=None, from_nodes=False):
        """For the process that calls this."""
        store = self._dial(service.Store, "master", repeatable=False)
        if failover_s is not None:
            store = Failover([store], failover_s)
        if from_nodes:
            store = DirectStore(store, partial(self._dial, direct.Reader))
        return Database(store, lambda: None)

    def _dial(self, protocol, address, repeatable=True):
        return self.network.dial(
            address.partition(":")[0], protocol, _METHODS[protocol], repeatable
        )

    # Servers

    def _boot_master(self, folder, resources):
        journal = SqliteJournal(folder)
        resources.callback(journal._resources.close)
        journal.epoch = next(self.epochs)
        shards = None if (folder / "checkpoint").exists() else self._shards
        master = Master(folder, shards, self, journal, Access())
        return master, {service.Store: master}

    def _boot_node(self, folder, resources):
        node = StorageNode(folder)
        resources.callback(node.close)
        node.dial, node.desk.port = partial(self._dial, bus.IBus), 2
        return node, {bus.IBus: node, direct.Reader: NodeReader(node, node.dial)}

    # The transport

    def link(self, shards):
        return {
            shard: [self._end(shard, replica) for replica in range(self.replicas)]
            for shard in shards
        }

    def _end(self, shard, replica):
        if (name := f"{shard}.{replica}") not in self.nodes:
            folder = node_folder(self.folder, shard, replica)
            self.nodes[name] = Machine(self, name, folder, self._boot_node)
            self.nodes[name].clock.set_rate(self.master.clock.rate)
            self.nodes[name].wanted = False
        if not (node := self.nodes[name]).wanted:
            node.wanted = True
            node.start()
            self.scheduler.sleep(0.01)
        return End(f"{name}:1", self._dial(bus.IBus, name))

    def unlink(self, shard):
        for replica in range(self.replicas) if self.stops_retired_nodes else ():
            self.nodes[f"{shard}.{replica}"].wanted = False
            self.nodes[f"{shard}.{replica}"].crash()

    def close(self):
        pass


@contextmanager
def _failing_on_logged_exceptions(scheduler):
    class Handler(logging.Handler):
        def emit(self, record):
            if record.exc_info:
                scheduler.fail(record.exc_info[1])

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(logging.getLogger("ultrashard"), "handlers", [Handler()])
        patch.setattr(logging.getLogger("ultrashard"), "propagate", False)
        yield
