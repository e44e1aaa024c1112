"""The transport of a cluster: the IBus service of bus.proto."""

from collections.abc import Mapping, Sequence
from typing import cast

from ultrashard.bus.interface import SERVICE, IBus, Line
from ultrashard.bus.metering import Meter
from ultrashard.bus.transport import End
from ultrashard.errors import InvalidArgumentError
from ultrashard.wire.channel import Channel
from ultrashard.wire.security import Credentials
from ultrashard.wire.server import Endpoint, Server


class GrpcTransport:
    """Shard `i` is at the addresses `configured[i]`, or else at those that it was added with."""

    remote = True
    shares_machine = False

    def __init__(
        self, replicas: int, credentials: Credentials, configured: Sequence[tuple[str, ...]] = ()
    ) -> None:
        self.meter = Meter()
        self._replicas = replicas
        self._credentials = credentials
        self._configured = configured
        self._channels: dict[int, list[Line]] = {}

    def link(self, shards: Mapping[int, tuple[str, ...]]) -> dict[int, list[End]]:
        return {shard: self._link(shard, addresses) for shard, addresses in shards.items()}

    def unlink(self, shard: int) -> None:
        for channel in self._channels.pop(shard):
            channel.close()

    def close(self) -> None:
        for shard in list(self._channels):
            GrpcTransport.unlink(self, shard)

    def _link(self, shard: int, addresses: tuple[str, ...]) -> list[End]:
        if shard < len(self._configured):
            addresses = self._configured[shard]
        if len(set(addresses)) != self._replicas:
            raise InvalidArgumentError(
                f"shard {shard} needs the address of a storage node for each of {self._replicas} "
                f"replicas, and has {len(set(addresses))}"
            )
        channels = self._channels[shard] = [
            dial_bus(address, self._credentials, self.meter) for address in addresses
        ]
        return [End(at, channel) for at, channel in zip(addresses, channels, strict=True)]


def dial_bus(address: str, credentials: Credentials, meter: Meter) -> Line:
    peer, count = f"the node at {address}", meter.count_message
    return cast(Line, Channel(IBus, SERVICE, address, peer, credentials, count))


def serve_bus(node: IBus, endpoint: Endpoint) -> Server:
    return Server(node, IBus, SERVICE, endpoint)
