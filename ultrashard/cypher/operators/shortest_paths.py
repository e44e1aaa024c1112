"""Shortest paths between pairs of nodes, by searching from both ends of many pairs at once."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ultrashard.columns.arrays import IntArray, contains, distinct, ints, ranges
from ultrashard.cypher.operators.context import Execution
from ultrashard.cypher.operators.subqueries import entity_column, gather
from ultrashard.cypher.planning import plan
from ultrashard.cypher.values.entities import Relationship
from ultrashard.cypher.values.vectors import INTEGER, NODE, Batch, Vector

_PAIRS = 256  # at once
_NODE_BITS = 48  # a place is a pair's number, then a node's reference
_NODE_MASK = 2**_NODE_BITS - 1


def shortest_paths(
    operator: plan.ShortestPaths, batches: Iterable[Batch], execution: Execution
) -> Iterator[Batch]:
    for batch in batches:
        for start in range(0, batch.count, _PAIRS):
            rows = batch.slice(start, start + _PAIRS)
            found = sorted(_search(operator, rows, execution), key=lambda pair: pair[0])
            paths = Vector.objects([path for _, path in found])
            yield rows.take(ints([row for row, _ in found]), operator.keep).adding(
                {operator.edge: paths}
            )


class _Side:
    """The levels of the search from one end. Each has the places reached, and how."""

    def __init__(self, hop: list[plan.Operator], places: IntArray) -> None:
        self.hop = hop
        self.frontier = self.seen = places
        self._levels: list[tuple[IntArray, IntArray, IntArray]] = []  # places, parents and edges

    @property
    def depth(self) -> int:
        return len(self._levels)

    def expand(self, operator: plan.ShortestPaths, rows: Batch, execution: Execution) -> None:
        own = {
            operator.near: Vector(NODE, self.frontier & _NODE_MASK),
            operator.tag: Vector(INTEGER, self.frontier),
        }
        given = rows.take(self.frontier >> _NODE_BITS).adding(own)
        if (found := gather(execution.run(self.hop, given, execution), execution)) is None:
            self.frontier = self.frontier[:0]
            return
        parents = found[operator.tag].data
        places = parents & ~_NODE_MASK | found[operator.far].data
        (new,) = (~contains(self.seen, places)).nonzero()
        edges = found[operator.hop].data
        new = new[np.lexsort((edges[new, 0], places[new]))]
        self._levels.append((places[new], parents[new], edges[new]))
        self.frontier = distinct(places[new])
        self.seen = np.sort(np.concatenate([self.seen, self.frontier]))
        execution.check(48 * len(self.seen))

    def trails(
        self, places: IntArray, every: bool, execution: Execution
    ) -> list[tuple[int, list[Any]]]:
        """From places of the last level back to the start: which place, and the relationships."""
        origins, hops = np.arange(len(places)), np.zeros((len(places), 0, 3), np.int64)
        for reached, parents, edges in reversed(self._levels):
            firsts = reached.searchsorted(places)
            counts = (
                reached.searchsorted(places, "right") - firsts if every else np.ones_like(firsts)
            )
            execution.check(int(counts.sum()) * 200 * self.depth)
            owners, chosen = np.arange(len(places)).repeat(counts), ranges(firsts, counts)
            origins, places = origins[owners], parents[chosen]
            hops = np.concatenate([hops[owners], edges[chosen][:, None]], axis=1)
        lists = ([Relationship(*hop) for hop in trail] for trail in hops.tolist())
        return list(zip(origins.tolist(), lists, strict=True))


def _search(
    operator: plan.ShortestPaths, rows: Batch, execution: Execution
) -> Iterator[tuple[int, list[Any]]]:
    starts, ends = (
        entity_column(rows[end.name], NODE).data for end in (operator.start, operator.end)
    )
    if not operator.least:
        yield from ((row, []) for row in np.flatnonzero((starts == ends) & (starts != 0)).tolist())
    pairs = np.flatnonzero((starts != ends) & (starts != 0) & (ends != 0))
    forward = _Side(operator.forward, pairs << _NODE_BITS | starts[pairs])
    backward = _Side(operator.backward, pairs << _NODE_BITS | ends[pairs])
    while len(forward.frontier) and (
        operator.most is None or forward.depth + backward.depth < operator.most
    ):
        min(forward, backward, key=lambda side: len(side.frontier)).expand(
            operator, rows, execution
        )
        meetings = forward.frontier[contains(backward.frontier, forward.frontier)]
        if not operator.every:
            meetings = meetings[np.unique(meetings >> _NODE_BITS, return_index=True)[1]]
        if len(meetings):
            tails: dict[int, list[list[Any]]] = {}
            for meeting, tail in backward.trails(meetings, operator.every, execution):
                tails.setdefault(meeting, []).append(tail)
            heads = forward.trails(meetings, operator.every, execution)
            execution.check(sum(len(tails[meeting]) for meeting, _ in heads) * 8 * 64)
            for meeting, head in heads:
                row = int(meetings[meeting]) >> _NODE_BITS
                yield from ((row, head[::-1] + tail) for tail in tails[meeting])
        alive = np.intersect1d(forward.frontier >> _NODE_BITS, backward.frontier >> _NODE_BITS)
        alive = np.setdiff1d(alive, meetings >> _NODE_BITS)
        for side in (forward, backward):
            side.frontier = side.frontier[contains(alive, side.frontier >> _NODE_BITS)]
