"""Counts the edges at a query's nodes, or sums weights over them, with no row for each edge.

The counts that a large query takes are kept with the shard's version, for a few kinds of hop.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ultrashard.algorithms.joins import (
    IGNORED,
    SET_ASIDE,
    SUMMED,
    EdgeLists,
    Roles,
    count_edges,
    spread_weights,
)
from ultrashard.columns.arrays import IntArray, ints, renumber
from ultrashard.columns.ordering import sort_words
from ultrashard.cypher.operators.context import Spread, Tally, Way, check_count
from ultrashard.cypher.values.entities import TYPE_BITS
from ultrashard.limits import MAX_EDGE_ID
from ultrashard.spu_emulator.models.weighted_ultragraph import OUTGOING
from ultrashard.storage_node.queries.arcs import (
    arcs_at,
    global_edges,
    references,
    sides_of,
    walked,
    within_room,
)
from ultrashard.storage_node.queries.expansion import runs_of
from ultrashard.storage_node.queries.local_ids import repays_table
from ultrashard.storage_node.shard import UNDIRECTED, Shard

_EDGE_BITS = MAX_EDGE_ID.bit_length()
_MOST_KEPT = 16  # things derived from one version, which take up to 12 bytes a vertex each
_SPARSEST_TOTALS = 32  # vertices of the shard for each edge, at which a total for each still pays


def count(shard: Shard, sources: IntArray, way: Way, unlike: list[IntArray], apart: bool) -> Tally:
    """How many rows `expand` would give for each, less those that repeat one of the marks."""
    vertices = walked(shard, sources, way)
    if (kept := _kept_counts(shard, way, apart, len(vertices))) is None:
        counts = _counts(shard, vertices, way, apart)
    elif (counts := kept.take(vertices, 1).astype(np.int64)).min() < 0:
        (missing,) = (counts.min(axis=0) < 0).nonzero()
        done = (found := _counts(shard, vertices[missing], way, apart)).shape[1]
        kept[:, vertices[missing[:done]]] = counts[:, missing[:done]] = found
        counts = counts if done == len(missing) else counts[:, : missing[done]]
    if unlike:
        counts = counts[:, : _subtract_repeats(shard, counts[:2], vertices, way, unlike)]
    return Tally(counts[:2], counts[2] != 0 if apart else None)


def spread(shard: Shard, sources: IntArray, weights: IntArray, way: Way) -> Spread:
    """For each far end, the sum of the weights of the rows that have a plain edge to it."""
    table, places = within_room(shard, walked(shard, sources, way))
    check_count(weights.sum(dtype=np.float64))
    summed, aside = np.zeros(len(table), np.int64), np.zeros(len(table), np.int64)
    np.add.at(summed, places, weights[: len(places)])
    first, parts = int(not table[0]), []
    for side, lists, roles in _lists(shard, table[first:], way, apart=True):
        check_count((summed[first:] * lists.counts.astype(np.float64)).sum())
        ends, cells = None, lists.ends
        if _SPARSEST_TOTALS * len(cells) < len(shard.table):
            ends, cells = renumber(cells)
        totals = np.zeros(len(shard.table if ends is None else ends), np.int64)
        spread_weights(lists, roles, summed[first:], cells, totals, aside[first:])
        (reached,) = (totals != 0).nonzero()
        nodes = references(shard, reached if ends is None else ends[reached])
        parts.append((nodes, totals[reached], np.full(len(nodes), side == OUTGOING)))
    nodes, totals, outgoing = (np.concatenate(column) for column in zip(*parts, strict=True))
    return Spread(nodes, totals, outgoing, aside[places] != 0)


def _counts(shard: Shard, vertices: IntArray, way: Way, apart: bool) -> IntArray:
    """For the first vertices, of all edges; or apart, of plain ones out, those in, and others."""
    table, places = within_room(shard, vertices)
    totals, first = np.zeros((3, len(table)), np.int64), int(not table[0])  # null comes first
    for side, lists, roles in _lists(shard, table[first:], way, apart):
        count_edges(
            lists, roles, totals[int(apart and side != OUTGOING), first:], totals[2, first:]
        )
    if not apart and len(doubtful := totals[2].nonzero()[0]):
        arcs = arcs_at(shard, table[doubtful], way)
        totals[0, doubtful] = np.bincount(arcs.rows, minlength=len(doubtful))
    return totals[: 3 if apart else 1].take(places, 1)


def _kept_counts(shard: Shard, way: Way, apart: bool, wanted: int) -> NDArray[np.int32] | None:
    """`_counts` by local id, and -1 where nobody has asked. Threads that race write the same."""
    if not repays_table(shard, wanted):
        return None
    key = way.direction, None if way.types is None else tuple(way.types), apart
    if key not in shard.derived and len(shard.derived) < _MOST_KEPT:
        shard.derived[key] = np.full((3 if apart else 1, len(shard.table)), -1, np.int32)
    return shard.derived.get(key)


def _lists(
    shard: Shard, vertices: IntArray, way: Way, apart: bool
) -> Iterator[tuple[int, EdgeLists, Roles]]:
    """With `apart`, undirected edges are set aside, as loops and hyperedges always are."""
    for side, along in sides_of(shard, way.direction):
        counts, _, ends, tags = shard.graph.incidences(vertices, side)
        by_direction = SUMMED if along else IGNORED, SET_ASIDE if apart else SUMMED
        if way.types is None:
            roles = Roles(ints(by_direction), UNDIRECTED)
        else:
            table = np.zeros((max(way.types, default=0) + 2, 2), np.int64)
            for number in way.types:
                table[number] = by_direction
            roles = Roles(table.ravel(), -1)
        yield side, EdgeLists(vertices, counts, ends, tags), roles


def _subtract_repeats(
    shard: Shard, counts: IntArray, vertices: IntArray, way: Way, unlike: list[IntArray]
) -> int:
    """Returns for how many of the first rows. Marks that are not positive name no edge."""
    covered: int = counts.shape[1]
    if not (unlike := [marks for marks in unlike if marks.max() > 0]):
        return covered
    marks = np.stack(unlike)[:, :covered]
    for place in range(1, len(marks)):
        marks[place] *= (marks[place] != marks[:place]).all(axis=0)
    if not len(rows := np.flatnonzero(marks.max(axis=0) > 0)):
        return covered
    table, places = within_room(shard, vertices[rows])
    if len(places) < len(rows):
        rows, covered = rows[: len(places)], int(rows[len(places)])
    arcs = arcs_at(shard, table, way)
    parts = [arcs]
    if len(counts) > 1:
        plain = arcs.plain(table)
        parts = [arcs.where(plain & arcs.outgoing), arcs.where(plain & ~arcs.outgoing)]
    for totals, part in zip(counts, parts, strict=True):
        pairs = sort_words(part.rows << _EDGE_BITS | global_edges(shard, part.edges))
        for mark in marks[:, rows].clip(0):
            totals[rows] -= runs_of(pairs, places << _EDGE_BITS | mark >> TYPE_BITS)[1]
    return covered
