"""The compatibility matrix: which graph vertices could stand for which pattern vertices.

It is never stored whole. Labels and properties are tested once for each distinct demand, and
degrees are compared when a vertex comes up.
"""

from typing import NamedTuple

import numpy as np

from ultrashard.algorithms.matching.graph import IN, OTHER, OUT, WAY, Graph
from ultrashard.columns.arrays import BoolArray, IntArray
from ultrashard.kernels import kernel, step

DEGREES = 4  # plain arcs, outgoing ones, incoming ones, and hyperedges


class Compatibility(NamedTuple):
    passes: BoolArray  # by graph vertex and test of label and properties
    degrees: IntArray  # by graph vertex
    tests: IntArray  # by pattern vertex
    least_degrees: IntArray


@kernel
def count_degrees(graph: Graph, is_pattern: bool) -> IntArray:
    """An undirected edge can serve as an outgoing or an incoming one, but demands neither."""
    degrees = np.zeros((len(graph.names), DEGREES), np.int64)
    for vertex in range(len(graph.names)):
        for arc in range(graph.offsets[vertex], graph.offsets[vertex + 1]):
            way = graph.arcs[arc, WAY]
            if graph.arcs[arc, OTHER] < 0:
                degrees[vertex, 3] += 1
                continue
            degrees[vertex, 0] += 1
            for direction in (OUT, IN):
                if way == direction or (way & direction and not is_pattern):
                    degrees[vertex, direction] += 1
    return degrees


@step
def compatible(matrix: Compatibility, role: int, vertex: int) -> bool:
    if not matrix.passes[vertex, matrix.tests[role]]:
        return False
    for kind in range(DEGREES):
        if matrix.degrees[vertex, kind] < matrix.least_degrees[role, kind]:
            return False
    return True


@kernel
def count_candidates(matrix: Compatibility) -> IntArray:
    counts = np.zeros(len(matrix.tests), np.int64)
    for vertex in range(len(matrix.passes)):
        for role in range(len(matrix.tests)):
            counts[role] += compatible(matrix, role, vertex)
    return counts
