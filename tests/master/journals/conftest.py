"""A store whose master and nodes are in this process, and whose journal is in real NATS servers."""

import uuid
from contextlib import ExitStack, closing

import pytest

import ultrashard
from tests.support.cluster import eventually
from tests.support.nats import TOKEN, Link, NatsCluster
from ultrashard.hosting.node_server import node_server
from ultrashard.hosting.servers import SharedJournal, master_server
from ultrashard.wire.channel import is_healthy
from ultrashard.wire.security import Credentials
from ultrashard.wire.server import Endpoint


class Site:
    def __init__(self, folder, running):
        self._folder, self._running = folder, running
        self._node = running.enter_context(node_server(folder / "node", Endpoint(port=0))).address

    def nats(self, size=1, **settings):
        folder = self._folder / uuid.uuid4().hex
        folder.mkdir()
        return self._running.enter_context(closing(NatsCluster(folder, size, **settings)))

    def link(self, url, **settings):
        return self._running.enter_context(closing(Link(url, **settings)))

    def master(self, urls):
        master = self._running.enter_context(closing(RunningMaster()))
        journal = SharedJournal(urls, "S", Credentials(TOKEN))
        folder = self._folder / uuid.uuid4().hex
        master.start(master_server(folder, [self._node], Endpoint(port=0), journal=journal))
        return master


class RunningMaster(ExitStack):
    def start(self, server):
        self.address = self.enter_context(server).address

    def connect(self):
        return ultrashard.connect(f"grpc://{self.address}")

    def is_healthy(self):
        return is_healthy(self.address)

    def complaint(self):
        try:
            self.connect().close()
        except ultrashard.UnavailableError as error:
            return str(error)
        return ""

    def graph(self):
        """Once it leads."""
        eventually(lambda: not self.complaint() and self.is_healthy())
        return self.enter_context(self.connect()).graph(placement="hash")


@pytest.fixture
def site(tmp_path):
    with ExitStack() as running:
        yield Site(tmp_path, running)
