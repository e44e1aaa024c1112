"""Routes and cycles on one shard: powers of the adjacency matrix, a slice at a time.

A row is a route, and is extended where its last vertex lives. Unless the query is anchored at one
vertex, a cycle is found only from its oldest vertex, and so only once.
"""

import math
from collections.abc import Iterator

import numpy as np

from ultrashard.algorithms.cycles import Arcs, Slices, close_routes, find_closers, two_cycles
from ultrashard.algorithms.matrices import MIN_PLUS, Matrix, Semiring
from ultrashard.bus.queries import Turn, Walk
from ultrashard.bus.rows import RouteOpening, RouteRule, RouteStart, RowBlock, RowStep
from ultrashard.columns.arrays import (
    NO_FLOATS,
    NO_INTS,
    BoolArray,
    FloatArray,
    IntArray,
    distinct,
    group_starts,
    offsets_of,
    ranges,
    renumber,
)
from ultrashard.columns.ordering import descents, stable_order
from ultrashard.limits import LOCAL_VERTEX_BITS
from ultrashard.storage_node.queries.hops import Hop, backwards, hop
from ultrashard.storage_node.queries.local_ids import local_vertices
from ultrashard.storage_node.queries.row_queue import SLICE_WORDS, RowQueue
from ultrashard.storage_node.sample import ONLY_READ, ONLY_START, Sample, code_of
from ultrashard.storage_node.shard import UNDIRECTED, Shard

# Without weights, a route's value says whether undirected edges alone can make it. Such a cycle is
# also its own reverse, and is listed one way only.
_ONE_WAY, _BOTH_WAYS = 1.0, 2.0
_REVERSIBILITY = Semiring(np.maximum, np.minimum, 0.0, np.float64)
_NO_CLOSERS = RowBlock(0, 2, NO_INTS, NO_FLOATS)
_CLOSING_SLICE = 2**21  # arcs; looking at one is far cheaper than building a row


class _Closers:
    """The arcs back to the current starts, in order of start.

    Most are of starts whose routes never come here, so they get local ids only when one does.
    """

    def __init__(self, shard: Shard, block: RowBlock) -> None:
        self.values = block.values
        self._shard, self._pairs = shard, block.vertices
        self._leaving = np.empty(len(block), np.int64)  # 0 for a vertex that the shard lacks
        self._asked = np.zeros(len(block), np.bool_)

    def of(self, starts: IntArray) -> Slices:
        """For each of the starts, the local vertices that its closers leave."""
        firsts, stops, new = find_closers(self._pairs, starts.copy(), self._asked)
        places = ranges(firsts[new], stops[new] - firsts[new])
        self._leaving[places] = local_vertices(self._shard, self._pairs[1::2][places])
        return Slices(firsts, stops, self._leaving)


