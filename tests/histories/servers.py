"""Masters and replicated nodes as processes, with clients, and what can be done to them."""

import random
import shutil
import signal
import socket
from contextlib import ExitStack, closing, suppress

import neo4j

import ultrashard
from tests.histories.clients import BoltClient, SdkClient
from tests.support.cluster import eventually, freeze, kill, read_from_nodes
from tests.support.nats import TOKEN, NatsCluster
from ultrashard.hosting.processes import ServerProcess

SHARDS = REPLICAS = 2


def quiet_ports():
    """Free ones below those that the system hands out, so a dead server's stays free."""
    for port in random.SystemRandom().sample(range(10_000, 32_000), 1000):
        with suppress(OSError):
            socket.create_server(("127.0.0.1", port)).close()
            yield port


class Server:
    """It comes back at the same address."""

    def __init__(self, role, folder, port, options, env):
        self.folder, self.address = folder, f"127.0.0.1:{port}"
        self._arguments, self._env = (role, "--data", folder, f"--port={port}", *options), env
        self.start()

    def start(self):
        self._child = ServerProcess(*self._arguments, env=self._env)

    def wait(self):
        assert self._child.address == self.address

    def kill(self):
        kill(self._child)

    def wipe(self):
        self.kill()
        shutil.rmtree(self.folder)

    def freeze(self):
        freeze(self._child)

    def thaw(self):
        self._child.process.send_signal(signal.SIGCONT)


class Servers(ExitStack):
    """One master on SQLite, or with `standby` two on NATS. Replicas are neighbours in `nodes`."""

    def start(self, folder, env, standby=False):
        self._env, journal = env | {"ULTRASHARD_JOURNAL_TOKEN": TOKEN}, ()
        if standby:
            nats = self.enter_context(closing(NatsCluster(folder, size=1)))
            journal = "--journal", nats.urls[0]
        ports = quiet_ports()
        self.nodes = [
            self._server("node", folder / f"node-{n}", next(ports), "--bolt-port=0")
            for n in range(SHARDS * REPLICAS)
        ]
        for node in self.nodes:
            node.wait()
        nodes = "--nodes", ",".join(node.address for node in self.nodes), f"--replicas={REPLICAS}"
        self._bolt_ports = [next(ports) for _ in range(1 + standby)]
        self.masters = [
            self._server(
                "master",
                folder / f"master-{n}",
                next(ports),
                f"--bolt-port={port}",
                *nodes,
                *journal,
            )
            for n, port in enumerate(self._bolt_ports)
        ]
        for master in self.masters:
            master.wait()
        self.db = self.connect(failover_s=120)
        self.wait_until_whole()

    def connect(self, failover_s):
        targets = [f"grpc://{master.address}" for master in self.masters]
        return self.enter_context(ultrashard.connect(targets, failover_s=failover_s))

    def leader(self):
        self.db.status()
        return self.masters[self.db._store._leader]

    def wait_until_whole(self):
        eventually(lambda: all(node.up for node in self.db.status().nodes), 120)

    def clients(self, graph, sdk_excused=(), bolt_excused=()):
        """Patient and impatient ones, of which some read on the nodes and some on the master."""
        clients = []
        for failover_s, on_nodes in (120, True), (0.2, True), (120, False):
            db = self.connect(failover_s)
            if on_nodes:
                read_from_nodes(db)
            else:
                db._store.close_nodes()
            clients.append(SdkClient(db.graph(graph, placement="hash"), sdk_excused))
        addresses = [("127.0.0.1", port) for port in self._bolt_ports]
        driver = neo4j.GraphDatabase.driver(
            f"neo4j://localhost:{self._bolt_ports[0]}",
            resolver=lambda asked: addresses if asked.host == "localhost" else [asked],
        )
        self.enter_context(driver)
        return clients + [BoltClient(driver, graph, bolt_excused)] * 2

    def _server(self, role, folder, port, *options):
        server = Server(role, folder, port, options, self._env)
        self.callback(server.kill)
        return server
