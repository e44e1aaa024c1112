"""Whether a vertex carries every pattern edge to the vertices matched before it."""

from ultrashard.algorithms.matching.graph import LABEL, MARKS, OTHER, SHARD_BITS, WAY, Graph
from ultrashard.algorithms.matching.lookup import first_arc, has_member, position_in
from ultrashard.columns.arrays import IntArray
from ultrashard.kernels import step

ASSIGNMENT_ROWS = 4  # the scratch that `_assignable` needs, each as long as the pattern has arcs


@step
def fits(pattern: Graph, demand: int, graph: Graph, arc: int, way: int) -> bool:
    """Whether an arc has the direction, label and properties that a pattern's arc demands."""
    label, marks = pattern.arcs[demand, LABEL], pattern.arcs[demand, MARKS]
    return bool(
        way & graph.arcs[arc, WAY]
        and (label == 0 or label == graph.arcs[arc, LABEL])
        and marks & graph.arcs[arc, MARKS] == marks
    )


@step
def member_count(graph: Graph, hyperedge: int) -> int:
    return int(graph.member_offsets[hyperedge + 1] - graph.member_offsets[hyperedge])


@step
def links_hold(
    pattern: Graph,
    stage: int,
    graph: Graph,
    vertex: int,
    row: IntArray,
    induced: bool,
    scratch: IntArray,
) -> bool:
    """Each pattern edge that ends at this stage needs its own edge. Induced, none is spare."""
    demand, stop, carried = first_arc(pattern, stage, 0), pattern.offsets[stage + 1], 0
    hyperedges_end = demand
    while demand < stop and pattern.arcs[demand, OTHER] >> SHARD_BITS <= stage:
        role = pattern.arcs[demand, OTHER]
        demands = demand, first_arc(pattern, stage, role + 1)
        other = row[role >> SHARD_BITS]
        arcs = first_arc(graph, vertex, other), first_arc(graph, vertex, other + 1)
        if not _assignable(pattern, demands, graph, arcs, row, stage, scratch):
            return False
        demand, carried = demands[1], carried + demands[1] - demands[0]
    if hyperedges_end > pattern.offsets[stage]:
        demands = int(pattern.offsets[stage]), hyperedges_end
        arcs = int(graph.offsets[vertex]), first_arc(graph, vertex, 0)
        if not _assignable(pattern, demands, graph, arcs, row, stage, scratch):
            return False
        for demand in range(demands[0], demands[1]):
            carried += _is_due(pattern, demand, stage)
    return not induced or _count_links(graph, vertex, row, stage) == carried


@step
def _is_due(pattern: Graph, demand: int, stage: int) -> bool:
    """A hyperedge is checked at its last member."""
    other = pattern.arcs[demand, OTHER]
    if other >= 0:
        return True
    return bool(
        pattern.members[pattern.member_offsets[~other + 1] - 1] >> (SHARD_BITS + 1) == stage
    )


@step
def _serves(pattern: Graph, demand: int, graph: Graph, arc: int, row: IntArray) -> bool:
    if not fits(pattern, demand, graph, arc, pattern.arcs[demand, WAY]):
        return False
    wanted, offered = ~pattern.arcs[demand, OTHER], ~graph.arcs[arc, OTHER]
    if wanted < 0:
        return True
    if member_count(pattern, wanted) != member_count(graph, offered):
        return False
    for place in range(pattern.member_offsets[wanted], pattern.member_offsets[wanted + 1]):
        member = pattern.members[place]
        if not has_member(graph, offered, row[member >> (SHARD_BITS + 1)] << 1 | member & 1):
            return False
    return True


@step
def _assignable(
    pattern: Graph,
    demands: tuple[int, int],
    graph: Graph,
    arcs: tuple[int, int],
    row: IntArray,
    stage: int,
    scratch: IntArray,
) -> bool:
    """Gives each demand in a range its own arc from another, by breadth-first augmenting paths."""
    held, displaced_by, queue, visited_by = scratch[0], scratch[1], scratch[2], scratch[3]
    for demand in range(demands[0], demands[1]):
        held[demand] = visited_by[demand] = -1
    for root in range(demands[0], demands[1]):
        if not _is_due(pattern, root, stage):
            continue
        queue[0], visited_by[root], head, tail, free = root, root, 0, 1, -1
        while head < tail and free < 0:
            demand, head = queue[head], head + 1
            for arc in range(arcs[0], arcs[1]):
                if not _serves(pattern, demand, graph, arc, row):
                    continue
                holder = demands[0]
                while holder < root and held[holder] != arc:
                    holder += 1
                if holder == root:
                    free = arc
                    break
                if visited_by[holder] != root:
                    visited_by[holder], displaced_by[holder] = root, demand
                    queue[tail], tail = holder, tail + 1
        if free < 0:
            return False
        while demand != root:
            held[demand], free, demand = free, held[demand], displaced_by[demand]
        held[root] = free
    return True


@step
def _count_links(graph: Graph, vertex: int, row: IntArray, stage: int) -> int:
    """The vertex's edges that lie wholly within the partial match."""
    count = 0
    for position in range(stage + 1):
        count += first_arc(graph, vertex, row[position] + 1) - first_arc(
            graph, vertex, row[position]
        )
    for arc in range(graph.offsets[vertex], first_arc(graph, vertex, 0)):
        place, stop = (
            graph.member_offsets[~graph.arcs[arc, OTHER]],
            graph.member_offsets[-graph.arcs[arc, OTHER]],
        )
        while place < stop and position_in(row, stage + 1, graph.members[place] >> 1) >= 0:
            place += 1
        count += place == stop
    return count
