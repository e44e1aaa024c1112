"""Binary searches in a `Graph`, as steps of kernels."""

from ultrashard.algorithms.matching.graph import OTHER, Graph
from ultrashard.columns.arrays import IntArray
from ultrashard.columns.bulk import lower_bound
from ultrashard.kernels import step


@step
def find_vertex(graph: Graph, name: int) -> int:
    """Its number, or -1."""
    place = lower_bound(graph.names, 0, len(graph.names), name)
    return place if place < len(graph.names) and graph.names[place] == name else -1


@step
def first_arc(graph: Graph, vertex: int, other: int) -> int:
    """The vertex's first arc whose OTHER is at least `other`."""
    start, stop = int(graph.offsets[vertex]), int(graph.offsets[vertex + 1])
    return lower_bound(graph.arcs[:, OTHER], start, stop, other)


@step
def has_member(graph: Graph, hyperedge: int, member: int) -> bool:
    start, stop = int(graph.member_offsets[hyperedge]), int(graph.member_offsets[hyperedge + 1])
    place = lower_bound(graph.members, start, stop, member)
    return place < stop and bool(graph.members[place] == member)


@step
def position_in(row: IntArray, length: int, name: int) -> int:
    """Where a name stands among the first entries of a partial match, or -1."""
    for position in range(length):
        if row[position] == name:
            return position
    return -1
