"""The transport of an embedded store: a message is a method call, and nothing is copied."""

from collections.abc import Callable, Mapping

from ultrashard.bus.interface import Line
from ultrashard.bus.metering import Meter, metered
from ultrashard.bus.transport import End
from ultrashard.errors import InvalidArgumentError


class InProcessTransport:
    remote = False
    shares_machine = True

    def __init__(self, open_node: Callable[[int, int], Line], replicas: int = 1) -> None:
        self.meter = Meter()
        self.nodes: dict[tuple[int, int], Line] = {}  # by shard and replica
        self._open_node = open_node
        self._replicas = range(replicas)

    def link(self, shards: Mapping[int, tuple[str, ...]]) -> dict[int, list[End]]:
        for shard, addresses in shards.items():
            if addresses:
                raise InvalidArgumentError(
                    f"an embedded store holds its own shards, so shard {shard} cannot be at "
                    f"{addresses[0]}"
                )
        return {
            shard: [self._end(shard, replica) for replica in self._replicas] for shard in shards
        }

    def unlink(self, shard: int) -> None:
        for replica in self._replicas:
            self.nodes.pop((shard, replica)).close()

    def close(self) -> None:
        while self.nodes:
            self.nodes.popitem()[1].close()

    def _end(self, shard: int, replica: int) -> End:
        if (shard, replica) not in self.nodes:
            self.nodes[shard, replica] = self._open_node(shard, replica)
        return End("embedded", metered(self.nodes[shard, replica], self.meter))
