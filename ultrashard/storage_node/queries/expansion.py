"""The edges at the nodes of a query's rows, from the SPU.

A row has one result for each edge and far end, so a loop counts once in any direction.
"""

from typing import NamedTuple

import numpy as np

from ultrashard.bus.lookups import Direction
from ultrashard.columns.arrays import BoolArray, IntArray, distinct, offsets_of, ranges, renumber
from ultrashard.columns.ordering import locate, stable_order
from ultrashard.cypher.operators.context import Expansion
from ultrashard.cypher.values.entities import HOME_BITS, TYPE_BITS
from ultrashard.limits import SHARD_VERTEX_BITS
from ultrashard.spu_emulator.models.weighted_ultragraph import INCOMING, OUTGOING
from ultrashard.storage_node.shard import EDGE_INDEX, UNDIRECTED, Shard

MOST_RESULTS = 2**18  # of one call, unless a single row has more
_FEW_ROWS = 16
_TURNED: dict[Direction, Direction] = {"out": "in", "in": "out", "both": "both"}
_TABLE_SPEEDUP = 16  # listing every edge's id, over searching for each


class _Steps(NamedTuple):
    """From the vertex at `rows[i]` of some, in local ids. `rows` ascend."""

    rows: IntArray
    edges: IntArray
    ends: IntArray
    labels: IntArray
    outgoing: BoolArray

    def take(self, places: IntArray | BoolArray) -> "_Steps":
        return _Steps._make(column[places] for column in self)


def expand(
    shard: Shard, sources: IntArray, direction: Direction, types: list[int] | None, with_edges: bool
) -> Expansion:
    if len(sources) <= _FEW_ROWS and shard.next_edge <= MOST_RESULTS:
        vertices = _local(shard, sources)
        steps = _steps(shard, vertices, direction, types)
        return _expansion(shard, len(sources), steps.rows, steps, None, with_edges)
    table, places = _distinct_within_room(shard, sources)
    steps = _steps(shard, table, direction, types)
    offsets = offsets_of(np.bincount(steps.rows, minlength=len(table)))
    starts = offsets[places]
    return _repeated(shard, steps, starts, offsets[places + 1] - starts, with_edges)


def connect(
    shard: Shard,
    sources: IntArray,
    targets: IntArray,
    direction: Direction,
    types: list[int] | None,
    with_edges: bool,
) -> Expansion:
    """It reads the edges of whichever ends have fewer here: a ghost has all that lead to it."""
    near, far = _local(shard, sources), _local(shard, targets)
    _note(shard, near, direction, types)
    near, far = near * (far != 0), far * (near != 0)
    sides = [renumber(each) for each in (near, far)]
    turned = _degree_sum(shard, sides[1][0]) < _degree_sum(shard, sides[0][0])
    (table, places), others = sides[turned], near if turned else far
    steps = _steps(shard, table, _TURNED[direction] if turned else direction, types, noted=False)
    pairs = steps.rows << SHARD_VERTEX_BITS | steps.ends
    order = stable_order(pairs)
    steps, pairs, wanted = steps.take(order), pairs[order], places << SHARD_VERTEX_BITS | others
    starts = locate(pairs, wanted)
    counts = np.zeros(len(wanted), np.int64)
    if len(pairs):
        (hits,) = (pairs.take(starts, mode="clip") == wanted).nonzero()
        counts[hits] = locate(pairs, wanted[hits], "right") - starts[hits]
    found = _repeated(shard, steps, starts, counts, with_edges)
    outgoing = found.outgoing if found.outgoing is None or not turned else ~found.outgoing
    return Expansion(found.covered, found.rows, targets[found.rows], found.edges, outgoing)


def count(
    shard: Shard, sources: IntArray, direction: Direction, types: list[int] | None
) -> IntArray:
    table, places = renumber(_local(shard, sources))
    counts, start = np.zeros(len(table), np.int64), 0
    while start < len(table):
        part = table[start : start + _fitting(shard, table[start:])]
        found = _steps(shard, part, direction, types).rows
        counts[start : (start := start + len(part))] = np.bincount(found, minlength=len(part))
    return counts[places]


def global_edges(shard: Shard, edges: IntArray) -> IntArray:
    if (table := shard.edge_ids) is None:
        if _TABLE_SPEEDUP * len(edges) < shard.next_edge - 2**14:
            return shard.global_edges(edges)
        _, ids, local_ids = shard.spu.slice_many(EDGE_INDEX, [0], [2**64 - 1])
        table = np.zeros(shard.next_edge, np.int64)
        table[local_ids.view(np.int64)] = ids.view(np.int64)
        shard.edge_ids = table
    return table[edges]


def references(shard: Shard, vertices: IntArray) -> IntArray:
    return shard.table.ids[vertices] << HOME_BITS | shard.table.homes[vertices]


def _local(shard: Shard, nodes: IntArray) -> IntArray:
    if len(nodes) == 1:
        return np.array([shard.local_vertex(nodes.item() >> HOME_BITS)])
    return shard.local_vertices(nodes >> HOME_BITS)


def _degree_sum(shard: Shard, vertices: IntArray) -> int:
    return int(shard.degrees(vertices[vertices != 0]).sum())


