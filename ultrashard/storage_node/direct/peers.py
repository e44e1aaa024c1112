"""A node's connections to the other nodes, and one read's way to each shard."""

import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple, TypeVar

from ultrashard.bus.interface import Dial, IBus, Line
from ultrashard.bus.leases import Peer
from ultrashard.bus.lookups import Lessee, RollRequest, Snapshot
from ultrashard.bus.metering import Meter, metered
from ultrashard.coordinator.fan_out import fan_out
from ultrashard.errors import AccessError, StaleHeaderError, UnavailableError
from ultrashard.storage_node.lease import Published
from ultrashard.storage_node.node import StorageNode
from ultrashard.wire.channel import ConnectionLostError
from ultrashard.wire.reachability import Reachability

_Result = TypeVar("_Result")
_THREADS = 128
_UNREACHABLE = ConnectionLostError, AccessError


class _Connection(NamedTuple):
    bus: Line
    reachability: Reachability


class Connections:
    def __init__(self, dial: Dial) -> None:
        self.pool = ThreadPoolExecutor(_THREADS, "peer")
        self._dial = dial
        self._lock = threading.Lock()
        self._open: dict[tuple[str, str], _Connection] = {}

    def to(self, peer: Peer, authority: str) -> _Connection:
        name = peer.address, authority
        with self._lock:
            if name not in self._open:
                bus = self._dial(peer.address)
                self._open[name] = _Connection(bus, Reachability(partial(_knock, bus), True))
            return self._open[name]

    def close(self) -> None:
        self.pool.shutdown(wait=False, cancel_futures=True)
        with self._lock:
            for connection in self._open.values():
                connection.bus.close()


def _knock(bus: IBus) -> None:
    """A refusal shows that the peer is there, too."""
    try:
        bus.call_roll(RollRequest(Snapshot(0, 0, 0), listed=False))
    except _UNREACHABLE:
        raise
    except UnavailableError:
        pass


class Peers:
    """For one read. It stays with the replica of each shard that first answers it."""

    def __init__(
        self,
        node: StorageNode,
        connections: Connections,
        published: Published,
        graph: int,
        query: int,
    ) -> None:
        self.meter = node.desk.meter
        self.own_meter = Meter()
        self.home = node.shard_number
        self.position = published.header.position
        self.chosen: dict[int, Peer] = {}
        self._node = node
        self._connections = connections
        self._header, self._layout = published.header, published.layout
        self._graph, self._query = graph, query

    def usable(self, shards: Iterable[int]) -> list[int]:
        return [shard for shard in shards if shard in self._layout.peers]

    def together(self, calls: Sequence[Callable[[], _Result]], heavy: bool) -> list[_Result]:
        return fan_out(self._connections.pool, calls) if len(calls) > 1 else [c() for c in calls]

    def ask(self, shard: int, call: Callable[[IBus, Snapshot], _Result]) -> _Result:
        lessee = Lessee(self._layout.store, shard, self._node.desk.incarnation, self._query)
        at = Snapshot(self._header.epoch, self._graph, self._header.shard_positions[shard], lessee)
        if shard == self.home:
            return call(self._node, at)
        failure = UnavailableError(f"no node of shard {shard} is within reach")
        for peer in self._candidates(shard):
            bus, reachability = self._connections.to(peer, self._node.desk.authority)
            if not reachability.check():
                continue
            try:
                result = call(metered(bus, self.own_meter) if self.own_meter.running else bus, at)
            except StaleHeaderError:
                raise
            except (UnavailableError, AccessError) as error:
                failure = UnavailableError(f"shard {shard} is unavailable: {error}")
                if isinstance(error, _UNREACHABLE):
                    reachability.lose()
            else:
                self.chosen[shard] = peer
                return result
        try:
            raise failure
        finally:
            del failure  # or its traceback would keep the read's versions until a collection

    def _candidates(self, shard: int) -> list[Peer]:
        """The replica of this node's own number comes first: clients spread the load already."""
        if shard in self.chosen:
            return [self.chosen[shard]]
        own = self._node.desk.replica
        return sorted(self._layout.peers.get(shard, ()), key=lambda peer: peer.replica != own)
