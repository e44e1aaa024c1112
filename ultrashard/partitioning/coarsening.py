"""Shrinks a topology by finding clusters and contracting them."""

import numpy as np

from ultrashard.columns.arrays import IntArray, renumber
from ultrashard.errors import InvalidArgumentError
from ultrashard.partitioning.burdens import with_caps
from ultrashard.partitioning.clustering import cluster
from ultrashard.partitioning.contraction import quotient
from ultrashard.partitioning.incidence import IndexArray, indices
from ultrashard.partitioning.packing import bulks, first_fit, next_fit
from ultrashard.partitioning.refinement.rounding import sums_exactly, with_whole_weights
from ultrashard.partitioning.topology import Topology

STALLED = 0.95  # a level that keeps more than this share of the vertices is not worth having

_LEAST_GROWTH = 4


def find_clusters(
    topology: Topology,
    *,
    max_weight: int,
    max_count: int | None = None,
    max_degree: int | None = None,
    max_reads: int | None = None,
    seed: int,
) -> IntArray:
    """A cluster for each vertex, numbered densely from 0. Only a lone vertex exceeds `max_weight`.

    Without `max_count` this is one level of label propagation, fit to be the first of a multilevel
    cycle. With it, levels follow until at most that many clusters are left, and if the edges do
    not get that far, unrelated clusters are packed together. Where no packing that it finds is
    within `max_count`, it returns the one with the fewest clusters.

    Only a lone vertex exceeds `max_degree` or `max_reads` either, unless `max_count` can be met in
    no other way.
    """
    bounds = max_weight, max_count, max_degree, max_reads
    for name, bound in zip(("weight", "count", "degree", "reads"), bounds, strict=True):
        if bound is not None and bound < 0:
            raise InvalidArgumentError(f"max_{name} must be at least 0, not {bound}")
    topology, given = with_caps(topology, max_degree, max_reads)
    totals = topology.burdens.sum(axis=1).tolist()
    max_burdens = np.array(list(map(min, given, totals)), np.int64)
    random = np.random.default_rng(seed % 2**64)
    max_weight = min(int(max_weight), int(topology.vertex_weights.sum()))
    coarse, groups = with_whole_weights(topology), np.zeros(topology.vertex_count, np.int32)
    if max_count is None:
        return next_level(coarse, groups, max_weight, random, max_burdens).astype(np.int64)

    clusters, count = np.arange(topology.vertex_count), topology.vertex_count
    while count > max_count:
        level = next_level(coarse, groups[:count], max_weight, random, max_burdens)
        clusters, previous, count = level[clusters].astype(np.int64), count, int(level.max()) + 1
        if count > max_count:
            if count > STALLED * previous:
                weights = bulks(topology.vertex_weights, max_weight, topology.burdens, max_burdens)
                packed = _packed(weights, clusters, max_weight, max_count)
                if not given or packed.max() < max_count:
                    return packed
                return _packed(topology.vertex_weights, clusters, max_weight, max_count)
            coarse = quotient(coarse, level)
    return clusters


def contract(topology: Topology, clusters: IntArray) -> Topology:
    """The topology whose vertex `c` stands for the vertices of cluster `c`, with their weights.

    A placement of the clusters has the same cut and loads as that of their vertices. Parallel edges
    and identical nets merge; a net shrinks to its distinct clusters, and never becomes a clique.
    """
    checked = checked_clusters(topology, clusters)
    return quotient(topology, checked, exact_sums=sums_exactly(topology))


def checked_clusters(topology: Topology, clusters: IntArray) -> IndexArray:
    """A compact copy of a clustering that gives every vertex a number below their count."""
    count = topology.vertex_count
    if len(clusters) != count:
        raise InvalidArgumentError(
            f"expected a cluster for each of {count} vertices, not {len(clusters)}"
        )
    return indices(clusters, count, "cluster")


def next_level(
    topology: Topology,
    groups: IndexArray,
    max_weight: int,
    random: np.random.Generator,
    max_burdens: IntArray,
) -> IndexArray:
    """Clusters of about one neighbourhood each.

    A sparse graph thus gets many levels, each a chance to refine. A dense one, which keeps most of
    its edges from level to level, gets few.
    """
    count = max(topology.vertex_count, 1)
    growth = max(_LEAST_GROWTH, topology.size / count)
    neighbourhood = int(np.ceil(growth * topology.vertex_weights.sum() / count))
    return cluster(topology, groups, min(max_weight, neighbourhood), random, max_burdens)


def _packed(weights: IntArray, clusters: IntArray, max_weight: int, max_count: int) -> IntArray:
    """Packs whole clusters, or failing that runs of their vertices, or failing that any."""
    whole = _binned(np.bincount(clusters, weights).astype(np.int64), max_weight)[clusters]
    if whole.max() < max_count:
        return whole
    order, runs = np.argsort(clusters, kind="stable"), np.empty_like(clusters)
    runs[order] = renumber(next_fit(weights[order], np.zeros_like(order), max_weight))[1]
    packings = (whole, runs, _binned(weights, max_weight))
    return min(packings, key=lambda packing: max(int(packing.max()) + 1, max_count))


def _binned(weights: IntArray, max_weight: int) -> IntArray:
    return renumber(first_fit(weights, np.full(len(weights), max_weight)))[1]
