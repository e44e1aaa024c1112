"""The order in which the search takes a pattern's vertices."""

import numpy as np

from ultrashard.algorithms.matching.graph import OTHER, SHARD_BITS, Graph
from ultrashard.columns.arrays import IntArray
from ultrashard.kernels import kernel


@kernel
def order_pattern(pattern: Graph, candidates: IntArray) -> IntArray:
    """Next is the vertex with most edges to those before it; of equals, with fewest candidates."""
    count = len(pattern.names)
    order, links = np.empty(count, np.int64), np.zeros(count, np.int64)
    placed = np.zeros(count, np.bool_)
    for stage in range(count):
        best = -1
        for vertex in range(count):
            if not placed[vertex] and (
                best < 0 or (links[vertex], -candidates[vertex]) > (links[best], -candidates[best])
            ):
                best = vertex
        order[stage], placed[best] = best, True
        for arc in range(pattern.offsets[best], pattern.offsets[best + 1]):
            other = pattern.arcs[arc, OTHER]
            if other >= 0:
                links[other >> SHARD_BITS] += 1
                continue
            for place in range(pattern.member_offsets[~other], pattern.member_offsets[~other + 1]):
                links[pattern.members[place] >> (SHARD_BITS + 1)] += 1
    return order
