"""Closing routes into cycles.

The last two products of a cycle, one more arc and then the arc home, are taken at once and never
stored. Most routes do not close, so this spares both building them and sending them anywhere.
"""

from typing import NamedTuple

import numpy as np

from ultrashard.columns.arrays import BoolArray, FloatArray, IntArray, contains, group_starts
from ultrashard.kernels import kernel, step


class Slices(NamedTuple):
    """For each route, `vertices[starts[i]:stops[i]]`."""

    starts: IntArray
    stops: IntArray
    vertices: IntArray


@kernel
def find_closers(
    pairs: IntArray, starts: IntArray, asked: BoolArray
) -> tuple[IntArray, IntArray, IntArray]:
    """Where each route's closers begin and end, and the routes that are the first to ask for some.

    `pairs` has each closer's start and then its other end, in order of start. Every start has one.
    """
    firsts, stops = np.empty(len(starts), np.int64), np.empty(len(starts), np.int64)
    new, count, first, stop = np.empty(len(starts), np.int64), 0, 0, 0
    for route in range(len(starts)):
        if not route or starts[route] != starts[route - 1]:
            first = _first_from(
                pairs, stop if starts[route] > pairs[2 * first] else 0, starts[route]
            )
            stop = _first_from(pairs, first, starts[route] + 1)
            if not asked[first]:
                asked[first], new[count], count = True, route, count + 1
        firsts[route], stops[route] = first, stop
    return firsts, stops, new[:count]


@step
def _first_from(pairs: IntArray, low: int, start: int) -> int:
    """The first closer from `low` on whose start is not below this one, by doubling strides."""
    high, stride = low, 1
    while 2 * high < len(pairs) and pairs[2 * high] < start:
        low, high, stride = high + 1, high + stride, 2 * stride
    high = min(high, len(pairs) // 2)
    while low < high:
        middle = (low + high) >> 1
        if pairs[2 * middle] < start:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def close_routes(onward: Slices, homeward: Slices, marks: IntArray, found: IntArray) -> int:
    """Finds each vertex that a route can go `onward` to, and that has an arc `homeward` from there.

    Fills rows of `found` with the route and the two places, and returns how many. `marks` has a 0
    for each vertex, and is left so. Routes from one start should be adjacent: they share the marks.
    """
    count, marked = 0, -1  # the route whose way home is marked
    for route in range(len(onward.starts)):
        if (
            marked < 0
            or homeward.starts[route] != homeward.starts[marked]
            or homeward.stops[route] != homeward.stops[marked]
        ):
            _mark(homeward, marked, marks, False)
            _mark(homeward, route, marks, True)
            marked = route
        for place in range(onward.starts[route], onward.stops[route]):
            mark = marks[onward.vertices[place]]
            if mark:
                found[count, 0], found[count, 1], found[count, 2] = route, place, mark - 1
                count += 1
    _mark(homeward, marked, marks, False)
    return count


@step
def _mark(homeward: Slices, route: int, marks: IntArray, on: bool) -> None:
    if route >= 0:
        for place in range(homeward.starts[route], homeward.stops[route]):
            marks[homeward.vertices[place]] = place + 1 if on else 0


class Arcs(NamedTuple):
    """Steps between one vertex and another, which `pairs` packs into a number."""

    pairs: IntArray
    edges: IntArray
    weights: FloatArray
    undirected: BoolArray


def two_cycles(there: Arcs, back: Arcs) -> tuple[IntArray, FloatArray]:
    """The pairs joined both ways, and the cost of that. One undirected edge does not make both."""
    pairs, edges, undirected, best, second = _two_cheapest(there)
    back_pairs, back_edges, _, back_best, back_second = _two_cheapest(back)
    ours = np.flatnonzero(contains(back_pairs, pairs))
    theirs = back_pairs.searchsorted(pairs[ours])
    shared = undirected[ours] & (edges[ours] == back_edges[theirs])
    otherwise = np.minimum(best[ours] + back_second[theirs], second[ours] + back_best[theirs])
    costs = np.where(shared, otherwise, best[ours] + back_best[theirs])
    return pairs[ours[costs < np.inf]], costs[costs < np.inf]


def _two_cheapest(arcs: Arcs) -> tuple[IntArray, IntArray, BoolArray, FloatArray, FloatArray]:
    """Each distinct pair, its cheapest edge, and the weights of that and of the next cheapest."""
    order = np.lexsort((arcs.edges, arcs.weights, arcs.pairs))
    order = order[group_starts(arcs.pairs[order]) | group_starts(arcs.edges[order])]
    first = group_starts(arcs.pairs[order])
    best = order[first]
    seconds = np.flatnonzero(first[:-1] & ~first[1:])
    second = np.full(len(best), np.inf)
    second[first.cumsum()[seconds] - 1] = arcs.weights[order[seconds + 1]]
    return arcs.pairs[best], arcs.edges[best], arcs.undirected[best], arcs.weights[best], second
