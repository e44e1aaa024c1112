"""Routes and cycles on one shard: powers of the adjacency matrix, a slice at a time.

A row is a route, and is extended where its last vertex lives. Unless the query is anchored at one
vertex, a cycle is found only from its oldest vertex, and so only once.
"""

import math
from collections.abc import Iterator

import numpy as np

from ultrashard.algorithms.cycles import Arcs, Slices, close_routes, two_cycles
from ultrashard.algorithms.matrices import MIN_PLUS, Matrix, Semiring
from ultrashard.bus.queries import Walk
from ultrashard.bus.rows import RouteOpening, RouteRule, RouteStart, RowBlock, RowStep
from ultrashard.columns.arrays import (
    NO_FLOATS,
    NO_INTS,
    BoolArray,
    FloatArray,
    IntArray,
    distinct,
    offsets_of,
    renumber,
)
from ultrashard.columns.ordering import descents, locate, stable_order
from ultrashard.limits import LOCAL_VERTEX_BITS
from ultrashard.storage_node.queries.hops import Hop, backwards, hop
from ultrashard.storage_node.queries.row_queue import SLICE_WORDS, RowQueue
from ultrashard.storage_node.shard import UNDIRECTED, Shard

# Without weights, a route's value says whether undirected edges alone can make it. Such a cycle is
# also its own reverse, and is listed one way only.
_ONE_WAY, _BOTH_WAYS = 1.0, 2.0
_REVERSIBILITY = Semiring(np.maximum, np.minimum, 0.0, np.float64)
_CLOSING_SLICE = 2**21  # arcs; looking at one is far cheaper than building a row


