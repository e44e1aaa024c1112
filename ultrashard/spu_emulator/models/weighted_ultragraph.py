"""Model 7, the weighted ultragraph: the form in which a storage node holds its shard."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ultrashard.columns.arrays import BoolArray, FloatArray, IntArray, WordArray, ints
from ultrashard.columns.sides import Side
from ultrashard.errors import InvalidArgumentError
from ultrashard.spu_emulator.models.ultragraph_check import check_ultragraph
from ultrashard.spu_emulator.models.ultragraph_format import (
    INCOMING,
    OUTGOING,
    TOTAL,
    A,
    B,
    UltragraphFormat,
)
from ultrashard.spu_emulator.models.ultragraph_records import (
    EdgeRecords,
    Records,
    can_deal,
    checked_in_order,
    dealt_records,
    degree_records,
    edge_records,
    first_members,
    incidence_records,
    plain_edge_records,
    stored_degrees,
    total_record,
    weight_records,
)
from ultrashard.spu_emulator.models.ultragraph_scan import (
    scan_chosen_edges,
    scan_edge_ids,
    scan_edges,
    scan_vertices,
    worth_scanning,
)
from ultrashard.spu_emulator.models.window import Processor
from ultrashard.spu_emulator.words import INT, WORD, as_words

__all__ = [
    "INCOMING",
    "OUTGOING",
    "EdgeRecords",
    "Incidences",
    "UltragraphFormat",
    "WeightedUltragraph",
]

_BULK_EDGES = 2048


class Incidences(NamedTuple):
    """The edges of some vertices: `counts` for each vertex, and the other columns end to end.

    A vertex's edges are in order of weight field, then id. `others` is the far end of an edge
    with exactly one source and one target, and 0 for any other.
    """

    counts: IntArray
    edges: IntArray
    others: IntArray
    tags: IntArray


class WeightedUltragraph:
    """A graph whose edges each have a weight, a set of sources and a set of targets.

    It lives wholly in structures 1 and 2 of `spu`, in the records that `UltragraphFormat` lists,
    so a fork of the SPU is a snapshot of the graph. Ids are int64 arrays and count from 1.

    The caller answers for ids being new or existing, as each method says. A reserved id, or an id,
    weight or tag that does not fit, raises `InvalidArgumentError` and changes nothing.

    >>> from ultrashard.spu_emulator import Spu
    >>> graph = WeightedUltragraph(Spu(), UltragraphFormat(25, 10, 28, compact=True))
    >>> graph.add_vertices(ints([1, 2, 3]), data=ints([0, 0, 0]))
    >>> sources, targets = Side(ints([1, 1])), Side(ints([2, 3]))
    >>> weights, zeros = np.array([2.5, -0.1]), ints([0, 0])
    >>> graph.add_edges(EdgeRecords(ints([1, 2]), sources, targets, weights, zeros, zeros))
    >>> graph.incidences(ints([1]), OUTGOING).others.tolist()
    [3, 2]
    >>> graph.heaviest(1, OUTGOING).tolist()
    [1]
    """

    __slots__ = ("format", "spu")

    def __init__(self, spu: Processor, format: UltragraphFormat) -> None:
        self.spu = spu
        self.format = format

    def vertex_count(self) -> int:
        """One SRCH."""
        return self.spu.srch(A, TOTAL).value

    def edge_count(self) -> int:
        """One SRCH."""
        return self.spu.srch(B, TOTAL).value

    def vertices(self) -> IntArray:
        """All vertex ids, ascending. Scans half of A."""
        return scan_vertices(self.spu, self.format)

    def vertex_data(self, vertices: IntArray) -> IntArray:
        """The data of existing vertices. One batch SRCH."""
        return self.spu.srch_many(A, self.format.vertex_keys(vertices))[1].view(INT)

    def add_vertices(self, vertices: IntArray, data: IntArray) -> None:
        """Adds distinct new vertices, each with any int64 as its data."""
        _require_one_each(vertices, data)
        if not len(vertices):
            return
        parts = [
            total_record(self.vertex_count() + len(vertices)),
            Records(self.format.vertex_keys(vertices), as_words(data)),
        ]
        if not self.format.compact:
            keys = self._degree_keys(vertices)
            parts.append(Records(keys, np.zeros(len(keys), WORD)))
        self._insert(A, parts)

    def set_vertex_data(self, vertices: IntArray, data: IntArray) -> None:
        """Replaces the data of existing vertices."""
        self.spu.ins_many(A, self.format.vertex_keys(vertices), as_words(data))

    def remove_vertices(self, vertices: IntArray) -> None:
        """Removes distinct existing vertices that have no edges left."""
        if not len(vertices):
            return
        keys = self.format.vertex_keys(vertices)
        if not self.format.compact:
            keys = np.concatenate([keys, self._degree_keys(vertices)])
        self._insert(A, [total_record(self.vertex_count() - len(vertices))])
        self.spu.delete_many(A, keys)

    def edge_ids(self) -> IntArray:
        """All edge ids, ascending. Scans half of B."""
        return scan_edge_ids(self.spu, self.format)

    def all_edges(self, with_tags: bool = True) -> EdgeRecords:
        """All edges by ascending id. Scans B, and for the tags half of A."""
        return scan_edges(self.spu, self.format, with_tags)

    def edges(self, ids: IntArray, with_tags: bool = True) -> EdgeRecords:
        """Existing edges in the order given, with their members in ascending order.

        The tags take a search of A. Without them, they are returned as 0, and many ids that ascend
        closely are read by a scan of their part of B.
        """
        format = self.format
        if not with_tags and worth_scanning(ids):
            return scan_chosen_edges(self.spu, format, ids)
        sources, member_data = self._members(ids, OUTGOING)
        weights, tags = self.weights(ids), np.zeros(len(ids), INT)
        if with_tags:
            keys = format.vertex_keys(first_members(sources, sources.vertices), OUTGOING)
            keys |= format.a["weight"].place(format.weight_fields(weights))
            keys |= as_words(ids)
            tags = format.incidence_value["tag"].read(self.spu.srch_many(A, keys)[1])
        data = first_members(sources, member_data)
        return EdgeRecords(ids, sources, self.members(ids, INCOMING), weights, tags, data)

    def members(self, edges: IntArray, incidence: int) -> Side:
        """The sources (OUTGOING) or targets (INCOMING) of edges, ascending. One batch slice."""
        return self._members(edges, incidence)[0]

    def edge_data(self, ids: IntArray) -> IntArray:
        """The data of existing edges. One batch slice."""
        return first_members(*self._members(ids, OUTGOING))

    def have_member(self, edges: IntArray, vertex: int) -> BoolArray:
        """Which edges have the vertex on either side. Two batch SRCHs."""
        sources, targets = (
            self.spu.srch_many(B, self.format.edge_keys(edges, side) | np.uint64(vertex))[0]
            for side in (OUTGOING, INCOMING)
        )
        return sources | targets

    def weights(self, ids: IntArray) -> FloatArray:
        """The exact weights of existing edges. One batch SRCH."""
        explicit, values = self.spu.srch_many(B, self.format.edge_keys(ids))
        return np.where(explicit, self.format.weights_of(values), 1.0)

    def add_edges(self, edges: EdgeRecords) -> None:
        """Adds new edges between existing vertices."""
        format = self.format
        edges = checked_in_order(format, edges)
        if not len(edges):
            return
        total, dealing = self.edge_count(), can_deal(edges)
        if dealing and format.compact and edges.weights[0] == 1:
            self._insert(B, [plain_edge_records(format, edges, total + len(edges))])
        else:
            self._insert(B, [total_record(total + len(edges)), *edge_records(format, edges)])

        def plus_earlier(new: Records) -> Records:
            return Records(new.keys, new.values + self._degrees(new.keys)) if total else new

        if dealing:
            self._insert(A, [dealt_records(format, edges, plus_earlier)])
            return
        incidences = incidence_records(format, edges)
        stored = stored_degrees(format, plus_earlier(degree_records(format, incidences.keys)))
        if len(edges) < _BULK_EDGES:
            self._insert(A, [incidences, stored])
        else:  # a batch that already ascends goes in as it is, which outweighs a second INS
            self._insert(A, [stored])
            self._insert(A, [incidences])

    def remove_edges(self, ids: IntArray) -> None:
        """Removes distinct existing edges."""
        self.remove_known_edges(self.edges(np.sort(ids), with_tags=False))

    def remove_known_edges(self, edges: EdgeRecords) -> None:
        """The same, for a caller who has just read their members and weights."""
        if not len(edges):
            return
        format = self.format
        edges = checked_in_order(format, edges)
        doomed, _ = incidence_records(format, edges)
        keys, lost = degree_records(format, doomed)
        before = self._degrees(keys)
        after = before - lost
        if format.compact:
            doomed = np.concatenate([doomed, keys[(before > 1) & (after <= 1)]])
        self.spu.delete_many(A, doomed)
        self._insert(A, [stored_degrees(format, Records(keys, after))])
        self.spu.delete_many(B, Records.join(edge_records(format, edges)).keys)
        self._insert(B, [total_record(self.edge_count() - len(edges))])

    def set_weights(self, ids: IntArray, weights: FloatArray) -> None:
        """Reweights distinct existing edges. Where a weight field changes, incidences move."""
        format = self.format
        _require_one_each(ids, weights)
        format.require_weights(weights)
        order = ids.argsort()
        ids, weights = ids[order], weights[order]
        moves = format.weight_fields(weights) != format.weight_fields(self.weights(ids))
        moving = checked_in_order(format, self.edges(ids[moves]))
        self.spu.delete_many(A, incidence_records(format, moving).keys)
        self._insert(A, [incidence_records(format, replace(moving, weights=weights[moves]))])
        if format.compact:
            self.spu.delete_many(B, format.edge_keys(ids[weights == 1.0]))
        self._insert(B, [weight_records(format, ids, weights)])

    def incidences(self, vertices: IntArray, incidence: int) -> Incidences:
        """The INCOMING or OUTGOING edges of each vertex. One batch slice."""
        format = self.format
        heads = format.vertex_keys(vertices, incidence)
        counts, keys, values = self.spu.slice_many(A, heads + 1, heads + (format.vertex_span - 1))
        tags = values >> format.vertex_bits
        keys &= format.a["edge"].ones
        values &= format.a["vertex"].ones
        return Incidences(counts, keys.view(INT), values.view(INT), tags.view(INT))

    def degrees(self, vertices: IntArray, incidence: int) -> IntArray:
        """How many INCOMING or OUTGOING edges each vertex has, in time independent of that."""
        return self._degrees(self.format.degree_keys(vertices, incidence)).view(INT)

    def lightest(self, vertex: int, incidence: int) -> IntArray:
        """The vertex's edge of least weight, if it has any edges. One NGR.

        A compact graph then slices that edge's weight class, and returns all the edges that tie.
        """
        head = self.format.vertex_keys(ints([vertex]), incidence).item()
        return self._extreme(head, self.spu.ngr(A, head).key, np.minimum)

    def heaviest(self, vertex: int, incidence: int) -> IntArray:
        """As `lightest`, for the greatest weight, by one NSM."""
        head = self.format.vertex_keys(ints([vertex]), incidence).item()
        return self._extreme(head, self.spu.nsm(A, head + self.format.vertex_span).key, np.maximum)

    def check(self) -> None:
        """Verifies every record, or raises `InconsistencyError` naming one that disagrees."""
        check_ultragraph(self.spu, self.format)

    def _insert(self, structure: int, parts: list[Records]) -> None:
        """Takes over the arrays of a lone part, so that must not be the caller's data."""
        keys, values = parts[0] if len(parts) == 1 else Records.join(parts)
        self.spu.ins_many(structure, keys, values, copy=False)

    def _members(self, edges: IntArray, incidence: int) -> tuple[Side, IntArray]:
        """One side of the edges, and beside each member its edge's data."""
        vertex = self.format.b["vertex"]
        heads = self.format.edge_keys(edges, incidence)
        counts, keys, values = self.spu.slice_many(B, heads + 1, heads + (vertex.ones - 1))
        return Side.from_counts(vertex.read(keys), counts), values.view(INT)

    def _degree_keys(self, vertices: IntArray) -> WordArray:
        halves = [self.format.degree_keys(vertices, half) for half in (INCOMING, OUTGOING)]
        return np.concatenate(halves)

    def _degrees(self, keys: WordArray) -> WordArray:
        """The degrees under these keys. Where one is implicit, a slice finds one edge or none."""
        explicit, degrees = self.spu.srch_many(A, keys)
        (implicit,) = (~explicit).nonzero()
        if len(implicit):
            highs = keys.take(implicit)
            lows = highs - (self.format.vertex_span - 1)
            degrees[implicit] = self.spu.slice_many(A, lows, highs)[0]
        return degrees

    def _extreme(self, head: int, key: int, choice: np.ufunc) -> IntArray:
        """The edges of extreme weight, given the key that NGR or NSM met near a vertex's `head`."""
        edge = self.format.a["edge"]
        if not head < key < head + self.format.vertex_span:
            return ints([])
        if not self.format.compact:
            return ints([key & edge.ones])
        _, keys, _ = self.spu.slice_many(A, [key & ~edge.ones], [(key | edge.ones) - 1])
        edges = edge.read(keys)
        if len(edges) == 1:
            return edges
        weights = self.weights(edges)
        ties: IntArray = edges[weights == choice.reduce(weights)]
        return ties


def _require_one_each(ids: IntArray, column: IntArray | FloatArray) -> None:
    if len(ids) != len(column):
        raise InvalidArgumentError(f"{len(ids)} ids have {len(column)} values")
