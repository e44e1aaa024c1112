"""One node's part in a search: on inside the shard, then over at the boundary."""

import math

from ultrashard.algorithms import paths
from ultrashard.algorithms.frontiers import NO_FRONTIER, NO_PARENT, Frontier
from ultrashard.bus.searches import FORWARD, Meeting, Progress, SearchReply, SearchStep, Trail
from ultrashard.columns.arrays import NO_FLOATS, NO_INTS, IntArray, ints
from ultrashard.columns.bulk import frozen
from ultrashard.errors import InvalidArgumentError, LimitError
from ultrashard.storage_node.queries.hops import backwards, hop
from ultrashard.storage_node.shard import Shard

_BYTES_PER_LABEL = 41
_WORTH_A_CALL = 256  # labels: sending fewer costs less than a call to meet or trace them would


class Search:
    def __init__(self, shard: Shard, first: SearchStep) -> None:
        rule, table = first.rule, shard.table
        if rule.weighted and _has_negative_weight(shard, rule.walk.label):
            raise InvalidArgumentError(
                "the graph has an edge of negative weight, so weighted paths are undefined"
            )
        self._shard = shard
        self._rule = rule
        self._labels = paths.no_labels(
            len(first.offers), frozen(table.ids), frozen(table.homes), shard.number, rule.weighted
        )
        self._withholds = [rule.report] * len(first.offers)
        self._keyed = first.turn.snapshot.lessee is not None

    def step(self, step: SearchStep) -> SearchReply:
        shard, labels, ceiling = self._shard, self._labels, float(step.ceiling)
        for end, offers in enumerate(step.offers):
            if len(offers):
                vertices = shard.local_vertices(offers.vertices)
                paths.accept(
                    labels, end, vertices, offers.costs, offers.ties, offers.parents, ceiling
                )
        for end in step.expand:
            self._expand(end, ceiling, step.budget)

        progress, reached, reached_costs = [], NO_INTS, NO_FLOATS
        for end, offers in enumerate(step.offers):
            if len(offers) or end in step.expand:
                improved, handoffs, floor = paths.report(
                    labels, end, ceiling, not self._rule.report
                )
                progress.append(self._progress(end, improved, handoffs, floor))
                if self._rule.report:
                    reached, reached_costs = shard.table.ids[improved], labels.costs[end][improved]
        cost, tie, vertex = labels.meeting.tolist()
        return SearchReply(
            tuple(progress),
            None if cost == math.inf else Meeting(cost, int(tie), int(vertex)),
            reached,
            reached_costs,
            labels.flags.size * _BYTES_PER_LABEL,
        )

    def trace(self, end: int, vertex_id: int) -> Trail:
        shard = self._shard
        trail = [shard.local_vertex(vertex_id)]
        while (home := shard.table.homes[trail[-1]]) == shard.number:
            parent = int(self._labels.details[end, trail[-1], paths.PARENT])
            if parent == NO_PARENT:
                break
            trail.append(shard.local_vertex(parent))
        vertices = ints(trail)
        keys = shard.keys_of(vertices) if self._keyed else None
        return Trail(shard.table.ids[vertices[1:]], int(home), keys)

    def _progress(self, end: int, improved: IntArray, handoffs: IntArray, floor: float) -> Progress:
        """Tells of its own labels too, until they would outweigh the hand-offs.

        So a reply is in proportion to the cut, and where that is high no call need follow it.
        """
        self._withholds[end] |= len(improved) > 2 * len(handoffs) + _WORTH_A_CALL
        told = handoffs if self._withholds[end] else improved
        return Progress(
            end,
            self._offers(end, told) if len(told) else NO_FRONTIER,
            self._shard.table.homes[told],
            float(floor),
            int(self._labels.lengths[end, paths.PENDING]),
            self._withholds[end],
        )

    def _expand(self, end: int, ceiling: float, budget: int) -> None:
        """Extends one batch, and more while the budget lasts."""
        shard, rule, labels = self._shard, self._rule, self._labels
        walk = rule.walk if end == FORWARD else backwards(rule.walk)
        while budget > 0 and labels.lengths[end, paths.PENDING]:
            batch = paths.pop(labels, end, ceiling)
            rows, edges, ends, _ = hop(shard, batch[0], walk, rank=batch[1:])
            weights = shard.graph.weights(edges) if rule.weighted else NO_FLOATS
            if not paths.extend(labels, end, batch, rows, ends, weights, ceiling):
                raise LimitError("the cost of a path exceeds the largest 64-bit float")
            budget -= len(ends) + 1

    def _offers(self, end: int, vertices: IntArray) -> Frontier:
        ties, parents = self._labels.details[end][vertices].T.copy()
        return Frontier(
            self._shard.table.ids[vertices], self._labels.costs[end][vertices], ties, parents
        )


def _has_negative_weight(shard: Shard, label: int | None) -> bool:
    if label is None or not shard.negative_edges:
        return shard.negative_edges > 0
    edges = shard.all_edges()
    return bool((edges.weights[edges.labels == label] < 0).any())
