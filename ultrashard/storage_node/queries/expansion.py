"""A row for each edge at the nodes of a query's rows, or between two of their nodes."""

from typing import Any

import numpy as np

from ultrashard.algorithms.cycles import Slices
from ultrashard.algorithms.joins import Meetings, meet
from ultrashard.columns.arrays import (
    BoolArray,
    IntArray,
    contains,
    distinct,
    offsets_of,
    ranges,
    renumber,
)
from ultrashard.columns.ordering import locate, stable_order
from ultrashard.columns.sides import Side
from ultrashard.cypher.operators.context import Detail, Expansion, Way
from ultrashard.cypher.values.entities import TYPE_BITS, TYPE_MASK
from ultrashard.limits import LOCAL_VERTEX_BITS
from ultrashard.storage_node.queries.arcs import (
    MOST_RESULTS,
    Arcs,
    arcs_at,
    degrees,
    edges_about,
    local_ids,
    references,
    walked,
    within_room,
)
from ultrashard.storage_node.shard import Shard

_FEW_ROWS = 16
_MOST_PLACES = 2**25  # that one call compares
_EDGES_PER_ROW = 8  # so few are read without a look at the other ends
_MANY_ROWS = 256  # for these it pays to ask which ends have fewer edges


def expand(shard: Shard, sources: IntArray, way: Way, detail: Detail, only_odd: bool) -> Expansion:
    """With `only_odd`, it leaves out the plain edges."""
    vertices = walked(shard, sources, way)
    few = len(vertices) == 1 or (len(vertices) <= _FEW_ROWS and not len(shard.hubs))
    if few and not only_odd:
        arcs = arcs_at(shard, vertices, way)
        return described(shard, len(vertices), arcs.rows, arcs, vertices, None, detail)
    table, places = within_room(shard, vertices)
    arcs = arcs_at(shard, table, way)
    if only_odd:
        arcs = arcs.where(~arcs.plain(table))
    offsets = offsets_of(np.bincount(arcs.rows, minlength=len(table)))
    starts = offsets[places]
    return _repeated(shard, arcs, table, starts, offsets[places + 1] - starts, detail)


def connect(
    shard: Shard, sources: IntArray, targets: IntArray, way: Way, detail: Detail
) -> Expansion:
    """It reads a hub's edges only if the other end has more: a ghost has all that lead here."""
    near, far = walked(shard, sources, way), local_ids(shard, targets)
    near, far = near * (far != 0), far * (near != 0)
    turned = _better_turned(shard, near, far)
    if turned is not None:
        near, far = np.where(turned, far, near), np.where(turned, near, far)
    table, places = within_room(shard, near)
    if turned is None:
        arcs = arcs_at(shard, table, way)
    else:
        turned = turned[: len(places)]
        places = places + len(table) * turned
        table = np.concatenate([table, table]) * np.bincount(places, None, 2 * len(table)).clip(
            0, 1
        )
        along, against = np.split(table, 2)
        back = arcs_at(shard, against, way.turned())
        back = back._replace(rows=back.rows + len(along), outgoing=~back.outgoing)
        arcs = arcs_at(shard, along, way).followed_by(back)
    far = far[: len(places)]
    if len(far) >= _MANY_ROWS and np.count_nonzero(places[1:] != places[:-1]) <= 2 * len(table):
        each = np.arange(len(far) + 1)
        lists = slices_of(arcs.rows, arcs.ends, len(table), places)
        covered, (rows, chosen, _) = meetings(shard, lists, Slices(each[:-1], each[1:], far))
    else:
        order = stable_order(pairs := arcs.rows << LOCAL_VERTEX_BITS | arcs.ends)
        starts, counts = runs_of(pairs[order], places << LOCAL_VERTEX_BITS | far)
        covered = _room_for(counts)
        rows = np.arange(covered).repeat(counts[:covered])
        chosen = order[ranges(starts[:covered], counts[:covered])]
    found = described(shard, covered, rows, arcs, table, chosen, detail)
    return found._replace(ends=targets[rows])


