"""Coordinates searches. The nodes do the walking; the coordinator passes offers between them."""

import math
from collections import defaultdict

import numpy as np

from ultrashard.algorithms.frontiers import Frontier
from ultrashard.bus.interface import IBus
from ultrashard.bus.queries import Turn
from ultrashard.bus.searches import (
    BACKWARD,
    FORWARD,
    Meeting,
    SearchReply,
    SearchRule,
    SearchStep,
    TraceRequest,
    Trail,
)
from ultrashard.columns.arrays import FloatArray, IntArray, distinct, ints, renumber
from ultrashard.coordinator.query import Query

# A node's budget of edges doubles every round. So a search that ends in a few rounds, as in a
# social graph, wastes little on labels that others would correct, and a long one, as on roads,
# soon runs from boundary to boundary.
_FIRST_BUDGET = 16
_LARGEST_BUDGET = 2**20
_FEW_HOPS = 3  # within which running ahead costs less than a round
_WORTH_A_ROUND = 512  # offers that are delivered before extending, in case they end the search


class _Search:
    """The rounds of one search from one or two ends."""

    def __init__(self, query: Query, rule: SearchRule, starts: IntArray, budget: int) -> None:
        self._query, view = query, query.view
        self._rule = rule
        self._budget = budget
        self._ends = range(len(starts))
        self._latest: dict[int, SearchReply] = {}
        self._inboxes: list[defaultdict[int, list[Frontier]]] = [defaultdict(list) for _ in starts]
        for end, shard in enumerate(view.directory.shards_of(starts).tolist()):
            self._inboxes[end][shard].append(Frontier.start(int(starts[end])))

    @property
    def meeting(self) -> Meeting | None:
        return min((r.meeting for r in self._latest.values() if r.meeting), default=None)

    def in_flight(self, end: int) -> list[Frontier]:
        return [offers for inbox in self._inboxes[end].values() for offers in inbox]

    def floor(self, end: int) -> float:
        """Every vertex that costs less than this has been extended."""
        floors = [reply.floors[end] for reply in self._latest.values()]
        floors += [float(offers.costs.min()) for offers in self.in_flight(end)]
        return min(floors, default=math.inf)

    def backlog(self, end: int) -> int:
        waiting = sum(reply.pending[end] for reply in self._latest.values())
        return waiting + sum(map(len, self.in_flight(end)))

    def round(
        self, expand: int | None, ceiling: float, everyone: bool = False
    ) -> list[SearchReply]:
        """Delivers all offers, and has the nodes extend one end."""
        query, inboxes = self._query, self._inboxes
        self._inboxes = [defaultdict(list) for _ in self._ends]
        shards = (
            set(query.view.shards) if everyone else {shard for inbox in inboxes for shard in inbox}
        )
        if expand is not None:
            shards.update(shard for shard, reply in self._latest.items() if reply.pending[expand])

        def step(shard: int, bus: IBus, turn: Turn) -> SearchReply:
            offers = tuple(Frontier.concatenate(inbox.get(shard, ())) for inbox in inboxes)
            return bus.search(SearchStep(turn, self._rule, offers, expand, ceiling, self._budget))

        order = sorted(shards)
        replies = query.round(order, step)
        self._latest.update(zip(order, replies, strict=True))
        query.check_memory(sum(reply.held_bytes for reply in self._latest.values()))
        if expand is not None:
            self._budget = min(2 * self._budget, _LARGEST_BUDGET)
            for reply in replies:
                query.count_rows(len(reply.shards))
                start = 0
                for shard, count in enumerate(np.bincount(reply.shards).tolist()):
                    if count:
                        self._inboxes[expand][shard].append(
                            reply.handoffs.take(slice(start, start + count))
                        )
                        start += count
        return replies

    def trail(self, end: int, vertex: int) -> list[int]:
        """The vertices after `vertex` on the way to where this end started."""
        trail = [vertex]

        def trace(_: int, bus: IBus, turn: Turn) -> Trail:
            return bus.trace(TraceRequest(turn, end, trail[-1]))

        shard: int | None = int(self._query.view.directory.shards_of(ints([vertex]))[0])
        while shard is not None:
            (piece,) = self._query.round([shard], trace)
            trail += piece.vertices.tolist()
            shard = piece.next_shard
        return trail[1:]


def _reach(query: Query, start: IntArray, weighted: bool, ceiling: float) -> list[SearchReply]:
    """Searches from one end until there is nothing left within the ceiling."""
    budget = _LARGEST_BUDGET if ceiling <= _FEW_HOPS and not weighted else _FIRST_BUDGET
    search = _Search(query, SearchRule(query.walk, weighted, report=True), start, budget)
    replies = search.round(FORWARD, ceiling, everyone=weighted)
    while search.backlog(FORWARD):
        replies += search.round(FORWARD, ceiling)
    return replies


def within(query: Query, start: IntArray, hops: int) -> IntArray:
    """The vertices within so many hops, in order of id."""
    return distinct(np.concatenate([reply.reached for reply in _reach(query, start, False, hops)]))


def distances(
    query: Query, start: IntArray, weighted: bool, ceiling: float
) -> tuple[IntArray, FloatArray]:
    """The vertices within the ceiling and the cost of reaching each, nearest first."""
    replies = _reach(query, start, weighted, ceiling)
    ids, places = renumber(np.concatenate([reply.reached for reply in replies]))
    costs = np.full(len(ids), math.inf)
    np.minimum.at(costs, places, np.concatenate([reply.reached_costs for reply in replies]))
    order = np.argsort(costs, kind="stable")
    return ids[order], costs[order]


def shortest_path(query: Query, ends: IntArray, weighted: bool) -> tuple[IntArray, float] | None:
    """The path's vertices and cost.

    Counting hops, the search grows whichever end has less to do. By weight it grows only from the
    source, so that costs are summed in the path's order, and round alike under any placement.
    """
    search = _Search(query, SearchRule(query.walk, weighted), ends, _FIRST_BUDGET)
    if weighted:
        search.round(None, math.inf, everyone=True)  # any shard may hold a negative weight
    while True:
        meeting = search.meeting
        best = meeting.cost if meeting else math.inf
        forward = search.floor(FORWARD)
        if weighted:
            settled = forward > best or forward == math.inf
        else:
            settled = forward + search.floor(BACKWARD) >= best
        in_flight = sum(len(offers) for end in (0, 1) for offers in search.in_flight(end))
        if settled and not in_flight:
            break
        if settled or (in_flight >= _WORTH_A_ROUND and not weighted):
            search.round(None, best)
        else:
            search.round(FORWARD if weighted else min((0, 1), key=search.backlog), best)
    if meeting is None:
        return None
    there, onward = (search.trail(end, meeting.vertex) for end in (FORWARD, BACKWARD))
    return ints([*reversed(there), meeting.vertex, *onward]), meeting.cost
