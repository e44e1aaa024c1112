"""The transport of an embedded store: a message is a method call, and nothing is copied."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, Protocol, cast

from ultrashard.bus.interface import SERVICE, IBus
from ultrashard.bus.metering import Meter
from ultrashard.errors import InvalidArgumentError
from ultrashard.wire.contract import Method, methods_of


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
        return {shard: cast(IBus, _MeteredNode(self.nodes[shard], self.meter)) for shard in shards}

    def unlink(self, shard: int) -> None:
        self.nodes.pop(shard).close()

    def close(self) -> None:
        for shard in list(self.nodes):
            self.unlink(shard)


class _MeteredNode:
    """Has the methods of `IBus`. While the meter runs, it counts what gRPC would have sent."""

    def __init__(self, node: IBus, meter: Meter) -> None:
        self._node, self._meter = node, meter
        for method in methods_of(IBus, SERVICE):
            setattr(self, method.name, partial(self._call, method))

    def _call(self, method: Method, request: Any) -> Any:
        reply = getattr(self._node, method.name)(request)
        if not self._meter.running:
            return reply
        self._meter.count_message(method, len(method.request.encode(request)))
        if method.streams_replies:
            return self._counted(method, reply)
        return next(self._counted(method, iter([reply])))

    def _counted(self, method: Method, replies: Iterator[Any]) -> Iterator[Any]:
        for reply in replies:
            self._meter.count_message(method, len(method.reply.encode(reply)))
            yield reply
