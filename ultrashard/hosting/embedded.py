"""A whole store inside the calling process."""

from pathlib import Path

from ultrashard.bus.in_process import InProcessTransport
from ultrashard.hosting.layout import master_folder, node_folder, replicas_in
from ultrashard.master.master import Master
from ultrashard.storage_node.node import StorageNode


def open_embedded(path: Path | None, shards: int | None) -> Master:
    """Returns once every shard is up to date. With no path, nothing touches the disk."""
    path = path and path.absolute()

    def open_node(shard: int, replica: int) -> StorageNode:
        return StorageNode(path and node_folder(path, shard, replica))

    transport = InProcessTransport(open_node, replicas_in(path, None))
    master = Master(path and master_folder(path), shards, transport)
    try:
        master.ledger.nodes.require_all()
    except BaseException:
        master.close()
        raise
    return master
