"""A master and its nodes as separate processes, which a test may kill and start again."""

import os
import signal
import time

from ultrashard.hosting.processes import ServerProcess


class Cluster:
    def __init__(self, folder, nodes, *master_options):
        self.folder, self._options = folder, master_options
        self.nodes = [self.new_node(shard) for shard in range(nodes)]
        self.addresses = [node.address for node in self.nodes]
        self.master = self._master("0")
        self.address = self.master.address
        self.url = f"grpc://{self.address}"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for server in [self.master, *self.nodes]:
            kill(server)

    def new_node(self, shard, port="0"):
        return ServerProcess("node", "--data", self.folder / f"shard-{shard}", "--port", port)

    def restart_node(self, shard, folder_of=None):
        kill(self.nodes[shard])
        port = self.addresses[shard].split(":")[1]
        self.nodes[shard] = self.new_node(shard if folder_of is None else folder_of, port)
        assert self.nodes[shard].address == self.addresses[shard]

    def restart_master(self):
        kill(self.master)
        self.master = self._master(self.address.split(":")[1])
        assert self.master.address == self.address

    def _master(self, port):
        nodes = ",".join(self.addresses)
        return ServerProcess(
            "master",
            "--data",
            self.folder / "master",
            "--nodes",
            nodes,
            "--port",
            port,
            *self._options,
        )


def kill(server):
    server.process.kill()
    server.close()


def freeze(server):
    """Returns once it has stopped: its other threads go on serving until the signal is handled."""
    server.process.send_signal(signal.SIGSTOP)
    os.waitpid(server.process.pid, os.WUNTRACED)


def eventually(condition, timeout_s=60):
    """Waits for a condition. The timeout only turns a hang into a failure."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)
    return result


def read_from_nodes(db):
    """Skips the reads that a new client makes through the master while it finds the nodes."""
    db._store.list_nodes()
    nodes = db._store._listing.nodes
    assert nodes, "the master names no node"
    eventually(lambda: sum(node.reachability.check() for node in nodes) == len(nodes))
