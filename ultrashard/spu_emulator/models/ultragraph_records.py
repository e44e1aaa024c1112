"""Turns edges into the records of model 7. Pure functions of arrays: no SPU is involved."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ultrashard.columns.arrays import BoolArray, FloatArray, IntArray, WordArray
from ultrashard.columns.bulk import frozen
from ultrashard.columns.ordering import BULK, SPARSEST_TABLE, sort_pairs
from ultrashard.columns.sides import Side
from ultrashard.errors import InvalidArgumentError
from ultrashard.kernels import kernel
from ultrashard.kernels.prefetching import AHEAD, prefetch
from ultrashard.spu_emulator.layout import require_range
from ultrashard.spu_emulator.models.ultragraph_format import (
    INCOMING,
    OUTGOING,
    TOTAL,
    UltragraphFormat,
)
from ultrashard.spu_emulator.words import INT, WORD, as_words


@dataclass(frozen=True, slots=True)
class EdgeRecords:
    """Edges in columns.

    An edge has at least one source; without targets it is an undirected hyperedge. A vertex may be
    on both sides, but only once on each. `tags` (below 2**21) come back with every incidence, and
    `data` (below 2**63) with the edge.
    """

    ids: IntArray
    sources: Side
    targets: Side
    weights: FloatArray
    tags: IntArray
    data: IntArray

    def __len__(self) -> int:
        return len(self.ids)

    def take(self, rows: IntArray) -> "EdgeRecords":
        return EdgeRecords(
            self.ids[rows],
            self.sources.take(rows),
            self.targets.take(rows),
            self.weights[rows],
            self.tags[rows],
            self.data[rows],
        )


class Records(NamedTuple):
    """Keys and their values."""

    keys: WordArray
    values: WordArray

    @staticmethod
    def join(parts: Sequence["Records"]) -> "Records":
        keys, values = zip(*parts, strict=True)
        return Records(np.concatenate(keys), np.concatenate(values))

    def select(self, marked: BoolArray) -> "Records":
        return Records(self.keys[marked], self.values[marked])


def total_record(total: int) -> Records:
    """The number of vertices, for A, or of edges, for B."""
    return Records(np.array([TOTAL], WORD), np.array([total], WORD))


def checked_in_order(format: UltragraphFormat, edges: EdgeRecords) -> EdgeRecords:
    """The edges by ascending id, as the functions below need them. Refuses what would not fit."""
    ids, sources, targets = edges.ids, edges.sources, edges.targets
    columns = (sources, targets, edges.weights, edges.tags, edges.data)
    if any(len(column) != len(ids) for column in columns):
        raise InvalidArgumentError("the columns of the edges differ in length")
    format.a["edge"].require_ids(ids)
    format.a["vertex"].require_ids(sources.vertices)
    format.a["vertex"].require_ids(targets.vertices)
    format.require_weights(edges.weights)
    require_range(edges.tags, 0, format.incidence_value["tag"].ones, "tag")
    require_range(edges.data, 0, 2**63 - 1, "edge data")
    if sources.offsets is not None and not sources.counts().all():
        raise InvalidArgumentError(f"edge {ids[sources.counts().argmin()]} has no source")
    if len(ids) > 1 and np.count_nonzero(ids[1:] <= ids[:-1]):
        edges = edges.take(ids.argsort())
        if len(repeated := _repeats(as_words(edges.ids))):
            raise InvalidArgumentError(f"edge {repeated[0]} is given twice")
    return edges


def incidence_records(format: UltragraphFormat, edges: EdgeRecords) -> Records:
    """The incidences in A, in key order."""
    tails = format.a["weight"].place(format.weight_fields(edges.weights))
    tails |= as_words(edges.ids)

    def half(incidence: int, side: Side, opposite: Side) -> Records:
        keys = format.a["vertex"].place(side.vertices)
        keys |= _for_each_member(tails, side)
        keys |= np.uint64(format.a.pack(incidence=incidence))
        values = format.incidence_value["tag"].place(edges.tags)
        values |= _other_ends(side, opposite)
        # The edges ascend already, so their field needs no sorting.
        return Records(*sort_pairs(keys, _for_each_member(values, side), format.a["weight"].shift))

    sources, targets = edges.sources, edges.targets
    return Records.join([half(INCOMING, targets, sources), half(OUTGOING, sources, targets)])


def can_deal(edges: EdgeRecords) -> bool:
    """Whether they are many plain edges of one weight, among vertices that a table can count."""
    sources, targets = edges.sources, edges.targets
    return bool(
        len(edges) >= BULK
        and sources.offsets is None
        and targets.offsets is None
        and edges.weights.min() == edges.weights.max()
        and max(sources.vertices.max(), targets.vertices.max()) <= SPARSEST_TABLE * len(edges)
    )


def dealt_records(
    format: UltragraphFormat, edges: EdgeRecords, plus_earlier: Callable[[Records], Records]
) -> Records:
    """The incidences and stored degrees in A, in key order, of edges that `can_deal` accepts.

    Each is written once, straight to its place, which the counts of the vertices' edges tell.
    `plus_earlier` adds to some degrees what the graph has already.
    """
    sources, targets = edges.sources.vertices, edges.targets.vertices
    halves, size = [], 0
    for incidence, members, others in ((INCOMING, targets, sources), (OUTGOING, sources, targets)):
        counts = np.bincount(members)
        (vertices,) = counts.nonzero()
        new = Records(format.degree_keys(vertices, incidence), as_words(counts[vertices]))
        degrees = stored_degrees(format, plus_earlier(new))
        with_degree = format.a["vertex"].read(degrees.keys)
        counts[with_degree] += 1
        fronts = counts.cumsum()
        fronts += size
        size, places = int(fronts[-1]), fronts[with_degree] - 1
        fronts -= counts
        halves.append((incidence, members, others, fronts, degrees, places))

    keys, values = np.empty(size, WORD), np.empty(size, WORD)
    weight = format.weight_fields(edges.weights[:1]).item()
    shifts = np.uint64(format.a["vertex"].shift), np.uint64(format.incidence_value["tag"].shift)
    for incidence, members, others, fronts, degrees, places in halves:
        head = np.uint64(format.a.pack(incidence=incidence, weight=weight))
        columns = (frozen(as_words(each)) for each in (members, others, edges.ids, edges.tags))
        _deal(tuple(columns), head, shifts, fronts, keys, values)
        keys[places], values[places] = degrees
    return Records(keys, values)


def load_kernels() -> None:
    """Runs what only many edges would reach."""
    ids = np.arange(1, 4)
    edges = EdgeRecords(ids, Side(ids), Side(ids // 2 + 1), np.ones(len(ids)), ids, ids)
    dealt_records(UltragraphFormat(8, 8, 8, compact=True), edges, lambda new: new)


@kernel
def _deal(
    columns: tuple[WordArray, ...],
    head: np.uint64,
    shifts: tuple[np.uint64, np.uint64],
    fronts: IntArray,
    keys: WordArray,
    values: WordArray,
) -> None:
    members, others, ids, tags = columns
    for row in range(len(members)):
        if row + 2 * AHEAD < len(members):
            prefetch(fronts, members[row + 2 * AHEAD])
            prefetch(keys, fronts[members[row + AHEAD]])
            prefetch(values, fronts[members[row + AHEAD]])
        place = fronts[members[row]]
        fronts[members[row]] = place + 1
        keys[place] = head | members[row] << shifts[0] | ids[row]
        values[place] = tags[row] << shifts[1] | others[row]


def degree_records(format: UltragraphFormat, incidence_keys: WordArray) -> Records:
    """The degrees that these incidences, in key order, amount to."""
    keys = incidence_keys | np.uint64(format.vertex_span)
    boundaries = np.empty(len(keys) + 1, np.bool_)
    boundaries[0] = boundaries[-1] = True
    np.not_equal(keys[1:], keys[:-1], out=boundaries[1:-1])
    (offsets,) = boundaries.nonzero()
    return Records(keys.take(offsets[:-1]), (offsets[1:] - offsets[:-1]).view(WORD))


def stored_degrees(format: UltragraphFormat, degrees: Records) -> Records:
    """Those of the degrees that the format does not leave implicit."""
    return degrees.select(degrees.values > 1) if format.compact else degrees


def weight_records(format: UltragraphFormat, ids: IntArray, weights: FloatArray) -> Records:
    """The weights in B, but for those that the format leaves implicit."""
    if format.compact:
        (explicit,) = (weights != 1.0).nonzero()
        ids, weights = ids.take(explicit), weights.take(explicit)
    return Records(format.b["edge"].place(ids), format.weight_values(weights))


def edge_records(format: UltragraphFormat, edges: EdgeRecords) -> list[Records]:
    """The weights, members and counts in B, in parts that each ascend.

    Refuses a vertex that is twice on one side of an edge.
    """
    parts = [weight_records(format, edges.ids, edges.weights)]
    for incidence, side in ((INCOMING, edges.targets), (OUTGOING, edges.sources)):
        heads = format.edge_keys(edges.ids, incidence)
        counted = side.offsets is not None or not format.compact
        keys = _for_each_member(heads.copy() if counted else heads, side)
        keys |= as_words(side.vertices)
        if side.offsets is not None:
            keys.sort()
            if len(repeated := _repeats(keys)):
                member = format.b.unpack(repeated.item(0))
                raise InvalidArgumentError(
                    f"vertex {member['vertex']} is twice on one side of edge {member['edge']}"
                )
        parts.append(Records(keys, _for_each_member(as_words(edges.data), side)))
        if counted:
            counts = Records(heads | np.uint64(format.b["vertex"].ones), as_words(side.counts()))
            parts.append(counts.select(counts.values != 1) if format.compact else counts)
    return parts


def plain_edge_records(format: UltragraphFormat, edges: EdgeRecords, total: int) -> Records:
    """The total and the `edge_records`, joined without a copy, of plain edges that need no more.

    Those have the weight 1, in a compact format.
    """
    records = Records(*(np.empty(1 + 2 * len(edges), WORD) for _ in range(2)))
    records.keys[0], records.values[0] = TOTAL, total
    halves = records.keys[1:].reshape(2, -1)
    np.left_shift(as_words(edges.ids), format.b["edge"].shift, out=halves[INCOMING])
    np.bitwise_or(halves[INCOMING], format.b.pack(incidence=OUTGOING), out=halves[OUTGOING])
    halves[INCOMING] |= as_words(edges.targets.vertices)
    halves[OUTGOING] |= as_words(edges.sources.vertices)
    records.values[1:].reshape(2, -1)[:] = as_words(edges.data)
    return records


def first_members(side: Side, column: IntArray) -> IntArray:
    """From a column beside `side.vertices`, each edge's first entry. No edge may be empty."""
    return column if side.offsets is None else column[side.offsets[:-1]]


def _for_each_member(column: WordArray, side: Side) -> WordArray:
    return column if side.offsets is None else column.repeat(side.counts())


def _other_ends(side: Side, opposite: Side) -> WordArray:
    """For each edge, its member on the opposite side if both sides have exactly one, or else 0."""
    if side.offsets is None and opposite.offsets is None:
        return as_words(opposite.vertices)
    (plain,) = ((side.counts() == 1) & (opposite.counts() == 1)).nonzero()
    others = np.zeros(len(side), INT)
    others[plain] = opposite.take(plain).vertices
    return as_words(others)


def _repeats(ordered: WordArray) -> WordArray:
    repeated: WordArray = ordered[1:][ordered[1:] == ordered[:-1]]
    return repeated
