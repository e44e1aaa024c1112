"""The transport of a cluster: the IBus service of bus.proto."""

from collections.abc import Mapping, Sequence
from typing import cast

from ultrashard.bus.interface import SERVICE, IBus
from ultrashard.bus.metering import Meter
from ultrashard.errors import InvalidArgumentError
from ultrashard.wire.channel import Channel
from ultrashard.wire.server import Server


class GrpcTransport:
    """Shard `i` is the node at `configured[i]`, or beyond those, where it was when it was added."""

    remote = True

    def __init__(self, configured: Sequence[str] = ()) -> None:
        self.meter = Meter()
        self._configured = configured
        self._channels: dict[int, Channel] = {}

    def link(self, shards: Mapping[int, tuple[str, ...]]) -> dict[int, IBus]:
        for shard, addresses in shards.items():
            if shard >= len(self._configured) and not addresses:
                raise InvalidArgumentError(f"shard {shard} needs the address of a storage node")
            address = self._configured[shard] if shard < len(self._configured) else addresses[0]
            peer = f"the node at {address}"
            self._channels[shard] = Channel(IBus, SERVICE, address, peer, self.meter.count_message)
        return {shard: cast(IBus, self._channels[shard]) for shard in shards}

    def unlink(self, shard: int) -> None:
        self._channels.pop(shard).close()

    def close(self) -> None:
        while self._channels:
            self._channels.popitem()[1].close()


def serve_bus(node: IBus, host: str, port: int) -> Server:
    return Server(node, IBus, SERVICE, host, port)
