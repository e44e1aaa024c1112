"""Wave decompositions: how many vertices and edges lie within each radius of a vertex.

A match carries the pattern's wave around a vertex into the graph's wave around its image, so a
smaller cumulative count rules a candidate out. Waves run over plain edges in both directions.

A node sees only its shard. Once a wave has reached a ghost, its later counts are unknown and rule
nothing out. So the filter is always sound, and the lower the cut, the sharper it is.
"""

from typing import NamedTuple

import numpy as np

from ultrashard.algorithms.matching.graph import OTHER, SHARD_MASK, Graph
from ultrashard.algorithms.matching.lookup import find_vertex, first_arc
from ultrashard.columns.arrays import IntArray
from ultrashard.kernels import kernel, step

RADII = 4
COUNTS = 2 * (RADII + 1)  # vertices and edge ends, for each radius and then the whole wave
_PLENTY = 2**62


class Waves(NamedTuple):
    counts: IntArray  # by vertex; a row of zeros has not been computed
    queue: IntArray
    seen_by: IntArray


def no_waves(vertex_count: int) -> Waves:
    counts = np.zeros((vertex_count, COUNTS), np.int64)
    return Waves(counts, np.empty(vertex_count, np.int64), np.zeros(vertex_count, np.int64))


@step
def spread_wave(
    graph: Graph, waves: Waves, origin: int, enough_vertices: int, enough_ends: int
) -> int:
    """Fills in one vertex's counts, and returns the work that took. It stops at enough of both."""
    counts, queue, seen_by = waves.counts, waves.queue, waves.seen_by
    shard = graph.names[origin] & SHARD_MASK
    queue[0], seen_by[origin] = origin, origin + 1
    head, tail, ghosts, ends, radius = 0, 1, 0, 0, 0
    while head < tail and not ghosts and (tail < enough_vertices or ends < enough_ends):
        layer_end = tail
        while head < layer_end and (tail + ghosts < enough_vertices or ends < enough_ends):
            start, stop = first_arc(graph, queue[head], 0), graph.offsets[queue[head] + 1]
            head, ends = head + 1, ends + stop - start
            for arc in range(start, stop):
                name = graph.arcs[arc, OTHER]
                if name & SHARD_MASK != shard:
                    ghosts += arc == start or name != graph.arcs[arc - 1, OTHER]
                    continue
                vertex = find_vertex(graph, name)
                if vertex >= 0 and seen_by[vertex] != origin + 1:
                    queue[tail], seen_by[vertex], tail = vertex, origin + 1, tail + 1
        if radius < RADII:
            counts[origin, 2 * radius], counts[origin, 2 * radius + 1] = tail + ghosts, ends
            radius += 1
    ended = head == tail and not ghosts
    for later in range(radius, RADII + 1):
        counts[origin, 2 * later] = tail if ended else _PLENTY
        counts[origin, 2 * later + 1] = ends if ended else _PLENTY
    return int(ends + head)


@kernel
def spread_all_waves(graph: Graph, waves: Waves) -> None:
    for vertex in range(len(graph.names)):
        spread_wave(graph, waves, vertex, _PLENTY, _PLENTY)
