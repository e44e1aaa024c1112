"""A served master's way to its nodes, which have clients of their own."""

import threading
from collections.abc import Mapping, Sequence
from typing import Any, cast

from ultrashard.bus.interface import IBus
from ultrashard.bus.leases import Access, Header, Outline, Pulse, Report
from ultrashard.bus.membership import Attachment, NodeStatus
from ultrashard.bus.over_grpc import GrpcTransport
from ultrashard.bus.transport import End
from ultrashard.hosting.tally import Tally
from ultrashard.wire.security import Credentials


class ServingTransport(GrpcTransport):
    """Tells each node whom to admit as it is attached, and tallies the reads that it reports."""

    def __init__(
        self,
        replicas: int,
        credentials: Credentials,
        access: Access,
        tally: Tally,
        configured: Sequence[tuple[str, ...]] = (),
    ) -> None:
        super().__init__(replicas, credentials, configured)
        self._access = access
        self._tally = tally

    def link(self, shards: Mapping[int, tuple[str, ...]]) -> dict[int, list[End]]:
        return {
            shard: [End(at, cast(IBus, _Bus(bus, self._access, self._tally))) for at, bus in ends]
            for shard, ends in super().link(shards).items()
        }


class _Bus:
    def __init__(self, bus: IBus, access: Access, tally: Tally) -> None:
        self._bus = bus
        self._access = access
        self._tally = tally
        self._lock = threading.Lock()
        self._reads: dict[int, int] = {}  # as last reported, by the node's incarnation

    def __getattr__(self, name: str) -> Any:
        return getattr(self._bus, name)

    def attach(self, request: Attachment) -> NodeStatus:
        """Headers flow only while clients read, but health checks and metrics need tokens always.

        This one names no store and no graph, so no read runs on it, and every other comes after it.
        """
        status = self._bus.attach(request)
        self._bus.publish(Header(request.epoch, 0, (), 0, Outline("", (), (), (), self._access)))
        return status

    def heartbeat(self, request: Pulse) -> Report:
        """The reads in a node's first report were under an earlier master's lease."""
        report = self._bus.heartbeat(request)
        incarnation, reads = report.coordinator.incarnation, report.totals.reads
        with self._lock:
            if reads > (before := self._reads.setdefault(incarnation, reads)):
                self._reads[incarnation] = reads
                self._tally.add_node_reads(reads - before)
        return report
