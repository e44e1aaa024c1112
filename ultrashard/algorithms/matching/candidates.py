"""Lists the vertices to try at a stage: the neighbours of one that is matched already."""

from ultrashard.algorithms.matching.graph import EITHER, OTHER, SHARD_BITS, WAY, Graph
from ultrashard.algorithms.matching.links import fits, member_count
from ultrashard.algorithms.matching.lookup import first_arc, has_member
from ultrashard.columns.arrays import IntArray
from ultrashard.kernels import step

# The columns of a stage's cursor: the anchor's vertex and its pattern arc, and the place reached.
ANCHOR, DEMAND, ARC, MEMBER = range(4)
NONE = -1


@step
def choose_anchor(pattern: Graph, stage: int) -> tuple[int, int]:
    """An earlier stage linked to this one, and the arc to it. The latest is most likely local."""
    demand = first_arc(pattern, stage, stage << SHARD_BITS) - 1
    if demand >= pattern.offsets[stage] and pattern.arcs[demand, OTHER] >= 0:
        return int(pattern.arcs[demand, OTHER] >> SHARD_BITS), demand
    for demand in range(pattern.offsets[stage], first_arc(pattern, stage, 0)):
        earliest = pattern.members[pattern.member_offsets[~pattern.arcs[demand, OTHER]]]
        if earliest >> (SHARD_BITS + 1) < stage:
            return int(earliest >> (SHARD_BITS + 1)), demand
    return NONE, NONE


@step
def next_candidate(pattern: Graph, graph: Graph, cursor: IntArray) -> int:
    """The next distinct name, or NONE. Without an anchor, every vertex of the shard comes up."""
    demand = cursor[DEMAND]
    if demand == NONE:
        cursor[ARC] += 1
        return int(graph.names[cursor[ARC] - 1]) if cursor[ARC] <= len(graph.names) else NONE
    if pattern.arcs[demand, OTHER] < 0:
        return _next_member(pattern, graph, cursor)
    way = pattern.arcs[demand, WAY]
    way = way if way == EITHER else EITHER - way  # as the anchor sees it
    stop = graph.offsets[cursor[ANCHOR] + 1]
    for arc in range(cursor[ARC], stop):
        name = graph.arcs[arc, OTHER]
        if name >= 0 and fits(pattern, demand, graph, arc, way):
            cursor[ARC] = arc + 1
            while cursor[ARC] < stop and graph.arcs[cursor[ARC], OTHER] == name:
                cursor[ARC] += 1
            return int(name)
    return NONE


@step
def _next_member(pattern: Graph, graph: Graph, cursor: IntArray) -> int:
    first, stop = graph.offsets[cursor[ANCHOR]], first_arc(graph, cursor[ANCHOR], 0)
    while cursor[ARC] < stop:
        hyperedge = ~graph.arcs[cursor[ARC], OTHER]
        if cursor[MEMBER] == member_count(graph, hyperedge) or not _suits(
            pattern, cursor[DEMAND], graph, cursor[ARC]
        ):
            cursor[ARC], cursor[MEMBER] = cursor[ARC] + 1, 0
            continue
        member = graph.members[graph.member_offsets[hyperedge] + cursor[MEMBER]]
        cursor[MEMBER] += 1
        repeated = member & 1 and has_member(graph, hyperedge, member - 1)
        for arc in range(first, cursor[ARC]):
            if not repeated and _suits(pattern, cursor[DEMAND], graph, arc):
                earlier = ~graph.arcs[arc, OTHER]
                repeated = has_member(graph, earlier, member) or has_member(
                    graph, earlier, member ^ 1
                )
        if not repeated:
            return int(member >> 1)
    return NONE


@step
def _suits(pattern: Graph, demand: int, graph: Graph, arc: int) -> bool:
    size = member_count(pattern, ~pattern.arcs[demand, OTHER])
    return size == member_count(graph, ~graph.arcs[arc, OTHER]) and fits(
        pattern, demand, graph, arc, EITHER
    )