class Routes(RowQueue):
    _rule: RouteRule  # it may change from one range of starts to the next

    def __init__(self, shard: Shard, memory_bytes: int) -> None:
        super().__init__(shard)
        self._memory_bytes = memory_bytes
        self._ceiling = math.inf
        self._marks = np.zeros(len(shard.table), np.int64)
        # The arcs back to the current starts: the start, the local vertex they leave, their value.
        self._closers: tuple[IntArray, IntArray, FloatArray] = NO_INTS, NO_INTS, NO_FLOATS

    def open(self, request: RouteStart) -> RouteOpening:
        """Takes some of this shard's vertices as starts, and returns the arcs that lead to them."""
        shard, rule, starts = self._shard, request.rule, request.starts
        self._rule, self._weighted = rule, rule.output == "cheapest"
        self._semiring = MIN_PLUS if self._weighted else _REVERSIBILITY
        closers = RowBlock(0, 2, NO_INTS, NO_FLOATS)
        if rule.cycles:
            vertices = shard.local_vertices(starts)
            back = self._hop(vertices, backwards(rule.walk))
            if rule.min_length <= 2:
                self._find_short_cycles(vertices, back)
            ids = shard.table.ids
            usable = self._may_follow(ids[vertices][back.rows], ids[back.ends])
            arcs = self._arcs(vertices, back.take(np.flatnonzero(usable & (rule.max_length > 2))))
            closers, starts = (
                RowBlock.of(0, arcs.indices, arcs.values),
                distinct(arcs.indices[:, 0]),
            )
        if len(starts):
            values = np.full(len(starts), 0.0 if self._weighted else _BOTH_WAYS)
            self._send(shard.number, RowBlock(1, 1, starts, values))
        return RouteOpening(closers, shard.negative_edges > 0)

    def _prepare(self, step: RowStep) -> None:
        self._ceiling = step.ceiling
        if step.closers is not None:
            starts, leaving = step.closers.rows.T
            vertices = self._shard.local_vertices(np.ascontiguousarray(leaving))
            known = np.flatnonzero(vertices)
            self._closers = starts[known], vertices[known], step.closers.values[known]

    def _fixed_bytes(self) -> int:
        return self._marks.nbytes + 3 * self._closers[0].nbytes

    def _task(self, block: RowBlock) -> Iterator[int]:
        rule, width = self._rule, block.width
        routes = Matrix._of_distinct(block.rows, block.values, self._semiring)
        lasts, places = renumber(
            self._shard.local_vertices(np.ascontiguousarray(block.rows[:, -1]))
        )
        onward = self._hop(lasts, rule.walk)
        if width == 1:  # each row is its own start, so what may not follow it can go at once
            ids = self._shard.table.ids
            onward = onward.take(
                np.flatnonzero(self._may_follow(ids[lasts][onward.rows], ids[onward.ends]))
            )
        if descents(onward.rows):
            onward = onward.take(stable_order(onward.rows))
        offsets = offsets_of(np.bincount(onward.rows, minlength=len(lasts)))
        fanouts = np.diff(offsets)[places]
        if rule.cycles and width + 1 >= max(rule.min_length, 3):
            values = self._values(onward)
            for rows in _slices(fanouts, _CLOSING_SLICE // width):
                arcs = Slices(offsets[places[rows]], offsets[places[rows] + 1], onward.ends)
                yield self._close(routes.select(rows), arcs, values)
        if width + 1 < rule.max_length or not rule.cycles:
            adjacency = self._arcs(lasts, onward)
            for rows in _slices(fanouts, SLICE_WORDS // (width + 1)):
                yield self._extend(routes.select(rows), adjacency)

    def _extend(self, routes: Matrix, adjacency: Matrix) -> int:
        rule, shard = self._rule, self._shard
        longer = routes.folded_product(adjacency, distinct=True)
        work, width = longer.indices.size + len(routes), longer.dimensions
        wanted = self._may_follow(longer.indices[:, 0], longer.indices[:, -1]) & (
            longer.values <= self._ceiling
        )
        complete = not rule.cycles and width > rule.max_length
        if rule.target is not None:
            wanted &= (longer.indices[:, -1] == rule.target) == complete
        rows, values = longer.indices[wanted], longer.values[wanted]
        if complete:
            self._found(rows, values)
            return work
        homes = shard.table.homes[shard.local_vertices(np.ascontiguousarray(rows[:, -1]))]
        for home in np.bincount(homes).nonzero()[0].tolist():
            self._send(home, RowBlock.of(width, rows[homes == home], values[homes == home]))
        return work

    def _close(self, routes: Matrix, onward: Slices, onward_values: FloatArray) -> int:
        starts, leaving, closer_values = self._closers
        firsts, looked_at = routes.indices[:, 0].copy(), int((onward.stops - onward.starts).sum())
        homeward = Slices(locate(starts, firsts), locate(starts, firsts, "right"), leaving)
        found = np.empty((looked_at, 3), np.int64)
        route, arc, closer = found[: close_routes(onward, homeward, self._marks, found)].T

        multiply = self._semiring.multiply
        values = multiply(multiply(routes.values[route], onward_values[arc]), closer_values[closer])
        ends = Matrix(np.stack([route, onward.vertices[arc]], axis=1), values, self._semiring)
        rows, lasts = routes.indices[ends.indices[:, 0]], self._shard.table.ids[ends.indices[:, 1]]
        wanted = (rows != lasts[:, None]).all(axis=1)
        if not self._weighted:
            wanted &= (ends.values == _ONE_WAY) | (rows[:, 1] < lasts)
        self._found(np.column_stack([rows[wanted], lasts[wanted]]), ends.values[wanted])
        return looked_at // 8 + rows.size + len(routes)

    def _find_short_cycles(self, vertices: IntArray, back: Hop) -> None:
        """Loops, and pairs joined both ways. A start's own shard has all the edges of those."""
        ids, rule = self._shard.table.ids, self._rule
        if rule.min_length <= 1:
            loops = self._arcs(vertices, back.take(back.ends == vertices[back.rows]))
            self._found(loops.indices[:, :1], loops.values)
        if rule.max_length >= 2:
            sides = []
            for steps in (self._hop(vertices, rule.walk), back):
                steps = steps.take(self._may_follow(ids[vertices[steps.rows]], ids[steps.ends]))
                pairs = vertices[steps.rows] << LOCAL_VERTEX_BITS | steps.ends
                sides.append(Arcs(pairs, steps.edges, self._values(steps), self._undirected(steps)))
            pairs, costs = two_cycles(*sides)
            self._found(ids[np.stack(np.divmod(pairs, 2**LOCAL_VERTEX_BITS), axis=1)], costs)

    def _found(self, rows: IntArray, values: FloatArray) -> None:
        if not len(rows):
            return
        if self._rule.output == "count":
            self._counts[rows.shape[1]] += len(rows)
            return
        if self._weighted:
            tied = np.flatnonzero(values == values.min())
            best = tied[np.lexsort(rows[tied].T[::-1])[:1]]
            rows, values = rows[best], values[best]
        self._results.append(RowBlock.of(0, rows, values))

    def _may_follow(self, starts: IntArray, vertices: IntArray) -> BoolArray:
        from_oldest = self._rule.cycles and not self._rule.anchored
        allowed: BoolArray = vertices > starts if from_oldest else vertices != starts
        return allowed

    def _hop(self, vertices: IntArray, walk: Walk) -> Hop:
        return hop(self._shard, vertices, walk, memory_bytes=self._memory_bytes)

    def _arcs(self, vertices: IntArray, steps: Hop) -> Matrix:
        """Some rows of the adjacency matrix, in global ids. Parallel edges are folded with ⊕."""
        ends = np.stack([vertices[steps.rows], steps.ends], axis=1)
        return Matrix(self._shard.table.ids[ends], self._values(steps), self._semiring)

    def _values(self, steps: Hop) -> FloatArray:
        if self._weighted:
            return self._shard.graph.weights(steps.edges)
        return np.where(self._undirected(steps), _BOTH_WAYS, _ONE_WAY)

    def _undirected(self, steps: Hop) -> BoolArray:
        undirected: BoolArray = (steps.tags & UNDIRECTED != 0) | (
            self._rule.walk.direction == "both"
        )
        return undirected


def _slices(fanouts: IntArray, size: int) -> Iterator[slice]:
    """Consecutive rows whose fan-outs sum to about `size`."""
    bounds = (np.flatnonzero(np.diff(fanouts.cumsum() // max(size, 1))) + 1).tolist()
    return map(slice, [0, *bounds], [*bounds, len(fanouts)])