class Routes(RowQueue):
    _rule: RouteRule  # it may change from one range of starts to the next

    def __init__(self, shard: Shard, turn: Turn, sample: Sample) -> None:
        super().__init__(shard, sample, turn.query)
        self._memory_bytes = turn.memory_bytes
        self._ceiling = math.inf
        self._marks = np.zeros(len(shard.table), np.int64)
        self._closers = _Closers(shard, _NO_CLOSERS)
        self._first_steps: Hop | None = None  # from the starts that wait, if they have been read

    def open(self, request: RouteStart) -> RouteOpening:
        """Takes some of this shard's vertices as starts, and returns the arcs that lead to them."""
        shard, rule, starts = self._shard, request.rule, request.starts
        self._rule, self._weighted = rule, rule.output == "cheapest"
        self._semiring = MIN_PLUS if self._weighted else _REVERSIBILITY
        closers, self._first_steps = _NO_CLOSERS, None
        if rule.cycles:
            vertices = local_vertices(shard, starts)
            back = self._hop(vertices, backwards(rule.walk))
            if rule.min_length <= 2:
                self._find_short_cycles(vertices, back)
            starts, closers = self._open_cycles(vertices, back)
        if len(starts):
            values = np.full(len(starts), 0.0 if self._weighted else _BOTH_WAYS)
            self._send(shard.number, RowBlock(1, 1, starts, values))
        return RouteOpening(closers, shard.negative_edges > 0)

    def _open_cycles(self, vertices: IntArray, back: Hop) -> tuple[IntArray, RowBlock]:
        """The starts that have both a way out and a way home, and their closers."""
        if self._rule.max_length <= 2:
            return NO_INTS, _NO_CLOSERS
        back = self._from_starts(vertices, back)
        (returned,) = np.bincount(back.rows, minlength=len(vertices)).nonzero()
        onward = self._hop(vertices[returned], self._rule.walk)
        onward = self._from_starts(vertices[returned], onward)
        kept = np.zeros(len(vertices), np.bool_)
        kept[rows := returned[onward.rows]] = True
        self._first_steps = onward._replace(rows=(kept.cumsum() - 1)[rows])
        arcs = self._arcs(vertices, back.take(np.flatnonzero(kept[back.rows])))
        return self._shard.table.ids[vertices[kept]], RowBlock.of(0, arcs.indices, arcs.values)

    def _prepare(self, step: RowStep) -> None:
        self._ceiling = step.ceiling
        if step.closers is not None:
            self._closers = _Closers(self._shard, step.closers)

    def _fixed_bytes(self) -> int:
        return self._marks.nbytes + 5 * self._closers.values.nbytes

    def _task(self, block: RowBlock) -> Iterator[int]:
        rule, width = self._rule, block.width
        routes = Matrix._of_distinct(block.rows, block.values, self._semiring)
        lasts = local_vertices(self._shard, block.rows[:, -1])
        if self._scale:
            self._sample_rows(block)
        if width == 1:  # each row is its own start, so what may not follow it can go at once
            places, onward, self._first_steps = np.arange(len(lasts)), self._first_steps, None
            if onward is None:
                onward = self._from_starts(lasts, self._hop(lasts, rule.walk))
        else:
            lasts, places = renumber(lasts)
            onward = self._hop(lasts, rule.walk)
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

    def _sample_rows(self, block: RowBlock) -> None:
        rule, start = self._rule, block.width == 1 and len(block) == 1
        goes_on = block.width + rule.cycles < rule.max_length
        lasts, note = block.rows[:, -1].copy(), self._sample.note
        if goes_on:
            note(code_of(rule.walk.label, rule.walk.direction), self._query, self._scale, lasts)
        read = distinct(lasts)
        note(ONLY_START if start else ONLY_READ, self._query, self._scale, read)
        self._sample.count(self._scale, int(start), len(read))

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
        rows, values = longer.indices.compress(wanted, axis=0), longer.values[wanted]
        if complete:
            self._found(rows, values)
            return work
        homes = shard.table.homes[local_vertices(shard, rows[:, -1])]
        if self._scale:
            crossed = int(np.count_nonzero(homes != shard.number))
            self._sample.count_rows(self._scale, rule.walk.label, len(homes), crossed)
        for home in np.bincount(homes).nonzero()[0].tolist():
            (places,) = (homes == home).nonzero()
            self._send(home, RowBlock.of(width, rows.take(places, axis=0), values[places]))
        return work

    def _close(self, routes: Matrix, onward: Slices, onward_values: FloatArray) -> int:
        homeward, closer_values = self._closers.of(routes.indices[:, 0]), self._closers.values
        looked_at = int((onward.stops - onward.starts).sum())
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
                steps = self._from_starts(vertices, steps)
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

    def _from_starts(self, starts: IntArray, steps: Hop) -> Hop:
        ids = self._shard.table.ids
        return steps.take(
            np.flatnonzero(self._may_follow(ids[starts][steps.rows], ids[steps.ends]))
        )

    def _hop(self, vertices: IntArray, walk: Walk) -> Hop:
        return hop(self._shard, vertices, walk, self._memory_bytes)

    def _arcs(self, vertices: IntArray, steps: Hop) -> Matrix:
        """Some rows of the adjacency matrix, in global ids. Parallel edges are folded with ⊕."""
        ids, pairs = self._shard.table.ids, np.sort(steps.rows << LOCAL_VERTEX_BITS | steps.ends)
        build = Matrix._of_distinct if group_starts(pairs).all() else Matrix
        ends = np.stack([ids[vertices][steps.rows], ids[steps.ends]], axis=1)
        return build(ends, self._values(steps), self._semiring)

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
