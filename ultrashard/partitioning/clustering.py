"""One level of clusters, by size-capped label propagation.

Each vertex in turn, from the lowest degree up, joins the cluster with room that it is most strongly
tied to (Meyerhenke, Sanders and Schulz, "Partitioning Complex Networks via Size-Constrained
Clustering", 2014). A net ties each pair of its pins by its weight over its size less one.

Where degrees vary little, as in meshes and circuits, a tie is divided by the square root of the
cluster's weight, which keeps clusters even and compact. Where they are skewed it is not, so that
hubs gather their neighbourhoods.
"""

import math
from typing import NamedTuple

import numpy as np

from ultrashard.columns.arrays import IntArray, renumber
from ultrashard.kernels import scalar_kernel, step
from ultrashard.kernels.prefetching import prefetch
from ultrashard.partitioning.incidence import IndexArray
from ultrashard.partitioning.lookahead import look_ahead
from ultrashard.partitioning.packing import bulks, next_fit
from ultrashard.partitioning.shuffling import shuffled
from ultrashard.partitioning.tally import Tally, add_to_tally, empty_tally
from ultrashard.partitioning.topology import Topology

_ROUNDS = 2
_BLOCK_VERTICES = 2**15
_MAX_RATED_PINS = 64  # a larger net says little about any two pins, and costs its size squared


class _Labelling(NamedTuple):
    """A cluster's label is the number of the vertex that it started from."""

    labels: IndexArray
    weights: IntArray  # by label
    burdens: IntArray  # by kind and label
    groups: IndexArray  # by vertex, and so by label
    favourites: IntArray  # the cluster that each vertex would join if all had room, or −1
    max_weight: int
    max_burdens: IntArray
    even: bool  # whether heavy clusters attract less


def cluster(
    topology: Topology,
    groups: IndexArray,
    max_weight: int,
    random: np.random.Generator,
    max_burdens: IntArray,
) -> IndexArray:
    """Dense cluster numbers. A cluster stays inside one of `groups` and within all bounds.

    If that would not halve the vertices, as around a hub, those left alone are packed with others
    that favour the same cluster, or that favour none (LaSalle et al., "Improving Graph
    Partitioning for Modern Graphs and Architectures", 2015).
    """
    count = topology.vertex_count
    degrees = np.diff(topology.offsets) + np.diff(topology.nets.membership_offsets)
    even = bool(count and degrees.std() < degrees.mean())
    labels, favourites = np.arange(count, dtype=np.int32), np.full(count, -1)
    labelling = _Labelling(
        labels,
        topology.vertex_weights.copy(),
        topology.burdens.copy(),
        groups,
        favourites,
        max_weight,
        max_burdens,
        even,
    )
    order, tally = _by_degree(degrees, random), empty_tally(count)
    for _ in range(_ROUNDS):
        _propagate(topology, labelling, tally, order, int(random.integers(2**31)))

    sizes = np.bincount(labels, minlength=count)
    if np.count_nonzero(sizes) > count // 2:
        alone = np.flatnonzero(sizes[labels] == 1)
        kinds = np.where(
            favourites[alone] < 0, count + groups[alone].astype(int), favourites[alone]
        )
        weights = bulks(topology.vertex_weights, max_weight, topology.burdens, max_burdens)
        labels[alone] = labels[alone[next_fit(weights[alone], kinds, max_weight)]]
    return renumber(labels.astype(np.int64))[1].astype(np.int32)


def _by_degree(degrees: IntArray, random: np.random.Generator) -> IndexArray:
    """Random blocks that fit in the cache, each by ascending powers of two of the degree."""
    order = shuffled(np.arange(len(degrees), dtype=np.int32), random)
    _, magnitudes = np.frexp(degrees[order])
    blocks = np.arange(len(order)) // _BLOCK_VERTICES
    return order[np.argsort(blocks << 8 | magnitudes, kind="stable")]


@scalar_kernel
def _propagate(
    topology: Topology, labelling: _Labelling, tally: Tally, order: IndexArray, salt: int
) -> None:
    for turn in range(len(order)):
        vertex, soon = order[turn], look_ahead(topology, order, turn, labelling.labels)
        if soon >= 0:
            for place in range(topology.offsets[soon], topology.offsets[soon + 1]):
                label = labelling.labels[topology.neighbours[place]]
                prefetch(tally.sums, label)
                prefetch(labelling.weights, label)
                prefetch(labelling.groups, label)
        _count_in(topology, labelling, vertex, -1)
        count = _tally_ties(topology, labelling.labels, tally, vertex)
        labelling.labels[vertex] = _strongest(topology, labelling, tally, count, vertex, salt)
        _count_in(topology, labelling, vertex, 1)


@step
def _count_in(topology: Topology, labelling: _Labelling, vertex: int, sign: int) -> None:
    label = labelling.labels[vertex]
    labelling.weights[label] += sign * topology.vertex_weights[vertex]
    for kind in range(len(labelling.max_burdens)):
        labelling.burdens[kind, label] += sign * topology.burdens[kind, vertex]


@step
def _has_room(topology: Topology, labelling: _Labelling, label: int, vertex: int) -> bool:
    if labelling.weights[label] + topology.vertex_weights[vertex] > labelling.max_weight:
        return False
    for kind in range(len(labelling.max_burdens)):
        burden = labelling.burdens[kind, label] + topology.burdens[kind, vertex]
        if burden > labelling.max_burdens[kind]:
            return False
    return True


@step
def _tally_ties(topology: Topology, labels: IndexArray, tally: Tally, vertex: int) -> int:
    nets, count = topology.nets, 0
    for place in range(topology.offsets[vertex], topology.offsets[vertex + 1]):
        label = labels[topology.neighbours[place]]
        count = add_to_tally(tally, count, label, topology.weights[place])
    for place in range(nets.membership_offsets[vertex], nets.membership_offsets[vertex + 1]):
        net = nets.memberships[place]
        start, end = nets.pin_offsets[net], nets.pin_offsets[net + 1]
        if end - start <= _MAX_RATED_PINS:
            tie = topology.net_weights[net] / (end - start - 1)
            for slot in range(start, end):
                pin = nets.pins[slot]
                count = add_to_tally(tally, count, labels[pin], tie * (pin != vertex))
    return count


@step
def _strongest(
    topology: Topology, labelling: _Labelling, tally: Tally, count: int, vertex: int, salt: int
) -> int:
    """Empties the tally. A hash of the two numbers and the salt settles ties."""
    best, best_tie, favourite_tie = int(labelling.labels[vertex]), 0.0, 0.0
    for place in range(count):
        label = tally.shards[place]
        noise = ((label ^ salt) * 0x9E3779B1 + vertex) * 0x2545F491 >> 16 & 0xFFFF
        tie = tally.sums[label] * (1 + noise * 2.0**-32)
        if labelling.even:
            tie /= math.sqrt(max(labelling.weights[label], 1))
        tally.sums[label] = 0
        if tie > best_tie and labelling.groups[label] == labelling.groups[vertex]:
            if _has_room(topology, labelling, label, vertex):
                best, best_tie = label, tie
            elif tie > favourite_tie:
                labelling.favourites[vertex], favourite_tie = label, tie
    return best
