"""The transport of an embedded store: a message is a method call, and nothing is copied."""

from collections.abc import Callable, Mapping
from typing import Protocol

from ultrashard.bus.interface import IBus
from ultrashard.bus.metering import Meter, metered
from ultrashard.errors import InvalidArgumentError


class LocalNode(IBus, Protocol):
    def close(self) -> None: ...


class InProcessTransport:
    remote = False

    def __init__(self, open_node: Callable[[int], LocalNode]) -> None:
        self.meter = Meter()
        self.nodes: dict[int, LocalNode] = {}
        self._open_node = open_node

    def link(self, shards: Mapping[int, tuple[str, ...]]) -> dict[int, IBus]:
        for shard, addresses in shards.items():
            if addresses:
                raise InvalidArgumentError(
                    f"an embedded store holds its own shards, so shard {shard} cannot be at "
                    f"{addresses[0]}"
                )
            if shard not in self.nodes:
                self.nodes[shard] = self._open_node(shard)
        return {shard: metered(self.nodes[shard], self.meter) for shard in shards}

    def unlink(self, shard: int) -> None:
        self.nodes.pop(shard).close()

    def close(self) -> None:
        for shard in list(self.nodes):
            self.unlink(shard)
