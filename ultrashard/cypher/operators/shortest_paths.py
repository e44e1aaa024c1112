"""Shortest paths between pairs of nodes, by searching from both ends of many pairs at once."""

from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np

from ultrashard.columns.arrays import IntArray, contains, distinct, ints, ranges
from ultrashard.cypher.operators.context import Execution
from ultrashard.cypher.operators.subqueries import entity_column, gather
from ultrashard.cypher.planning import plan
from ultrashard.cypher.values.entities import Relationship
from ultrashard.cypher.values.vectors import INTEGER, NODE, TRAIL, Batch, Vector

_Found: TypeAlias = tuple[int, list[Any]]  # a row, and the relationships of a path

_PAIRS = 256  # at once
_NODE_BITS = 48  # a place is a pair's number, then a node's reference
_NODE_MASK = 2**_NODE_BITS - 1


def shortest_paths(
    operator: plan.ShortestPaths, batches: Iterable[Batch], execution: Execution
) -> Iterator[Batch]:
    for batch in batches:
        for start in range(0, batch.count, _PAIRS):
            rows = batch.slice(start, start + _PAIRS)
            found = list(_search(operator, rows, execution))
            if operator.tests:
                found = _satisfying(operator, rows, found, execution)
            found.sort(key=lambda pair: pair[0])
            paths = {operator.edge: Vector.objects([path for _, path in found])}
            yield rows.take(ints([row for row, _ in found]), operator.keep).adding(paths)


def _hop(
    hop: list[plan.Operator],
    search: plan.Search,
    places: IntArray,
    rows: Batch,
    execution: Execution,
) -> tuple[IntArray, IntArray, IntArray]:
    """For each step from the places: which it left, the place that it reached, and its edge."""
    own = {
        search.near: Vector(NODE, places & _NODE_MASK),
        search.tag: Vector(INTEGER, np.arange(len(places))),
    }
    given = rows.take(places >> _NODE_BITS).adding(own)
    if (found := gather(execution.run(hop, given, execution), execution)) is None:
        return places[:0], places[:0], np.zeros((0, 3), np.int64)
    origins = found[search.tag].data
    return origins, places[origins] & ~_NODE_MASK | found[search.far].data, found[search.hop].data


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
        origins, places, edges = _hop(self.hop, operator.search, self.frontier, rows, execution)
        parents = self.frontier[origins]
        (new,) = (~contains(self.seen, places)).nonzero()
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


def _search(operator: plan.ShortestPaths, rows: Batch, execution: Execution) -> Iterator[_Found]:
    search, every = operator.search, operator.search.every or bool(operator.tests)
    starts, ends = (
        entity_column(rows[end.name], NODE).data for end in (operator.start, operator.end)
    )
    if not search.least:
        yield from ((row, []) for row in np.flatnonzero((starts == ends) & (starts != 0)).tolist())
    pairs = np.flatnonzero((starts != ends) & (starts != 0) & (ends != 0))
    forward = _Side(operator.forward, pairs << _NODE_BITS | starts[pairs])
    backward = _Side(operator.backward, pairs << _NODE_BITS | ends[pairs])
    while len(forward.frontier) and (
        search.most is None or forward.depth + backward.depth < search.most
    ):
        min(forward, backward, key=lambda side: len(side.frontier)).expand(
            operator, rows, execution
        )
        meetings = forward.frontier[contains(backward.frontier, forward.frontier)]
        if not every:
            meetings = meetings[np.unique(meetings >> _NODE_BITS, return_index=True)[1]]
        if len(meetings):
            tails: dict[int, list[list[Any]]] = {}
            for meeting, tail in backward.trails(meetings, every, execution):
                tails.setdefault(meeting, []).append(tail)
            heads = forward.trails(meetings, every, execution)
            execution.check(sum(len(tails[meeting]) for meeting, _ in heads) * 8 * 64)
            for meeting, head in heads:
                row = int(meetings[meeting]) >> _NODE_BITS
                yield from ((row, head[::-1] + tail) for tail in tails[meeting])
        alive = np.intersect1d(forward.frontier >> _NODE_BITS, backward.frontier >> _NODE_BITS)
        alive = np.setdiff1d(alive, meetings >> _NODE_BITS)
        for side in (forward, backward):
            side.frontier = side.frontier[contains(alive, side.frontier >> _NODE_BITS)]


def _satisfying(
    operator: plan.ShortestPaths, rows: Batch, shortest: list[_Found], execution: Execution
) -> list[_Found]:
    """Where no shortest path passes the tests, it tries every trail, the shorter ones first."""
    search, found = operator.search, _passing(operator, rows, shortest, execution)
    starts, ends = (entity_column(rows[e.name], NODE).data for e in (operator.start, operator.end))
    pairs = ints(sorted({row for row, _ in shortest} - {row for row, _ in found}))
    places, trails = pairs << _NODE_BITS | starts[pairs], np.zeros((len(pairs), 0, 3), np.int64)
    while len(places) and (search.most is None or trails.shape[1] < search.most):
        origins, places, edges = _hop(operator.forward, search, places, rows, execution)
        execution.check(len(places) * 64 * (trails.shape[1] + 1))
        fresh = (trails[origins, :, 0] != edges[:, :1]).all(axis=1)
        places = places[fresh]
        trails = np.concatenate([trails[origins[fresh]], edges[fresh][:, None]], axis=1)
        owners = places >> _NODE_BITS
        arrived = places & _NODE_MASK == ends[owners]
        paths = Vector(TRAIL, trails[arrived]).to_list()
        passed = _passing(
            operator, rows, list(zip(owners[arrived].tolist(), paths, strict=True)), execution
        )
        found += passed
        going = ~np.isin(owners, [row for row, _ in passed])
        places, trails = places[going], trails[going]
    return found if search.every else list(dict(reversed(found)).items())


def _passing(
    operator: plan.ShortestPaths, rows: Batch, found: list[_Found], execution: Execution
) -> list[_Found]:
    if not found:
        return []
    tag, paths = operator.search.tag, Vector.objects([path for _, path in found])
    own = {tag: Vector(INTEGER, np.arange(len(found))), operator.edge: paths}
    given = rows.take(ints([row for row, _ in found])).adding(own)
    passed = execution.run(operator.tests, given, execution)
    return [found[place] for batch in passed for place in batch[tag].data.tolist()]
