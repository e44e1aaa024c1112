"""Coordinates searches. The nodes do the walking; the master passes offers between them."""

import math
from collections import Counter, defaultdict

import numpy as np

from ultrashard.algorithms.paths import Frontier
from ultrashard.bus.interface import IBus
from ultrashard.bus.lookups import Direction, Snapshot
from ultrashard.bus.searches import (
    BACKWARD,
    FORWARD,
    Meeting,
    SearchReply,
    SearchRule,
    SearchStep,
    TraceRequest,
)
from ultrashard.columns.arrays import IntArray, distinct, ints
from ultrashard.master.view import View

# A node's budget of edges doubles every round. So a search that ends in a few rounds, as in a
# social graph, wastes little on labels that others would correct, and a long one, as on roads,
# soon runs from boundary to boundary.
_FIRST_BUDGET = 16
_LARGEST_BUDGET = 2**20
_WORTH_A_ROUND = 512  # offers that are delivered before extending, in case they end the search


class _Search:
    """The rounds of one search from one or two ends."""

    def __init__(self, view: View, rule: SearchRule, starts: IntArray, budget: int) -> None:
        self._view = view
        self._rule = rule
        self._budget = budget
        self._ends = range(len(starts))
        self._steps_sent: Counter[int] = Counter()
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
        view, inboxes = self._view, self._inboxes
        self._inboxes = [defaultdict(list) for _ in self._ends]
        shards = set(view.shards) if everyone else {shard for inbox in inboxes for shard in inbox}
        if expand is not None:
            shards.update(shard for shard, reply in self._latest.items() if reply.pending[expand])
        running = view.running_queries()

        def step(shard: int, bus: IBus, snapshot: Snapshot) -> SearchReply:
            offers = tuple(Frontier.concatenate(inbox.get(shard, ())) for inbox in inboxes)
            sequence = self._steps_sent[shard]
            return bus.search(
                SearchStep(
                    snapshot,
                    view.query,
                    sequence,
                    running,
                    self._rule,
                    offers,
                    expand,
                    ceiling,
                    self._budget,
                )
            )

        order = sorted(shards)
        replies = view.ask_each(order, step, heavy=False)
        self._steps_sent.update(order)
        self._latest.update(zip(order, replies, strict=True))
        if expand is not None:
            self._budget = min(2 * self._budget, _LARGEST_BUDGET)
            for reply in replies:
                view.nodes.meter.count_rows(len(reply.shards))
                for shard in np.bincount(reply.shards).nonzero()[0].tolist():
                    offers = reply.handoffs.take(np.flatnonzero(reply.shards == shard))
                    self._inboxes[expand][shard].append(offers)
        return replies

    def trail(self, end: int, vertex: int) -> list[int]:
        """The vertices after `vertex` on the way to where this end started."""
        view, trail = self._view, [vertex]
        shard: int | None = int(view.directory.shards_of(ints([vertex]))[0])
        while shard is not None:
            request = TraceRequest(view.query, end, trail[-1])
            piece = view.ask(shard, lambda bus, _: bus.trace(request))  # noqa: B023 (called at once)
            trail += piece.vertices.tolist()
            shard = piece.next_shard
        return trail[1:]


def neighbourhood(view: View, start: int, direction: Direction, hops: int) -> IntArray:
    """The other vertices within so many hops, in order of id."""
    search = _Search(view, SearchRule(direction, report=True), ints([start]), _LARGEST_BUDGET)
    reached: list[IntArray] = []
    while search.backlog(FORWARD):
        reached += [reply.reached for reply in search.round(FORWARD, hops)]
    ids = distinct(np.concatenate(reached))
    return np.delete(ids, ids.searchsorted(start))


def shortest_path(view: View, ends: IntArray, weighted: bool) -> tuple[IntArray, float] | None:
    """The path's vertices and cost.

    Counting hops, the search grows whichever end has less to do. By weight it grows only from the
    source, so that costs are summed in the path's order, and round alike under any placement.
    """
    search = _Search(view, SearchRule(weighted=weighted), ends, _FIRST_BUDGET)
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
