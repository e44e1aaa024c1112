"""A node's step in a search, as one kernel: take offers, extend them, and report what improved."""

import math
from typing import Any

import numpy as np

from ultrashard.algorithms.paths import (
    COST,
    GHOSTS,
    HOME,
    ID,
    IMPROVED,
    LOCAL,
    PARENT,
    PENDING,
    SIZE,
    TIE,
    TIES,
    VERTEX,
    Labels,
    Terms,
    add_row,
    clear_improved,
    copy_rows,
    floor,
    improves,
    offer,
    onward_tie,
    pop,
    put_handoffs_first,
)
from ultrashard.columns.arrays import FloatArray, IntArray, WordArray
from ultrashard.kernels import kernel_weighed_by, routine, step
from ultrashard.spu_emulator.in_place import KEYS, ROWS, VALUES
from ultrashard.storage_node.queries.sites import (
    CHUNK,
    EDGES,
    FIELDS,
    NUMBER,
    RUNS,
    VERTICES,
    Way,
    crossing_low,
    home_of,
    id_of,
    list_exits,
    local_vertex,
    read_steps,
    weight_at_least,
    weight_of,
)

OVERFLOWED = -1
_Offers = tuple[IntArray, FloatArray, IntArray, IntArray]  # as in a `Frontier`
_INLAND = 16  # where under one vertex in so many is a ghost, the budget is so many times as large
_CROSSING, _ROW = range(2)
_ROW_BITS = 31


@kernel_weighed_by(lambda site, *_: site[VERTICES] + site[EDGES])
def take_step(
    site: IntArray,
    weights: FloatArray,
    arrays: tuple[Any, ...],
    offers: tuple[_Offers, _Offers],
    expands: tuple[bool, bool, bool],
    ways: tuple[Way, Way],
    rule: tuple[bool, bool, float, int],
    reticence: tuple[bool, bool, int],
) -> tuple[tuple[Any, ...] | None, IntArray, FloatArray, Any]:
    """Returns the labels' arrays if they have grown; the labels to tell; and a summary.

    An end is extended by one batch, and by each further one that is likely to fit the budget.

    `weights` is by local edge. Those that lie beyond its end are searched for.
    `expands` is whether to extend each end, and whether the second goes first. `reticence` is
    whether each end withholds, and how many labels are worth sending so as to save a call. What is
    told is ids, ties, parents and homes, and then costs: each end's in turn, with hand-offs first.
    The summary has the number of rows, the meeting, and what `_summary` says of each end.
    """
    labels, (weighted, reports, ceiling, budget) = Labels(*arrays), rule
    least_step, finite = 0.0 if weighted else 1.0, True
    terms = (
        Terms(0, site[NUMBER], least_step, ceiling, not reports),
        Terms(1, site[NUMBER], least_step, ceiling, not reports),
    )
    for end in range(2):
        labels = _with_room(labels, len(offers[end][0]))
        _accept(site, labels, terms[end], offers[end])
    for turn in range(2):
        end, spent, each = turn ^ int(expands[2]), 0, 0
        while finite and expands[end]:
            pending = labels.lengths[2 * end + PENDING]
            inland = _INLAND * labels.lengths[GHOSTS] < labels.lengths[SIZE]
            if not pending or spent + pending * each > budget * (_INLAND if inland else 1):
                break
            labels, edges = _extend_batch(site, weights, labels, terms[end], ways[end])
            spent, each, finite = spent + edges + 1, edges // pending + 1, edges != OVERFLOWED

    first = _summary(labels, terms[0], reports, reticence[0], reticence[2])
    second = _summary(labels, terms[1], reports, reticence[1], reticence[2])
    told, costs = np.empty((4, first[0] + second[0]), np.int64), np.empty(first[0] + second[0])
    for end in range(2):
        _tell(labels, end, second[0] if end else first[0], told, costs, end * first[0])
    meeting = labels.meeting[COST], labels.meeting[TIES], labels.meeting[VERTEX]
    rows = labels.lengths[SIZE] if finite else OVERFLOWED
    grown = None
    if len(labels.costs) > len(arrays[2]):  # each array that is returned costs a call into Python
        grown = labels[0], labels[1], labels[2], labels[3], labels[4], labels[5], labels[6]
    return grown, told, costs, (rows, meeting, first, second)


