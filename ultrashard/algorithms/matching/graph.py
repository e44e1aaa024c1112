"""The one form in which the search sees both a pattern and a shard."""

from typing import NamedTuple

import numpy as np

from ultrashard.columns.arrays import NO_INTS, IntArray, offsets_of
from ultrashard.columns.rows import Edges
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

    sources, targets = edges.sources.vertices, edges.targets.vertices
    loops = sources == targets
    ways = np.where(edges.directed & ~loops, OUT, EITHER)
    forward = np.stack([names[targets], ways, edges.labels, marks], axis=1)
    backward = np.stack([names[sources], ways, edges.labels, marks], axis=1)
    backward[ways == OUT, WAY] = IN
    owners = np.concatenate([places[owners], places[sources], np.where(loops, -1, places[targets])])
    arcs = np.concatenate([arcs, forward, backward])
    kept = np.flatnonzero(owners >= 0)
    order = kept[np.lexsort((arcs[kept, OTHER], owners[kept]))]
    offsets = offsets_of(np.bincount(owners[kept], minlength=len(chosen)))
    return Graph(names[chosen], offsets, arcs[order], member_offsets, members)


def _hyperedge_arcs(edges: Edges, marks: IntArray, count: int) -> tuple[IntArray, IntArray]:
    rows, owners = np.divmod(np.unique(edges.member_rows() * count + edges.members()), count)
    ways = np.full(len(rows), EITHER)
    return owners, np.stack([~rows, ways, edges.labels[rows], marks[rows]], axis=1)


def _hyperedge_members(edges: Edges, names: IntArray) -> tuple[IntArray, IntArray]:
    members, rows = names[edges.members()] << 1, edges.member_rows()
    members[len(edges.sources.vertices) :] |= 1
    return offsets_of(np.bincount(rows)), members[np.lexsort((members, rows))]
