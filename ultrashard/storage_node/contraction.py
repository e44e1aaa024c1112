"""Contracts a shard into clusters: the first level of a multilevel rebalance."""

from collections.abc import Iterator

import numpy as np

from ultrashard.bus.lookups import Contraction, ContractionRequest
from ultrashard.columns.arrays import NO_INTS
from ultrashard.columns.fragment import chunk_rows
from ultrashard.columns.ordering import descents, stable_order
from ultrashard.columns.quotient import Quotient
from ultrashard.columns.rows import NO_EDGES
from ultrashard.limits import CHUNK_ROWS
from ultrashard.partitioning.coarsening import find_clusters
from ultrashard.partitioning.topology import Topology
from ultrashard.storage_node.boundary import inner_edges
from ultrashard.storage_node.shard import Shard


def contract(shard: Shard, request: ContractionRequest) -> Iterator[Contraction]:
    vertices = shard.owned()
    vertices = vertices[stable_order(shard.table.ids[vertices])]
    numbers = np.full(len(shard.table), -1)
    numbers[vertices] = np.arange(len(vertices))
    edges = shard.read_edges(inner_edges(shard))
    if descents(edges.ids):
        edges = edges.take(stable_order(edges.ids))  # whatever the history
    weights = request.objective.costs(edges, shard.table.ids)
    edges = edges.renumbered(numbers)

    degrees = shard.degrees(vertices)
    loads = degrees if request.by_incidences else None
    bounded = None if request.max_degree is None else degrees
    reads = None if request.reads is None else request.reads.reshape(-1, len(vertices))
    topology = Topology.from_edges(len(vertices), edges, weights, loads, bounded, reads)
    clusters = find_clusters(
        topology,
        max_weight=request.max_weight,
        max_count=request.max_count,
        seed=request.seed,
        max_degree=request.max_degree,
        max_reads=request.max_reads,
    )
    for start in range(0, len(vertices), CHUNK_ROWS):
        rows = slice(start, start + CHUNK_ROWS)
        yield Contraction(shard.table.ids[vertices[rows]], clusters[rows], degrees[rows], NO_EDGES)
    if request.max_count is not None:
        merged = Quotient(int(clusters.max(initial=0)) + 1)
        merged.add(edges.renumbered(clusters), weights)
        coarse = merged.edges()
        for chunk in chunk_rows(coarse.sizes_bytes()):
            yield Contraction(NO_INTS, NO_INTS, NO_INTS, coarse.take(chunk))