@routine
def _with_room(labels: Labels, more: int) -> Labels:
    """For so many more rows."""
    wanted = min(labels.lengths[SIZE] + more, len(labels.rows))
    if wanted <= len(labels.costs):
        return labels
    room = min(4 * wanted, len(labels.rows))
    grown = Labels(
        labels.rows,
        np.empty((room, 3), np.int64),
        np.empty((room, 2)),
        np.empty((room, 2, 3), np.int64),
        np.empty((room, 4), np.int32),
        labels.lengths,
        labels.meeting,
    )
    copy_rows(labels, grown)
    return grown


@routine
def _extend_batch(
    site: IntArray, weights: FloatArray, labels: Labels, terms: Terms, way: Way
) -> tuple[Labels, int]:
    """Follows the next batch's plain edges, and then its hyperedges. Returns how many it read.

    Only the best vertex crosses each hyperedge, so a search stays linear in a hyperedge's size.
    """
    batch = np.empty(labels.lengths[2 * terms.end + PENDING], np.int64)
    taken, count, edges, crossings = pop(labels, terms, batch), 0, 0, 0
    lows, owners = np.empty(2 * taken, np.uint64), np.empty(2 * taken, np.int64)
    exits = np.empty(2, np.uint64)
    for rank, word in enumerate(_in_key_order(labels, batch[:taken])):
        row = word & (1 << _ROW_BITS) - 1
        for side in range(list_exits(site, word >> _ROW_BITS, way, exits, 0)):
            lows[side * taken + rank], owners[side * taken + rank] = exits[side], row
            count += 1
    chunk, cursors = np.empty((FIELDS, CHUNK), np.uint64), np.empty((site[RUNS] + 1, 3), np.int64)
    entries, places = np.empty((0, 2), np.int64), np.empty(0, np.int64)
    for stage in range(2):
        if stage:
            lows, owners = np.empty(crossings, np.uint64), np.empty(crossings, np.int64)
            for entry in range(crossings):
                lows[entry] = crossing_low(site, entries[entry, _CROSSING])
                owners[entry] = entries[entry, _ROW]
        lows, place = lows[: crossings if stage else count], (0, np.uint64(0))
        while place[0] < len(lows):
            read, place = read_steps(site, way, stage == 1, lows, place, chunk, cursors)
            labels, edges = _with_room(labels, read), edges + read
            finite, hyper = _offer_steps(site, weights, labels, terms, owners, chunk, read)
            if not finite:
                return labels, OVERFLOWED
            if hyper:
                if not len(places):  # only the pages that are touched take memory
                    places = np.empty(2 * site[EDGES], np.int64)
                    entries = np.empty((2 * site[EDGES], 2), np.int64)
                crossings = _enter(labels, terms, owners, chunk, read, (entries, places, crossings))
    return labels, edges


@routine
def _in_key_order(labels: Labels, batch: IntArray) -> IntArray:
    """Each row below its local vertex in one word, sorted so that close slices are read together.

    It is a bucket sort, and spoils the batch.
    """
    count = len(batch)
    starts, ordered = np.zeros(count + 1, np.int64), np.empty(count, np.int64)
    scale = (count << _ROW_BITS) // len(labels.rows)
    for place in range(count):
        vertex = labels.vertices[batch[place], LOCAL]
        batch[place] |= vertex << _ROW_BITS
        starts[(vertex * scale >> _ROW_BITS) + 1] += 1
    for bucket in range(count):
        starts[bucket + 1] += starts[bucket]
    for word in batch:
        bucket = (word >> _ROW_BITS) * scale >> _ROW_BITS
        ordered[starts[bucket]] = word
        starts[bucket] += 1
    for place in range(1, count):
        word, hole = ordered[place], place
        while hole and ordered[hole - 1] > word:
            ordered[hole], hole = ordered[hole - 1], hole - 1
        ordered[hole] = word
    return ordered


@step
def _accept(site: IntArray, labels: Labels, terms: Terms, offers: _Offers) -> None:
    """Offers that are taken are not reported back."""
    ids, costs, ties, parents = offers
    for place in range(len(ids)):
        row = _row_of(site, labels, local_vertex(site, ids[place]))
        offer(labels, terms, row, costs[place], ties[place], parents[place])
    clear_improved(labels, terms.end)


