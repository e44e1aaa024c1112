"""What the page shows of the store and of one graph. Asks no node, so it answers in an outage."""

import math
import time
from dataclasses import asdict
from typing import TypeAlias

import numpy as np

from ultrashard.dashboard.sampling import Sample, Sampler, live_shards
from ultrashard.dashboard.traffic import Course
from ultrashard.errors import Error, NotLeaderError
from ultrashard.service.interface import Store
from ultrashard.service.placement import RebalanceProgress
from ultrashard.service.upkeep import GraphSummary, StatusReply
from ultrashard.wire.codec import Empty

Document: TypeAlias = dict[str, object]

MAX_MATRIX_SHARDS = 32
MAX_LABELS_SHOWN = 8


def overview(store: Store, sampler: Sampler, name: str | None) -> Document:
    """Of the named graph, or of the first if there is none of that name."""
    try:
        status = store.get_status(Empty())
    except Error as error:
        state = "standby" if isinstance(error, NotLeaderError) else "unavailable"
        return {"state": state, "reason": str(error)}
    graphs = {graph.name: graph for graph in status.graphs}
    chosen = name if name in graphs else min(graphs, default=None)
    return {
        "state": "leading",
        "time_s": time.time(),
        "version": status.version,
        "journal": status.journal,
        "epoch": status.epoch,
        "position": status.position,
        "checkpoint_position": status.checkpoint_position,
        "nodes": [asdict(node) for node in status.nodes],
        "master_reads": status.master_reads,
        "node_reads": status.node_reads,
        "rebalance": status.rebalance and _progress(status.rebalance),
        "graphs": sorted(graphs),
        "graph": None if chosen is None else _graph(graphs[chosen], status, sampler),
    }


def _progress(progress: RebalanceProgress) -> Document:
    """A sum of weights can overflow, and JSON has no infinity."""
    return {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in asdict(progress).items()
    }


def _graph(graph: GraphSummary, status: StatusReply, sampler: Sampler) -> Document:
    findings = sampler.findings
    sample = findings.samples.get(graph.name)
    return {
        "name": graph.name,
        "changed_at": graph.changed_at,
        "shards": [
            {
                "shard": shard,
                "vertices": graph.shard_sizes[shard],
                "edges": graph.stored_edges[shard],
            }
            for shard in live_shards(status)
        ],
        "cut": sample and _cut(sample, sample.is_current(graph, status)),
        "failure": findings.failures.get(graph.name),
        "traffic": _traffic(sampler.courses.get(graph.name)),
    }


def _traffic(course: Course | None) -> Document | None:
    if course is None or not (recent := course.recent).max_read_load:
        return None
    loads = recent.read_loads
    return {
        "busy_at_s": course.busy_at_s,
        "labels": [asdict(each) for each in recent.labels[:MAX_LABELS_SHOWN]],
        "shards": [asdict(each) | {"load": loads[each.shard]} for each in recent.shards],
        "history": [asdict(point) for point in course.history],
    }


def _cut(sample: Sample, current: bool) -> Document:
    shards = _most_entangled(sample)
    return {
        "current": current,
        "edges": sample.stats.edges,
        "cut_edges": sample.stats.cut_edges,
        "cut_ratio": sample.stats.cut_ratio,
        "max_load": sample.stats.max_load,
        "max_edge_load": sample.stats.max_edge_load,
        "shards": shards,
        "shard_count": len(sample.shards),
        "matrix": sample.matrix[np.ix_(shards, shards)].tolist(),
        "history": [asdict(point) for point in sample.history],
    }


def _most_entangled(sample: Sample) -> list[int]:
    """As many shards as a matrix can show, those that share the most edges, in order of number."""
    shared = sample.matrix.sum(axis=1) - sample.matrix.diagonal()
    return sorted(sorted(sample.shards, key=lambda shard: -shared[shard])[:MAX_MATRIX_SHARDS])
