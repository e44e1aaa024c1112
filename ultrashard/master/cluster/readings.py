"""Reads a graph's traffic off the master's totals, by the names that a user knows."""

from ultrashard.master.cluster.nodes import Nodes
from ultrashard.master.state.catalog import Catalog
from ultrashard.master.state.directory import Directory
from ultrashard.service.traffic import GraphTraffic, LabelTraffic, ShardTraffic, hottest_first


def traffic_of(nodes: Nodes, catalog: Catalog, graph: Directory) -> GraphTraffic:
    """As of each node's last heartbeat. A label that is not yet published waits until it is."""
    totals, names = nodes.traffic.totals(graph.number), graph.labels.singles
    labels = [
        LabelTraffic(None if number < 0 else names[number - 1] if number else "", *counts)
        for number, counts in totals.labels.items()
        if number <= len(names)
    ]
    shards = (
        ShardTraffic(shard, totals.shard_starts[shard], totals.shard_reads[shard])
        for shard in catalog.live
    )
    return GraphTraffic(hottest_first(labels), tuple(shards), totals.steps)
