"""Joins on lists of edges that make no row for each edge: sums, and the ends that lists share."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ultrashard.algorithms.cycles import Slices
from ultrashard.columns.arrays import IntArray
from ultrashard.kernels import scalar_kernel, step

IGNORED, SUMMED, SET_ASIDE = 0, 1, 2

_Places: TypeAlias = NDArray[np.int32]  # each plus one, so that 0 is none


class EdgeLists(NamedTuple):
    """`counts[i]` edges of `vertices[i]`, end to end. A far end of 0 is that of a hyperedge."""

    vertices: IntArray
    counts: IntArray
    ends: IntArray
    tags: IntArray


class Roles(NamedTuple):
    """What becomes of an edge: `table[tag & mask]`, or the last entry if there is no such."""

    table: IntArray
    mask: int


@scalar_kernel
def count_edges(lists: EdgeLists, roles: Roles, totals: IntArray, aside: IntArray) -> None:
    """Adds to each vertex's total, and to its count of edges set aside, as all loops are."""
    start = 0
    for row in range(len(lists.vertices)):
        stop, vertex, summed, others = start + lists.counts[row], lists.vertices[row], 0, 0
        for place in range(start, stop):
            role = _role(roles, lists.tags[place], vertex, lists.ends[place])
            summed += role & SUMMED
            others += role >> 1
        totals[row] += summed
        aside[row] += others
        start = stop


@scalar_kernel
def spread_weights(
    lists: EdgeLists,
    roles: Roles,
    weights: IntArray,
    cells: IntArray,
    totals: IntArray,
    aside: IntArray,
) -> None:
    """Adds each vertex's weight to the total in the cell of each of its edges."""
    start = 0
    for row in range(len(lists.vertices)):
        stop, vertex, weight = start + lists.counts[row], lists.vertices[row], weights[row]
        for place in range(start, stop):
            role = _role(roles, lists.tags[place], vertex, lists.ends[place])
            if role == SUMMED:
                totals[cells[place]] += weight
            elif role == SET_ASIDE:
                aside[row] += 1
        start = stop


@step
def _role(roles: Roles, tag: int, vertex: int, end: int) -> int:
    role: int = roles.table[min(tag & roles.mask, len(roles.table) - 1)]
    return SET_ASIDE if (end == 0 or end == vertex) and role != IGNORED else role


class Meetings(NamedTuple):
    """Room for rows, each with a place in its first list and one in its second."""

    rows: IntArray
    firsts: IntArray
    seconds: IntArray


@scalar_kernel
def meet(
    first: Slices, second: Slices, heads: _Places, links: _Places, found: Meetings, budget: int
) -> tuple[int, int]:
    """Finds every pair of places at which a row's two lists have the same vertex.

    It does whole rows until `found` is full or it has read `budget` places, and returns the numbers
    of rows and of pairs. `heads` has a 0 for each vertex and is left so; `links` is as long as the
    first lists. Rows with the same first list should be adjacent, since it is then read once.
    """
    count, covered, marked_start, marked_stop = 0, 0, 0, 0
    for row in range(len(first.starts)):
        if first.starts[row] != marked_start or first.stops[row] != marked_stop:
            for place in range(marked_start, marked_stop):
                heads[first.vertices[place]] = 0
            marked_start, marked_stop = first.starts[row], first.stops[row]
            for place in range(marked_start, marked_stop):
                links[place] = heads[first.vertices[place]]
                heads[first.vertices[place]] = place + 1
            budget -= marked_stop - marked_start
        after = _probe(second, row, heads, links, found, count)
        if after < 0:
            break
        budget -= second.stops[row] - second.starts[row]
        count, covered = after, row + 1
        if budget <= 0:
            break
    for place in range(marked_start, marked_stop):
        heads[first.vertices[place]] = 0
    return covered, count


@step
def _probe(
    second: Slices, row: int, heads: _Places, links: _Places, found: Meetings, count: int
) -> int:
    """Returns the new count, or -1 if there is no room."""
    for place in range(second.starts[row], second.stops[row]):
        link = heads[second.vertices[place]]
        while link:
            if count == len(found.rows):
                return -1
            found.rows[count], found.firsts[count], found.seconds[count] = row, link - 1, place
            count += 1
            link = links[link - 1]
    return count
