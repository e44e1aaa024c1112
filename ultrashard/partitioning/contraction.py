"""Merges each cluster of a topology into one vertex, so that every cut keeps its weight."""

import sys

import numpy as np

from ultrashard.columns.arrays import (
    BoolArray,
    FloatArray,
    IntArray,
    distinct,
    offsets_of,
    ranges,
)
from ultrashard.kernels import kernel
from ultrashard.kernels.prefetching import prefetch
from ultrashard.partitioning.hashing import scrambled
from ultrashard.partitioning.incidence import IndexArray, Nets, nets_of, no_nets
from ultrashard.partitioning.lookahead import look_ahead
from ultrashard.partitioning.topology import Topology, adjacency_of

DROPPED = -1


def quotient(topology: Topology, clusters: IndexArray, *, exact_sums: bool = True) -> Topology:
    """The topology whose vertex `c` is cluster `c`, without the vertices that are `DROPPED`.

    Parallel edges merge, and so do nets with the same pins. A net left with two pins becomes an
    edge, and with fewer it goes. Without `exact_sums`, each edge is summed from one end only, so
    that its two ends cannot round differently.
    """
    kept = np.flatnonzero(clusters != DROPPED)
    members = np.sort(clusters[kept].astype(np.int64) << 32 | kept).astype(np.int32)
    sizes = np.bincount(clusters[members])
    count, starts = len(sizes), offsets_of(sizes)
    totals = np.empty(count, np.int64), np.empty((len(topology.burdens), count), np.int64)
    for total, values in zip(
        (totals[0], *totals[1]), (topology.vertex_weights, *topology.burdens), strict=True
    ):
        total[:] = np.diff(offsets_of(values[members])[starts])

    room = len(topology.neighbours) + 1
    offsets = np.zeros(count + 1, np.int64)
    neighbours, weights = np.empty(room, np.int32), np.empty(room)
    sums = np.full(count + 1, -1.0)
    _merge_lists(topology, clusters, members, starts, sums, offsets, neighbours, weights)
    neighbours.resize(offsets[-1], refcheck=False)
    weights.resize(offsets[-1], refcheck=False)
    if exact_sums and not len(topology.net_weights):
        return Topology(offsets, neighbours, weights, no_nets(count), np.empty(0), *totals)

    owners = np.arange(count, dtype=np.int32).repeat(np.diff(offsets))
    upward = owners < neighbours
    pins, pin_counts = _shrunk(topology.nets, clusters)
    pairs = pin_counts == 2
    pair_starts = offsets_of(pin_counts)[:-1][pairs]
    adjacency = adjacency_of(
        count,
        np.concatenate([owners[upward], pins[pair_starts]]),
        np.concatenate([neighbours[upward], pins[pair_starts + 1]]),
        _finite(np.concatenate([weights[upward], topology.net_weights[pairs]])),
    )
    nets, net_weights = _distinct_nets(count, pins, pin_counts, topology.net_weights)
    return Topology(*adjacency, nets, net_weights, *totals)


def induced(topology: Topology, kept: BoolArray) -> Topology:
    """The topology among some of the vertices, which keep their order. Nets keep those pins."""
    return quotient(topology, np.where(kept, kept.cumsum() - 1, DROPPED).astype(np.int32))


def _shrunk(nets: Nets, clusters: IndexArray) -> tuple[IndexArray, IntArray]:
    """Each net's distinct clusters in order, and how many each net has."""
    net_count, pins = len(nets.pin_offsets) - 1, clusters[nets.pins]
    owners = np.arange(net_count).repeat(np.diff(nets.pin_offsets))
    entries = distinct((owners << 32 | pins)[pins != DROPPED])
    return entries.astype(np.int32), np.bincount(entries >> 32, minlength=net_count)


def _distinct_nets(
    vertex_count: int, pins: IndexArray, sizes: IntArray, weights: FloatArray
) -> tuple[Nets, FloatArray]:
    """The lists of three pins or more as nets. A hash brings twins together; pins confirm them."""
    offsets = offsets_of(sizes)
    hashes = np.diff(offsets_of(scrambled(pins.astype(np.int64)).view(np.int64))[offsets])
    rows = np.flatnonzero(sizes > 2)
    rows = rows[np.argsort(-sizes[rows] << 32 | hashes[rows] & 0xFFFFFFFF, kind="stable")]
    starts, sizes, hashes = offsets[rows], sizes[rows], hashes[rows]

    twins = 1 + np.flatnonzero((hashes[1:] == hashes[:-1]) & (sizes[1:] == sizes[:-1]))
    own, previous = (pins[ranges(starts[nets], sizes[twins])] for nets in (twins, twins - 1))
    first = np.ones(len(rows), np.bool_)
    first[twins] = False
    first[twins.repeat(sizes[twins])[own != previous]] = True
    merged = np.bincount(first.cumsum() - 1, weights[rows]).astype(np.float64)
    nets = nets_of(vertex_count, pins[ranges(starts[first], sizes[first])], sizes[first])
    return nets, _finite(merged)


def _finite(weights: FloatArray) -> FloatArray:
    return np.minimum(weights, sys.float_info.max)


@kernel
def _merge_lists(
    topology: Topology,
    clusters: IndexArray,
    members: IndexArray,
    starts: IntArray,
    sums: FloatArray,
    offsets: IntArray,
    neighbours: IndexArray,
    weights: FloatArray,
) -> None:
    """Lists each cluster's neighbours. `sums` is −1 for a cluster not met; its last is `DROPPED`.

    A cluster counts itself and `DROPPED` as met from the start, so the inner loop has no branch.
    """
    end = 0
    for cluster in range(len(starts) - 1):
        sums[cluster] = sums[DROPPED] = 0
        for member in range(starts[cluster], starts[cluster + 1]):
            vertex, soon = members[member], look_ahead(topology, members, member, clusters)
            if soon >= 0:
                for place in range(topology.offsets[soon], topology.offsets[soon + 1]):
                    prefetch(sums, clusters[topology.neighbours[place]])
            for place in range(topology.offsets[vertex], topology.offsets[vertex + 1]):
                other = clusters[topology.neighbours[place]]
                before = sums[other]
                sums[other] = max(before, 0.0) + topology.weights[place]
                neighbours[end] = other
                end += before < 0
        for place in range(offsets[cluster], end):
            weights[place] = sums[neighbours[place]]
            sums[neighbours[place]] = -1
        sums[cluster], offsets[cluster + 1] = -1, end
