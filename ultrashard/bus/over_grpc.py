"""The transport of a cluster: the IBus service of bus.proto."""

from collections.abc import Sequence
from typing import cast

from ultrashard.bus.interface import IBus
from ultrashard.v1 import bus_pb2
from ultrashard.wire.channel import Channel
from ultrashard.wire.server import Server

SERVICE = bus_pb2.DESCRIPTOR.services_by_name["IBus"]
DEFAULT_NODE_PORT = 7401


class GrpcTransport:
    """Shard `i` is the node at `addresses[i]`."""

    remote = True

    def __init__(self, addresses: Sequence[str]) -> None:
        self._channels = [
            Channel(IBus, SERVICE, address, f"the node at {address}") for address in addresses
        ]

    def link(self, shard: int) -> IBus:
        return cast(IBus, self._channels[shard])

    def close(self) -> None:
        for channel in self._channels:
            channel.close()


def serve_bus(node: IBus, host: str, port: int) -> Server:
    return Server(node, IBus, SERVICE, host, port)