@step
def _offer_steps(
    site: IntArray,
    weights: FloatArray,
    labels: Labels,
    terms: Terms,
    owners: IntArray,
    chunk: WordArray,
    count: int,
) -> tuple[bool, bool]:
    """Says whether all costs were finite, and whether some steps are into hyperedges."""
    hyper, last, cost, tie, parent = False, -1, 0.0, 0, 0
    for pair in range(count):
        vertex = int(np.int64(chunk[VALUES, pair]))
        if vertex <= 0:
            hyper |= vertex < 0
            continue
        row = owners[chunk[ROWS, pair]]
        if row != last:
            last, cost, parent = row, labels.costs[row, terms.end], labels.vertices[row, ID]
            tie = onward_tie(labels, terms, row)
        if not terms.least_step and labels.rows[vertex]:
            least = cost + weight_at_least(site, chunk, pair)
            if not improves(labels, terms, labels.rows[vertex] - 1, least, tie):
                continue
        edge, weight = int(np.int64(chunk[KEYS, pair])), terms.least_step
        if not weight:
            weight = weights[edge] if edge < len(weights) else weight_of(site, edge)
        total = cost + weight
        if total == math.inf:
            return False, hyper
        if total <= terms.ceiling:
            offer(labels, terms, _row_of(site, labels, vertex), total, tie, parent)
    return True, hyper


@step
def _enter(
    labels: Labels,
    terms: Terms,
    owners: IntArray,
    chunk: WordArray,
    count: int,
    crossings: tuple[IntArray, IntArray, int],
) -> int:
    """Keeps each crossing once, with its best row, and returns how many there are.

    They are a sparse set (Briggs and Torczon), which needs no memory to be cleared.
    """
    entries, places, size = crossings
    for pair in range(count):
        crossing = -np.int64(chunk[VALUES, pair])
        if crossing > 0:
            row, place = owners[chunk[ROWS, pair]], places[crossing]
            if not 0 <= place < size or entries[place, _CROSSING] != crossing:
                places[crossing], entries[size, _CROSSING], entries[size, _ROW] = (
                    size,
                    crossing,
                    row,
                )
                size += 1
            elif _rank(labels, terms, row) < _rank(labels, terms, entries[place, _ROW]):
                entries[place, _ROW] = row
    return size


@step
def _rank(labels: Labels, terms: Terms, row: int) -> tuple[float, int]:
    return labels.costs[row, terms.end], onward_tie(labels, terms, row)


@step
def _row_of(site: IntArray, labels: Labels, vertex: int) -> int:
    if not labels.rows[vertex]:
        add_row(labels, vertex, id_of(site, vertex), home_of(site, vertex))
        labels.lengths[GHOSTS] += home_of(site, vertex) != site[NUMBER]
    return int(labels.rows[vertex]) - 1


@step
def _summary(
    labels: Labels, terms: Terms, reports: bool, withholds: bool, worth_a_call: int
) -> tuple[int, int, int, float, bool]:
    """How many labels to tell, of them hand-offs, and pending; the floor; and if it withholds.

    A shard tells of its own labels too, until they would outweigh the hand-offs. So a reply is in
    proportion to the cut, and where that is high no call need follow it.
    """
    improved = labels.lengths[2 * terms.end + IMPROVED]
    handoffs = put_handoffs_first(labels, terms, not reports)
    withholds = withholds or (improved > 0 and improved > 2 * handoffs + worth_a_call)
    count = handoffs if withholds and not reports else improved
    return (
        count,
        handoffs,
        labels.lengths[2 * terms.end + PENDING],
        floor(labels, terms.end),
        withholds,
    )


@step
def _tell(labels: Labels, end: int, count: int, told: IntArray, costs: FloatArray, at: int) -> None:
    for place in range(count):
        row = labels.lists[place, 2 * end + IMPROVED]
        told[0, at + place], costs[at + place] = labels.vertices[row, ID], labels.costs[row, end]
        told[1, at + place] = labels.details[row, end, TIE]
        told[2, at + place] = labels.details[row, end, PARENT]
        told[3, at + place] = labels.vertices[row, HOME]
    clear_improved(labels, end)
