"""Ever coarser versions of a topology, and the way that values pass between them."""

from typing import NamedTuple

import numpy as np

from ultrashard.columns.arrays import IntArray
from ultrashard.partitioning.coarsening import STALLED, next_level
from ultrashard.partitioning.contraction import quotient
from ultrashard.partitioning.incidence import IndexArray
from ultrashard.partitioning.topology import Topology


class Level(NamedTuple):
    """Vertex `v` of the level below is part of this topology's vertex `clusters[v]`."""

    topology: Topology
    clusters: IndexArray

    def shared(self, values: IndexArray) -> IndexArray:
        """For each cluster, the value that its vertices have in common."""
        shared = np.zeros(self.topology.vertex_count, np.int32)
        shared[self.clusters] = values
        return shared

    def summed(self, values: IntArray) -> IntArray:
        sums = np.zeros(self.topology.vertex_count, np.int64)
        np.add.at(sums, self.clusters, values)
        return sums


def coarsen(
    topology: Topology,
    groups: IndexArray,
    max_weight: int,
    max_burdens: IntArray,
    random: np.random.Generator,
    first: IndexArray | None = None,
) -> list[Level]:
    """Levels from fine to coarse, until clusters inside `groups` and the bounds stop merging."""
    levels: list[Level] = []
    while True:
        clusters = first
        if clusters is None:
            clusters = next_level(topology, groups, max_weight, random, max_burdens)
        if clusters.max(initial=0) + 1 <= STALLED * topology.vertex_count:
            levels.append(Level(quotient(topology, clusters), clusters))
            topology, groups = levels[-1].topology, levels[-1].shared(groups)
        elif first is None:
            return levels
        first = None