def _fitting(shard: Shard, vertices: IntArray) -> int:
    """How many of the first have few enough edges for one slice."""
    if shard.next_edge <= 4 * MOST_RESULTS:
        return len(vertices)
    degrees = np.zeros(len(vertices), np.int64)
    degrees[vertices != 0] = shard.degrees(vertices[vertices != 0])
    return max(int(degrees.cumsum().searchsorted(16 * MOST_RESULTS, "right")), 1)


def _distinct_within_room(shard: Shard, sources: IntArray) -> tuple[IntArray, IntArray]:
    """The distinct vertices of the first rows, and each of those rows' place among them."""
    vertices = _local(shard, sources)
    while True:
        table, places = renumber(vertices)
        if (fitting := _fitting(shard, table)) == len(table):
            return table, places
        vertices = vertices[: max(len(vertices) * fitting // (2 * len(table)), 1)]


def _repeated(
    shard: Shard, steps: _Steps, starts: IntArray, counts: IntArray, with_edges: bool
) -> Expansion:
    """Gives each row its range of the steps, for as many rows as there is room."""
    covered = max(int(counts.cumsum().searchsorted(MOST_RESULTS, "right")), 1)
    rows, places = (
        np.arange(covered).repeat(counts[:covered]),
        ranges(starts[:covered], counts[:covered]),
    )
    if len(places) < len(steps.rows):
        return _expansion(shard, covered, rows, steps.take(places), None, with_edges)
    return _expansion(shard, covered, rows, steps, places, with_edges)


def _expansion(
    shard: Shard,
    covered: int,
    rows: IntArray,
    steps: _Steps,
    places: IntArray | None,
    with_edges: bool,
) -> Expansion:
    chosen = slice(None) if places is None else places
    ends = references(shard, steps.ends)[chosen]
    if not with_edges:
        return Expansion(covered, rows, ends, None, None)
    edges = global_edges(shard, steps.edges) << TYPE_BITS | steps.labels
    return Expansion(covered, rows, ends, edges[chosen], steps.outgoing[chosen])


def _note(shard: Shard, vertices: IntArray, direction: Direction, types: list[int] | None) -> None:
    if shard.walks is not None:
        for label in types or (None,):
            shard.note_walk(vertices, direction, label)


def _steps(
    shard: Shard,
    vertices: IntArray,
    direction: Direction,
    types: list[int] | None,
    noted: bool = True,
) -> _Steps:
    """Local id 0 has none."""
    if noted:
        _note(shard, vertices, direction, types)
    numbers = np.arange(len(vertices)) if vertices.all() else vertices.nonzero()[0]
    present = vertices if len(numbers) == len(vertices) else vertices[numbers]
    parts = []
    for side, name in ((OUTGOING, "out"), (INCOMING, "in")):
        along = direction in (name, "both")
        if not along and not shard.undirected_edges:
            continue
        counts, edges, ends, tags = shard.graph.incidences(present, side)
        rows, labels = numbers.repeat(counts), tags >> 1
        wanted = None if along else tags & UNDIRECTED != 0
        if types is not None:
            typed = labels == types[0] if len(types) == 1 else np.isin(labels, types)
            wanted = typed if wanted is None else wanted & typed
        if wanted is not None and not wanted.all():
            (kept,) = wanted.nonzero()
            rows, edges, ends, tags, labels = (
                rows[kept],
                edges[kept],
                ends[kept],
                tags[kept],
                labels[kept],
            )
        steps = _Steps(rows, edges, ends, labels, np.full(len(rows), side == OUTGOING))
        if not ends.all():
            steps, tags = _through_hyperedges(shard, steps, tags, vertices, side)
        if side == INCOMING and (direction == "both" or shard.undirected_edges):
            twice = (steps.ends == vertices[steps.rows]) & (
                (tags & UNDIRECTED != 0) | (direction == "both")
            )
            steps = steps.take(~twice) if twice.any() else steps
        parts.append(steps)
    if len(parts) == 1 or not len(parts[1].rows):
        return parts[0]
    if not len(parts[0].rows):
        return parts[1]
    joined = _Steps(*map(np.concatenate, zip(*parts, strict=True)))
    return joined if len(vertices) == 1 else joined.take(joined.rows.argsort(kind="stable"))


def _through_hyperedges(
    shard: Shard, steps: _Steps, tags: IntArray, vertices: IntArray, side: int
) -> tuple[_Steps, IntArray]:
    """A hyperedge leads to each member of its far side; an undirected one, to each other member."""
    places, ends = [np.flatnonzero(steps.ends)], [steps.ends[steps.ends != 0]]
    for undirected, far_side in ((False, 1 - side), (True, OUTGOING)):
        entries = np.flatnonzero((steps.ends == 0) & ((tags & UNDIRECTED != 0) == undirected))
        edges = distinct(steps.edges[entries])
        members = shard.graph.members(edges, far_side).take(
            edges.searchsorted(steps.edges[entries])
        )
        entries = entries[members.rows()]
        others = (members.vertices != vertices[steps.rows[entries]]) | (not undirected)
        places.append(entries[others])
        ends.append(members.vertices[others])
    order = (every := np.concatenate(places)).argsort(kind="stable")
    return steps.take(every[order])._replace(ends=np.concatenate(ends)[order]), tags[every[order]]
