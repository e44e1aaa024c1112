"""One node's part in a search: it goes on inside the shard, and hands over at the boundary."""

from dataclasses import replace

import numpy as np

from ultrashard.algorithms.paths import NO_FRONTIER, NO_PARENT, Frontier, Labels, tie_breaks
from ultrashard.bus.searches import FORWARD, Meeting, SearchReply, SearchStep, Trail
from ultrashard.columns.arrays import NO_INTS, IntArray, distinct, ints
from ultrashard.errors import InvalidArgumentError, LimitError
from ultrashard.storage_node.queries.hops import backwards, hop
from ultrashard.storage_node.shard import Shard, from_records


class Search:
    """Labels for each end of the search. A ghost's label is the best offer handed on so far."""

    def __init__(self, shard: Shard, first: SearchStep) -> None:
        if first.rule.weighted and _has_negative_weight(shard, first.rule.walk.label):
            raise InvalidArgumentError(
                "the graph has an edge of negative weight, so weighted paths are undefined"
            )
        self._shard = shard
        self._rule = first.rule
        self._ends = [Labels(len(shard.table)) for _ in first.offers]
        self._meeting: Meeting | None = None

    def step(self, step: SearchStep) -> SearchReply:
        shard, reached, handoffs = self._shard, [NO_INTS], NO_INTS
        for end, offers in enumerate(step.offers):
            if len(offers):
                local = replace(offers, vertices=shard.local_vertices(offers.vertices))
                reached.append(self._offer(end, local, step.ceiling))
        leaving = NO_FRONTIER
        if step.expand is not None:
            labels = self._ends[step.expand]
            improved = self._expand(step.expand, step.ceiling, step.budget)
            handoffs = improved[~shard.owns(improved)]
            if self._rule.report:
                reached.append(improved)
                handoffs = handoffs[self._may_lead_on(labels, handoffs, step.ceiling)]
            leaving = replace(labels.offers_of(handoffs), vertices=shard.table.ids[handoffs])
        reported = distinct(np.concatenate(reached)) if self._rule.report else NO_INTS
        return SearchReply(
            handoffs=leaving,
            shards=shard.table.homes[handoffs],
            floors=tuple(labels.floor() for labels in self._ends),
            pending=tuple(len(labels.pending) for labels in self._ends),
            meeting=self._meeting,
            reached=shard.table.ids[reported],
            reached_costs=self._ends[FORWARD].costs[reported],
            held_bytes=3 * self._ends[FORWARD].costs.nbytes * len(self._ends),
        )

    def trace(self, end: int, vertex_id: int) -> Trail:
        shard, parents, trail = self._shard, self._ends[end].parents, list[int]()
        vertex = shard.local_vertices(ints([vertex_id]))
        while shard.owns(vertex)[0]:
            parent = parents[vertex]
            if parent[0] == NO_PARENT:
                return Trail(ints(trail), None)
            trail.append(parent[0])
            vertex = shard.local_vertices(parent)
        return Trail(ints(trail), int(shard.table.homes[vertex[0]]))

    def _expand(self, end: int, ceiling: float, budget: int) -> IntArray:
        """Extends one batch, and more while the budget lasts. Returns the vertices improved."""
        shard, rule, labels = self._shard, self._rule, self._ends[end]
        walk = rule.walk if end == FORWARD else backwards(rule.walk)
        improved = [NO_INTS]
        while budget > 0 and len(labels.pending):
            if self._meeting is not None:
                ceiling = min(ceiling, self._meeting.cost)
            batch = labels.pop(rule.weighted)
            batch = batch[self._may_lead_on(labels, batch, ceiling)]
            ids = shard.table.ids[batch]
            costs, ties = labels.costs[batch], labels.ties[batch] + tie_breaks(ids)
            rows, edges, ends, _ = hop(shard, batch, walk, rank=(costs, ties))
            offers = Frontier(ends, (costs + 1)[rows], ties[rows], ids[rows])
            if rule.weighted:
                with np.errstate(over="ignore"):
                    offers = replace(offers, costs=costs[rows] + shard.graph.weights(edges))
                if np.isinf(offers.costs).any():
                    raise LimitError("the cost of a path exceeds the largest 64-bit float")
                offers = offers.take(offers.costs <= ceiling)
            improved.append(self._offer(end, offers, ceiling))
            budget -= len(ends) + 1
        return improved[1] if len(improved) == 2 else distinct(np.concatenate(improved))

    def _offer(self, end: int, offers: Frontier, ceiling: float) -> IntArray:
        labels = self._ends[end]
        improved = labels.relax(offers)
        owned = improved[self._shard.owns(improved)]
        labels.schedule(owned[self._may_lead_on(labels, owned, ceiling)])
        if len(self._ends) == 2:
            self._look_for_meeting(owned)
        return improved

    def _may_lead_on(self, labels: Labels, vertices: IntArray, ceiling: float) -> IntArray:
        """The places of those vertices from which one more step may stay within the ceiling."""
        least_step = 0 if self._rule.weighted else 1
        return np.flatnonzero(labels.costs[vertices] <= ceiling - least_step)

    def _look_for_meeting(self, vertices: IntArray) -> None:
        forward, backward = self._ends
        costs = forward.costs[vertices] + backward.costs[vertices]
        met = np.flatnonzero(costs < np.inf)
        if len(met):
            vertices, costs = vertices[met], costs[met]
            ids = self._shard.table.ids[vertices]
            ties = forward.ties[vertices] + backward.ties[vertices] + tie_breaks(ids)
            best = np.lexsort((ties, costs))[0]
            found = Meeting(float(costs[best]), int(ties[best]), int(ids[best]))
            self._meeting = min(found, self._meeting or found)


def _has_negative_weight(shard: Shard, label: int | None) -> bool:
    if label is None or not shard.negative_edges:
        return shard.negative_edges > 0
    edges = from_records(shard.graph.all_edges())
    return bool((edges.weights[edges.labels == label] < 0).any())
