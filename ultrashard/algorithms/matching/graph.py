"""The one form in which the search sees both a pattern and a shard."""

from typing import NamedTuple

import numpy as np

from ultrashard.columns.arrays import NO_INTS, BoolArray, IntArray, offsets_of
from ultrashard.columns.bulk import frozen
from ultrashard.columns.rows import Edges
from ultrashard.kernels import kernel
from ultrashard.limits import MAX_SHARDS

# A vertex's name is its id followed by its shard, so a partial match says where its vertices live.
SHARD_BITS = (MAX_SHARDS - 1).bit_length()
SHARD_MASK = MAX_SHARDS - 1

# The columns of an arc, and the values of WAY. In a pattern, EITHER accepts any direction.
OTHER, WAY, LABEL, MARKS = range(4)
OUT, IN, EITHER = 1, 2, 3


class Graph(NamedTuple):
    """Vertex `v` is called `names[v]`, and has the arcs `offsets[v]` to `offsets[v + 1]`.

    Names ascend, and so does each vertex's OTHER: a neighbour's name, or `~h` for hyperedge `h`. A
    loop is one arc, either way. MARKS has a bit for each test of properties that the edge passes,
    or in a pattern, demands. A member is a name followed by a bit, 1 for a target; each
    hyperedge's members ascend.
    """

    names: IntArray
    offsets: IntArray
    arcs: IntArray
    member_offsets: IntArray
    members: IntArray


def name_vertices(ids: IntArray, shards: IntArray | int) -> IntArray:
    return ids << SHARD_BITS | shards


def build_graph(edges: Edges, marks: IntArray, names: IntArray, chosen: IntArray) -> Graph:
    """The arcs of the `chosen` vertices. Those, and the members of `edges`, index `names`."""
    chosen = chosen[np.argsort(names[chosen], kind="stable")]
    places = np.full(len(names), -1)
    places[chosen] = np.arange(len(chosen))
    owners, arcs = NO_INTS, np.empty((0, 4), np.int64)
    member_offsets, members = np.zeros(1, np.int64), NO_INTS
    if not edges.plain:
        plain = (edges.sources.counts() == 1) & (edges.targets.counts() == 1)
        hyper = edges.take(np.flatnonzero(~plain))
        owners, arcs = _hyperedge_arcs(hyper, marks[~plain], len(names))
        member_offsets, members = _hyperedge_members(hyper, names)
        edges, marks = edges.take(np.flatnonzero(plain)), marks[plain]

    ends = frozen(edges.sources.vertices), frozen(edges.targets.vertices)
    details = frozen(edges.directed), frozen(edges.labels), frozen(marks)
    owners, arcs = _with_plain_arcs(places[owners], arcs, *ends, *details, names, places)
    offsets, arcs = _by_owner(owners, arcs, arcs[:, OTHER].argsort(kind="stable"), len(chosen))
    return Graph(names[chosen], offsets, arcs, member_offsets, members)


@kernel
def _with_plain_arcs(
    earlier_owners: IntArray,
    earlier_arcs: IntArray,
    sources: IntArray,
    targets: IntArray,
    directed: BoolArray,
    labels: IntArray,
    marks: IntArray,
    names: IntArray,
    places: IntArray,
) -> tuple[IntArray, IntArray]:
    """Appends each edge's arc from its source, and then from its target. An owner of −1 is none."""
    row, room = len(earlier_owners), len(earlier_owners) + 2 * len(sources)
    owners, arcs = np.empty(room, np.int64), np.empty((room, 4), np.int64)
    for earlier in range(row):
        owners[earlier] = earlier_owners[earlier]
        for column in range(4):
            arcs[earlier, column] = earlier_arcs[earlier, column]
    for way, here, there in ((OUT, sources, targets), (IN, targets, sources)):
        for edge in range(len(here)):
            loop = here[edge] == there[edge]
            if places[here[edge]] >= 0 and not (loop and way == IN):
                owners[row], arcs[row, OTHER] = places[here[edge]], names[there[edge]]
                arcs[row, WAY] = way if directed[edge] and not loop else EITHER
                arcs[row, LABEL], arcs[row, MARKS] = labels[edge], marks[edge]
                row += 1
    return owners[:row], arcs[:row]


@kernel
def _by_owner(
    owners: IntArray, arcs: IntArray, order: IntArray, count: int
) -> tuple[IntArray, IntArray]:
    """A counting sort, which keeps each owner's arcs in the given order."""
    offsets = np.zeros(count + 2, np.int64)
    for owner in owners:
        if owner >= 0:
            offsets[owner + 2] += 1
    for owner in range(count):
        offsets[owner + 2] += offsets[owner + 1]
    grouped = np.empty((offsets[-1], 4), np.int64)
    for place in range(len(order)):
        row = order[place]
        if owners[row] >= 0:
            for column in range(4):
                grouped[offsets[owners[row] + 1], column] = arcs[row, column]
            offsets[owners[row] + 1] += 1
    return offsets[:-1], grouped


def _hyperedge_arcs(edges: Edges, marks: IntArray, count: int) -> tuple[IntArray, IntArray]:
    rows, owners = np.divmod(np.unique(edges.member_rows() * count + edges.members()), count)
    ways = np.full(len(rows), EITHER)
    return owners, np.stack([~rows, ways, edges.labels[rows], marks[rows]], axis=1)


def _hyperedge_members(edges: Edges, names: IntArray) -> tuple[IntArray, IntArray]:
    members, rows = names[edges.members()] << 1, edges.member_rows()
    members[len(edges.sources.vertices) :] |= 1
    return offsets_of(np.bincount(rows)), members[np.lexsort((members, rows))]
