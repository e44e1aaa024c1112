"""Adds up the traffic that the nodes report, and decides when their samples age."""

import threading
import time
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

from ultrashard.bus.leases import Report
from ultrashard.bus.traffic import Age, Flow

# A sample halves once both have passed. So it outlasts an idle night, and a burst.
HALF_LIFE_S = 300.0
HALF_LIFE_READS = 1_000_000


@dataclass(slots=True)
class Traffic:
    """A graph's totals since this master started. A busy node estimates its part from a sample."""

    steps: int = 0  # sampled times that a node sent some rows on
    shard_starts: Counter[int] = field(default_factory=Counter)
    shard_reads: Counter[int] = field(default_factory=Counter)
    # Rows that went on, and that crossed. Under -1 are the hops that take any label, or several.
    labels: dict[int, tuple[int, int]] = field(default_factory=dict)


@dataclass(slots=True)
class _Record:
    traffic: Traffic = field(default_factory=Traffic)
    halvings: int = 0
    halved_at: float = field(default_factory=time.monotonic)
    reads_since: int = 0


class TrafficLog:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._records: dict[int, _Record] = {}

    def totals(self, graph: int) -> Traffic:
        """As of each node's last heartbeat."""
        with self._lock:
            now = self._records.get(graph, _Record()).traffic
            return Traffic(
                now.steps, now.shard_starts.copy(), now.shard_reads.copy(), dict(now.labels)
            )

    def fade(self, graph: int, halvings: int) -> None:
        """Each node halves its sample so many times, at its next heartbeat."""
        with self._lock:
            self._halve(self._records.setdefault(graph, _Record()), halvings)

    def ages(self) -> tuple[Age, ...]:
        with self._lock:
            return tuple(Age(graph, r.halvings) for graph, r in self._records.items() if r.halvings)

    def note(
        self, shard: int, last: Report | None, report: Report, graphs: Collection[int]
    ) -> None:
        """`last` is the same node's report before, and `graphs` are those that exist."""
        same = last is not None and last.coordinator.incarnation == report.coordinator.incarnation
        before = {flow.graph: flow for flow in last.flows} if last and same else {}
        with self._lock:
            for graph in [graph for graph in self._records if graph not in graphs]:
                del self._records[graph]
            for flow in report.flows:
                if flow.graph in graphs and flow != (old := before.get(flow.graph)):
                    fresh = old is None or old.reads > flow.reads or old.steps > flow.steps
                    self._add(shard, Flow(flow.graph) if old is None or fresh else old, flow)

    def _add(self, shard: int, old: Flow, new: Flow) -> None:
        record = self._records.setdefault(new.graph, _Record())
        traffic = record.traffic
        traffic.steps += new.steps - old.steps
        traffic.shard_starts[shard] += new.starts - old.starts
        traffic.shard_reads[shard] += new.reads - old.reads
        for sign, flow in ((1, new), (-1, old)):
            for each in flow.labels:
                went_on, crossed = traffic.labels.get(each.label, (0, 0))
                totals = went_on + sign * each.went_on, crossed + sign * each.crossed
                traffic.labels[each.label] = totals
        record.reads_since += new.reads - old.reads
        aged = time.monotonic() - record.halved_at >= HALF_LIFE_S
        if aged and record.reads_since >= HALF_LIFE_READS:
            self._halve(record, 1)

    @staticmethod
    def _halve(record: _Record, times: int) -> None:
        record.halvings += times
        record.halved_at, record.reads_since = time.monotonic(), 0
