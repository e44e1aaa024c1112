"""A master or a storage node as a gRPC server."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from ultrashard.bus.interface import DEFAULT_NODE_PORT
from ultrashard.bus.over_grpc import GrpcTransport, serve_bus
from ultrashard.bus.transport import Transport
from ultrashard.errors import InvalidArgumentError
from ultrashard.hosting.layout import master_folder
from ultrashard.hosting.processes import ProcessTransport
from ultrashard.service.interface import SERVICE, Store
from ultrashard.wire.addresses import join_address, split_address
from ultrashard.wire.server import Server, check_port

_HEALTH_INTERVAL_S = 0.1


@contextmanager
def node_server(path: Path, host: str, port: int) -> Iterator[str]:
    """Serves a node for the length of the block, and yields its address."""
    from ultrashard.storage_node.node import StorageNode

    check_port(host, port)
    with closing(StorageNode(path)) as node, closing(serve_bus(node, host, port)) as server:
        yield server.address


@contextmanager
def master_server(path: Path, nodes: Sequence[str], host: str, port: int) -> Iterator[str]:
    """Serves a master whose shard `i` is the node at `nodes[i]`. The nodes may come up later."""
    nodes = [join_address(*split_address(node, DEFAULT_NODE_PORT)) for node in nodes]
    if len(set(nodes)) < len(nodes):
        raise InvalidArgumentError("each shard needs a node of its own, and an address is repeated")
    check_port(host, port)
    with _serve_master(path, len(nodes), GrpcTransport(nodes), host, port) as address:
        yield address


@contextmanager
def local_cluster(path: Path, shards: int | None, host: str, port: int) -> Iterator[str]:
    """Serves a store's folder: its master in this process, and each node in a child process."""
    check_port(host, port)  # before a folder is made, or a process started
    with _serve_master(master_folder(path), shards, ProcessTransport(path), host, port) as address:
        yield address


@contextmanager
def _serve_master(
    path: Path, shards: int | None, transport: Transport, host: str, port: int
) -> Iterator[str]:
    """Its health is SERVING while every shard is up."""
    from ultrashard.master.master import Master

    with closing(Master(path, shards, transport)) as master:
        nodes, stopping = master.ledger.nodes, threading.Event()
        nodes.heartbeat()
        with closing(Server(master, Store, SERVICE, host, port, not nodes.failures())) as server:

            def watch() -> None:
                while not stopping.wait(_HEALTH_INTERVAL_S):
                    server.report_health(not nodes.failures())

            threading.Thread(target=watch, name="health", daemon=True).start()
            try:
                yield server.address
            finally:
                stopping.set()
