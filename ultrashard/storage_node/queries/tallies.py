"""Counts the edges at a query's nodes, or sums weights over them, with no row for each edge."""

from collections.abc import Iterator

import numpy as np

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
from ultrashard.storage_node.shard import UNDIRECTED, Shard

_EDGE_BITS = MAX_EDGE_ID.bit_length()
_SPARSEST_TOTALS = 32  # vertices of the shard for each edge, at which a total for each still pays


def count(shard: Shard, sources: IntArray, way: Way, unlike: list[IntArray], apart: bool) -> Tally:
    """How many rows `expand` would give for each, less those that repeat one of the marks."""
    table, places = within_room(shard, walked(shard, sources, way))
    totals, aside = np.zeros((2, len(table)), np.int64), np.zeros(len(table), np.int64)
    first = int(not table[0])  # null comes first
    for side, lists, roles in _lists(shard, table[first:], way, apart):
        count_edges(lists, roles, totals[int(side != OUTGOING), first:], aside[first:])
    if not apart and len(doubtful := aside.nonzero()[0]):
        arcs = arcs_at(shard, table[doubtful], way)
        totals[0, doubtful], totals[1, doubtful] = np.bincount(arcs.rows, None, len(doubtful)), 0
    counts = totals.take(places, 1) if apart else (totals[0] + totals[1])[places][None]
    if unlike:
        _subtract_repeats(shard, counts, table[places], way, unlike)
    return Tally(counts, aside[places] != 0 if apart else None)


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
    columns = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
    return Spread(*columns, aside[places] != 0)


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
            table[way.types] = by_direction
            roles = Roles(table.ravel(), -1)
        yield side, EdgeLists(vertices, counts, ends, tags), roles


def _subtract_repeats(
    shard: Shard, counts: IntArray, vertices: IntArray, way: Way, unlike: list[IntArray]
) -> None:
    """Marks that are not positive name no edge."""
    marks = np.stack(unlike)[:, : len(vertices)]
    for place in range(1, len(marks)):
        marks[place] *= (marks[place] != marks[:place]).all(axis=0)
    if not len(rows := (marks > 0).any(axis=0).nonzero()[0]):
        return
    table, places = renumber(vertices[rows])
    arcs = arcs_at(shard, table, way)
    parts = [arcs]
    if len(counts) > 1:
        plain = arcs.plain(table)
        parts = [arcs.where(plain & arcs.outgoing), arcs.where(plain & ~arcs.outgoing)]
    for totals, part in zip(counts, parts, strict=True):
        pairs = sort_words(part.rows << _EDGE_BITS | global_edges(shard, part.edges))
        for mark in marks[:, rows].clip(0):
            totals[rows] -= runs_of(pairs, places << _EDGE_BITS | mark >> TYPE_BITS)[1]
