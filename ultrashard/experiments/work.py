"""What a cluster's servers have done, as they count it themselves, wherever they run."""

from collections.abc import Mapping
from dataclasses import dataclass

from ultrashard.client.calls.database import Database
from ultrashard.client.results.records import Traffic
from ultrashard.service.placement import NodeWork
from ultrashard.wire.codec import Empty


@dataclass(frozen=True, slots=True)
class Work:
    """An embedded store lists no node, and nor does a master that is too old to."""

    traffic: Traffic
    master_cpu_s: float
    nodes: Mapping[int, NodeWork]  # by incarnation

    def reads_since(self, earlier: "Work") -> int:
        """Those that nodes answered without the master."""
        known = earlier.nodes
        return sum(
            now.reads - (known[n].reads if n in known else 0) for n, now in self.nodes.items()
        )

    def busiest_s_since(self, earlier: "Work") -> float | None:
        """None if the servers are unknown, or are not the same ones."""
        master_s = self.master_cpu_s - earlier.master_cpu_s
        if not self.nodes or self.nodes.keys() != earlier.nodes.keys() or master_s < 0:
            return None
        return max(master_s, *(now.cpu_s - earlier.nodes[n].cpu_s for n, now in self.nodes.items()))


def work_of(database: Database) -> Work:
    reply = database._store.get_traffic(Empty())
    traffic = Traffic(reply.messages, reply.bytes, reply.rows)
    return Work(traffic, reply.master_cpu_s, {node.incarnation: node for node in reply.nodes})
