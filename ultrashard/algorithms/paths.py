"""Label-correcting shortest paths: the steps of the part that one shard does.

A label is a cost and a tie-break. The tie-break sums a fixed pseudo-random number over the path's
vertices, which makes the best path unique (Mulmuley, Vazirani and Vazirani's isolation lemma). So
the answer does not depend on the order in which offers arrive, and thus not on placement.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ultrashard.columns.arrays import FloatArray, IntArray
from ultrashard.kernels import step

LOCAL, ID, HOME = range(3)  # of a vertex
FLAGS, TIE, PARENT = range(3)  # of a label
PENDING, IMPROVED = range(2)  # the lists, and a flag for being in each
EXTENDED = 4  # one more flag
SIZE, GHOSTS = 4, 5  # numbers of rows: among the lengths, after those of each end's lists
COST, TIES, VERTEX = range(3)  # of a meeting

_SMALLEST_BATCH = 64


class Labels(NamedTuple):
    """A row for each vertex that either end of a search has reached, in order of arrival.

    Each end has two lists of rows: its own vertices that are still to be extended, and all whose
    label has improved since the last report. A ghost's label is the best offer handed on so far.
    """

    rows: NDArray[np.int32]  # by local vertex: one more than its row, or 0
    vertices: IntArray
    costs: FloatArray  # by row and end; infinite if that end has not reached it
    details: IntArray
    lists: NDArray[np.int32]  # by place, and then twice the end and which list
    lengths: IntArray
    meeting: FloatArray  # the best vertex that both ends have reached


class Terms(NamedTuple):
    """What holds for one end through one step."""

    end: int
    shard: int
    least_step: float
    ceiling: float
    breaks_ties: bool  # a search for costs alone need not extend a vertex again for a tie


def no_labels(vertices: int, room: int) -> Labels:
    room = min(room, vertices)
    return Labels(
        np.zeros(vertices, np.int32),
        np.empty((room, 3), np.int64),
        np.empty((room, 2)),
        np.empty((room, 2, 3), np.int64),
        np.empty((room, 4), np.int32),
        np.zeros(GHOSTS + 1, np.int64),
        np.array([math.inf, math.inf, math.inf]),
    )


@step
def copy_rows(old: Labels, new: Labels) -> None:
    for row in range(old.lengths[SIZE]):
        for field in range(3):
            new.vertices[row, field] = old.vertices[row, field]
            for end in range(2):
                new.details[row, end, field] = old.details[row, end, field]
        for end in range(2):
            new.costs[row, end] = old.costs[row, end]
        for which in range(4):
            new.lists[row, which] = old.lists[row, which]


@step
def add_row(labels: Labels, vertex: int, vertex_id: int, home: int) -> None:
    """For a vertex that has none. There must be room."""
    row = labels.lengths[SIZE]
    labels.rows[vertex] = labels.lengths[SIZE] = row + 1
    labels.vertices[row, LOCAL], labels.vertices[row, ID] = vertex, vertex_id
    labels.vertices[row, HOME] = home
    for end in range(2):
        labels.costs[row, end], labels.details[row, end, FLAGS] = math.inf, 0
        labels.details[row, end, TIE] = labels.details[row, end, PARENT] = 0
    for which in range(4):
        labels.lists[row, which] = 0


@step
def onward_tie(labels: Labels, terms: Terms, row: int) -> int:
    """The tie-break of a path that goes on from this row."""
    if not terms.breaks_ties:
        return 0
    return int(labels.details[row, terms.end, TIE] + tie_break(labels.vertices[row, ID]))


@step
def improves(labels: Labels, terms: Terms, row: int, cost: float, tie: int) -> bool:
    known = labels.costs[row, terms.end]
    if terms.breaks_ties and cost == known:
        return bool(tie < labels.details[row, terms.end, TIE])
    return bool(cost < known)


@step
def offer(labels: Labels, terms: Terms, row: int, cost: float, tie: int, parent: int) -> None:
    end, costs, details, meeting = terms.end, labels.costs, labels.details, labels.meeting
    if not improves(labels, terms, row, cost, tie):
        return
    costs[row, end], details[row, end, TIE], details[row, end, PARENT] = cost, tie, parent
    _enlist(labels, end, IMPROVED, row)
    if labels.vertices[row, HOME] != terms.shard:
        return
    if cost + terms.least_step <= terms.ceiling:
        _enlist(labels, end, PENDING, row)
    if costs[row, 1 - end] < math.inf:
        total, vertex_id = cost + costs[row, 1 - end], labels.vertices[row, ID]
        ties = float(tie + details[row, 1 - end, TIE] + tie_break(vertex_id))
        if total < meeting[COST] or (total == meeting[COST] and ties < meeting[TIES]):
            meeting[COST], meeting[TIES], meeting[VERTEX] = total, ties, vertex_id


@step
def pop(labels: Labels, terms: Terms, batch: IntArray) -> int:
    """Puts the next rows to extend in `batch`, and returns how many.

    They are the lowest level, or by weight the cheaper half. One taken too early is corrected and
    extended again, so the batch affects only the time.
    """
    end, pending = terms.end, 2 * terms.end + PENDING
    count, limit, total = labels.lengths[pending], floor(labels, terms.end), 0.0
    if not terms.least_step:
        for place in range(count):
            total += labels.costs[labels.lists[place, pending], end]
        limit = math.inf if count <= _SMALLEST_BATCH else max(total / count, limit)
    kept = taken = 0
    for place in range(count):
        row = labels.lists[place, pending]
        if labels.costs[row, end] > limit:
            labels.lists[kept, pending], kept = row, kept + 1
            continue
        labels.details[row, end, FLAGS] ^= 1 << PENDING
        if labels.costs[row, end] + terms.least_step <= min(terms.ceiling, labels.meeting[COST]):
            labels.details[row, end, FLAGS] |= EXTENDED
            batch[taken], taken = row, taken + 1
    labels.lengths[pending] = kept
    return taken


@step
def floor(labels: Labels, end: int) -> float:
    """The lowest cost that is still to be extended."""
    lowest = math.inf
    for place in range(labels.lengths[2 * end + PENDING]):
        lowest = min(lowest, labels.costs[labels.lists[place, 2 * end + PENDING], end])
    return lowest


@step
def clear_improved(labels: Labels, end: int) -> None:
    for place in range(labels.lengths[2 * end + IMPROVED]):
        labels.details[labels.lists[place, 2 * end + IMPROVED], end, FLAGS] ^= 1 << IMPROVED
    labels.lengths[2 * end + IMPROVED] = 0


@step
def put_handoffs_first(labels: Labels, terms: Terms, meets: bool) -> int:
    """Among the improved. They are ghosts; one that leads no further counts only if it may meet."""
    improved, lists, count = 2 * terms.end + IMPROVED, labels.lists, 0
    for place in range(labels.lengths[improved]):
        row = lists[place, improved]
        if labels.vertices[row, HOME] != terms.shard and (
            meets or labels.costs[row, terms.end] + terms.least_step <= terms.ceiling
        ):
            lists[place, improved], lists[count, improved] = lists[count, improved], row
            count += 1
    return count


@step
def _enlist(labels: Labels, end: int, which: int, row: int) -> None:
    if not labels.details[row, end, FLAGS] & 1 << which:
        labels.details[row, end, FLAGS] |= 1 << which
        labels.lists[labels.lengths[2 * end + which], 2 * end + which] = row
        labels.lengths[2 * end + which] += 1


@step
def tie_break(vertex_id: int) -> int:
    """From 1 to 2²⁸, so that a float holds the sum over any path exactly."""
    mixed = np.uint64(vertex_id) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ mixed >> np.uint64(32)) * np.uint64(0xBF58476D1CE4E5B9)
    return int(np.int64(mixed >> np.uint64(36))) + 1