def retrace(shard: Shard, marks: IntArray, way: Way) -> tuple[Expansion, IntArray]:
    """Each way that a hop could take these very edges, and the nodes from which it would."""
    edges = shard.read_edges(shard.local_edges(marks >> TYPE_BITS))
    sources, targets = edges.sources, edges.targets
    sizes = sources.counts() * np.maximum(targets.counts(), sources.counts() * ~edges.directed)
    covered = _room_for(sizes)
    fit = np.arange(len(marks)) < covered
    if way.types is not None:
        fit &= np.isin(marks & TYPE_MASK, way.types)
    undirected = fit & ~edges.directed
    along = _product(sources, targets, np.flatnonzero(undirected if way.direction == "in" else fit))
    back = _product(targets, sources, np.flatnonzero(undirected if way.direction == "out" else fit))
    among = _product(sources, sources, np.flatnonzero(undirected & (targets.counts() == 0)))
    if way.direction == "both" or undirected.any():
        plain = ((sources.counts() == 1) & (targets.counts() == 1))[back[0]]
        if len(hyper := back[:, ~plain].T):
            both = np.concatenate([along.T, hyper])
            along = np.unique(both, axis=0).T
        twice = (back[1] == back[2]) & (undirected[back[0]] | (way.direction == "both"))
        back = back[:, plain & ~twice]
    rows, near, far = np.concatenate([along, back, among[:, among[1] != among[2]]], axis=1)
    return Expansion(covered, rows, references(shard, far)), references(shard, near)


def described(
    shard: Shard,
    covered: int,
    rows: IntArray,
    arcs: Arcs,
    vertices: IntArray,
    places: IntArray | None,
    detail: Detail,
) -> Expansion:
    """Of the arcs at `places`, or of all. They lead from the vertices."""
    if places is not None and len(places) < len(arcs.rows):
        arcs, places = arcs.take(places), None
    columns: list[Any] = [references(shard, arcs.ends)]
    if detail >= Detail.EDGES:
        columns += [arcs.marks(shard), arcs.outgoing]
    if detail >= Detail.PLAINNESS:
        columns.append(arcs.plain(vertices))
    return Expansion(covered, rows, *(columns if places is None else [c[places] for c in columns]))


def slices_of(owners: IntArray, values: IntArray, count: int, places: IntArray) -> Slices:
    """For each of `places`, the values of that one of `count` owners, which ascend."""
    offsets = offsets_of(np.bincount(owners, minlength=count))
    return Slices(offsets[places], offsets[places + 1], values)


def meetings(shard: Shard, first: Slices, second: Slices) -> tuple[int, Meetings]:
    """Where the two lists of each of the first rows have the same vertex, and of how many rows."""
    heads, links = np.zeros(len(shard.table), np.int32), np.empty(len(first.vertices), np.int32)
    room, covered = MOST_RESULTS, 0
    while not covered:
        found = Meetings(*np.empty((3, room), np.int64))
        covered, count = meet(first, second, heads, links, found, _MOST_PLACES)
        room *= 2
    return covered, Meetings(*(column[:count] for column in found))


def runs_of(ordered: IntArray, wanted: IntArray) -> tuple[IntArray, IntArray]:
    """Where each wanted value starts, and how often it occurs."""
    starts, counts = locate(ordered, wanted), np.zeros(len(wanted), np.int64)
    if len(ordered):
        (hits,) = (ordered.take(starts, mode="clip") == wanted).nonzero()
        counts[hits] = locate(ordered, wanted[hits], "right") - starts[hits]
    return starts, counts


def _better_turned(shard: Shard, near: IntArray, far: IntArray) -> BoolArray | None:
    """The rows whose edges are better read from the far end, if there are any."""
    if len(near) < _MANY_ROWS and not len(shard.hubs):
        return None
    mostly = False
    if len(near) >= _MANY_ROWS:
        if (edges := edges_about(shard, distinct(near))) <= _EDGES_PER_ROW * len(near):
            return None
        mostly = edges_about(shard, distinct(far)) < edges
    turned = np.full(len(near), mostly)
    if len(at_hubs := contains(shard.hubs, far if mostly else near).nonzero()[0]):
        ends, places = renumber(np.concatenate([near[at_hubs], far[at_hubs]]))
        sizes = degrees(shard, ends)[places]
        turned[at_hubs] = sizes[len(at_hubs) :] < sizes[: len(at_hubs)]
    return turned if turned.any() else None


def _repeated(
    shard: Shard, arcs: Arcs, table: IntArray, starts: IntArray, counts: IntArray, detail: Detail
) -> Expansion:
    """Gives each row its range of the arcs, for as many rows as there is room."""
    covered = _room_for(counts)
    rows = np.arange(covered).repeat(counts[:covered])
    places = ranges(starts[:covered], counts[:covered])
    return described(shard, covered, rows, arcs, table, places, detail)


def _room_for(counts: IntArray) -> int:
    return max(int(counts.cumsum().searchsorted(MOST_RESULTS, "right")), 1)


def _product(near: Side, far: Side, edges: IntArray) -> IntArray:
    """Three rows: an edge, one of its near members, and one of its far ones."""
    starts = near.take(edges)
    owners = edges[starts.rows()]
    ends = far.take(owners)
    return np.stack([owners[ends.rows()], starts.vertices[ends.rows()], ends.vertices])
