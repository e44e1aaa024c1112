"""Label-correcting shortest paths: the part that one shard does.

A label is a cost and a tie-break. The tie-break sums a fixed pseudo-random number over the path's
vertices, which makes the best path unique (Mulmuley, Vazirani and Vazirani's isolation lemma). So
the answer does not depend on the order in which offers arrive, and thus not on placement.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ultrashard.columns.arrays import FloatArray, IntArray
from ultrashard.kernels import kernel, step

TIE, PARENT = range(2)
PENDING, IMPROVED = range(2)
_REACHED = 4  # beside a bit for each of the two lists
_SMALLEST_BATCH = 64


class Labels(NamedTuple):
    """By end of the search and then by local vertex. Only the flags need to start as zeros.

    Each end has two lists: its own vertices that are still to be extended, and all whose label has
    improved since the last report. A ghost's label is the best offer handed on so far.
    """

    flags: NDArray[np.uint8]
    costs: FloatArray
    details: IntArray
    lists: IntArray
    lengths: IntArray
    meeting: FloatArray  # the cost, tie-break and id of the best vertex that both ends have reached
    ids: IntArray
    homes: IntArray
    shard: int
    least_step: float


def no_labels(ends: int, ids: IntArray, homes: IntArray, shard: int, weighted: bool) -> Labels:
    count = len(ids)
    return Labels(
        np.zeros((ends, count), np.uint8),
        np.empty((ends, count)),
        np.empty((ends, count, 2), np.int64),
        np.empty((ends, 2, count), np.int64),
        np.zeros((ends, 2), np.int64),
        np.full(3, math.inf),
        ids,
        homes,
        shard,
        0.0 if weighted else 1.0,
    )


@kernel
def accept(
    labels: Labels,
    end: int,
    vertices: IntArray,
    costs: FloatArray,
    ties: IntArray,
    parents: IntArray,
    ceiling: float,
) -> None:
    """Takes offers, which are then not reported back."""
    for row in range(len(vertices)):
        _offer(labels, end, vertices[row], costs[row], ties[row], parents[row], ceiling)
    for vertex in labels.lists[end, IMPROVED, : labels.lengths[end, IMPROVED]]:
        labels.flags[end, vertex] ^= 1 << IMPROVED
    labels.lengths[end, IMPROVED] = 0


@kernel
def pop(labels: Labels, end: int, ceiling: float) -> tuple[IntArray, FloatArray, IntArray]:
    """The next vertices to extend, their costs, and their tie-breaks with their own share added.

    They are the lowest level, or by weight the cheaper half. One taken too early is corrected and
    extended again, so the batch affects only the time.
    """
    pending, count = labels.lists[end, PENDING], labels.lengths[end, PENDING]
    costs = labels.costs[end][pending[:count]]
    limit = costs.min()
    if not labels.least_step:
        limit = costs.max() if count <= _SMALLEST_BATCH else max(_mean(costs), limit)
    batch, ties = np.empty(count, np.int64), np.empty(count, np.int64)
    kept = taken = 0
    for row in range(count):
        vertex, cost = pending[row], costs[row]
        if cost > limit:
            pending[kept], kept = vertex, kept + 1
            continue
        labels.flags[end, vertex] ^= 1 << PENDING
        if cost + labels.least_step <= min(ceiling, labels.meeting[0]):
            batch[taken], costs[taken] = vertex, cost
            ties[taken], taken = (
                labels.details[end, vertex, TIE] + tie_break(labels.ids[vertex]),
                taken + 1,
            )
    labels.lengths[end, PENDING] = kept
    return batch[:taken], costs[:taken], ties[:taken]


@kernel
def extend(
    labels: Labels,
    end: int,
    batch: tuple[IntArray, FloatArray, IntArray],
    rows: IntArray,
    neighbours: IntArray,
    weights: FloatArray,
    ceiling: float,
) -> bool:
    """Offers each step from a batch, at 1 each without weights. Says if all costs are finite."""
    vertices, costs, ties = batch
    for place in range(len(rows)):
        row = rows[place]
        cost = costs[row] + (weights[place] if len(weights) else 1.0)
        if cost == math.inf:
            return False
        if cost <= ceiling:
            _offer(
                labels, end, neighbours[place], cost, ties[row], labels.ids[vertices[row]], ceiling
            )
    return True


@kernel
def report(
    labels: Labels, end: int, ceiling: float, meets: bool
) -> tuple[IntArray, IntArray, float]:
    """What has improved since the last report, what to hand on, and the lowest pending cost.

    Hand-offs are ghosts. One that leads no further counts only if it may meet.
    """
    improved = labels.lists[end, IMPROVED, : labels.lengths[end, IMPROVED]].copy()
    labels.lengths[end, IMPROVED] = 0
    handoffs, count = np.empty(len(improved), np.int64), 0
    for vertex in improved:
        labels.flags[end, vertex] ^= 1 << IMPROVED
        if labels.homes[vertex] != labels.shard and (
            meets or labels.costs[end, vertex] + labels.least_step <= ceiling
        ):
            handoffs[count], count = vertex, count + 1
    floor = math.inf
    for vertex in labels.lists[end, PENDING, : labels.lengths[end, PENDING]]:
        floor = min(floor, labels.costs[end, vertex])
    return improved, handoffs[:count], floor


@step
def _mean(costs: FloatArray) -> float:
    """Adds from left to right. NumPy's own mean and Numba's round differently."""
    total = 0.0
    for row in range(len(costs)):
        total += costs[row]
    return total / len(costs)


@step
def _offer(
    labels: Labels, end: int, vertex: int, cost: float, tie: int, parent: int, ceiling: float
) -> None:
    if labels.flags[end, vertex] and (cost, tie) >= (
        labels.costs[end, vertex],
        labels.details[end, vertex, TIE],
    ):
        return
    labels.flags[end, vertex] |= _REACHED
    labels.costs[end, vertex] = cost
    labels.details[end, vertex, TIE], labels.details[end, vertex, PARENT] = tie, parent
    _enlist(labels, end, IMPROVED, vertex)
    if labels.homes[vertex] != labels.shard:
        return
    if cost + labels.least_step <= ceiling:
        _enlist(labels, end, PENDING, vertex)
    if len(labels.flags) == 2 and labels.flags[1 - end, vertex]:
        total = cost + labels.costs[1 - end, vertex]
        ties = float(tie + labels.details[1 - end, vertex, TIE] + tie_break(labels.ids[vertex]))
        if (total, ties) < (labels.meeting[0], labels.meeting[1]):
            labels.meeting[0], labels.meeting[1], labels.meeting[2] = (
                total,
                ties,
                labels.ids[vertex],
            )


@step
def _enlist(labels: Labels, end: int, which: int, vertex: int) -> None:
    if not labels.flags[end, vertex] & 1 << which:
        labels.flags[end, vertex] |= 1 << which
        labels.lists[end, which, labels.lengths[end, which]] = vertex
        labels.lengths[end, which] += 1


@step
def tie_break(vertex_id: int) -> int:
    """From 1 to 2²⁸, so that a float holds the sum over any path exactly."""
    mixed = np.uint64(vertex_id) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ mixed >> np.uint64(32)) * np.uint64(0xBF58476D1CE4E5B9)
    return int(np.int64(mixed >> np.uint64(36))) + 1
