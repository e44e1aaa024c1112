"""One node's part in a search: on inside the shard, then over at the boundary."""

import math
from typing import Any

import numpy as np

from ultrashard.algorithms import paths
from ultrashard.algorithms.frontiers import NO_FRONTIER, NO_PARENT, Frontier
from ultrashard.bus.queries import Walk
from ultrashard.bus.searches import Meeting, Progress, SearchReply, SearchStep, Trail
from ultrashard.columns.arrays import NO_FLOATS, NO_INTS
from ultrashard.errors import InvalidArgumentError, LimitError
from ultrashard.storage_node.queries.hops import backwards
from ultrashard.storage_node.queries.search_step import OVERFLOWED, take_step
from ultrashard.storage_node.queries.sites import site_of, way_of
from ultrashard.storage_node.sample import ONLY_READ, ONLY_START, READ, Sample, code_of
from ultrashard.storage_node.shard import Shard

_BYTES_PER_ROW = 104
_FIRST_ROWS = 8192
_EDGES_PER_ROW = 12  # reading so many weights in order costs a row's searches, and about its memory
_PAGE_EDGES = 2**16
_WORTH_A_CALL = 256  # labels: sending fewer costs less than a call to meet or trace them would
_NOTED = 2 * paths.EXTENDED  # a flag in its place, once a transaction has been told


class Search:
    _scale = 0

    def __init__(self, shard: Shard, first: SearchStep, sample: Sample) -> None:
        rule = first.rule
        if rule.weighted and _has_negative_weight(shard, rule.walk.label):
            raise InvalidArgumentError(
                "the graph has an edge of negative weight, so weighted paths are undefined"
            )
        self._shard, self._site, self._rule = shard, site_of(shard), rule
        self._walks: tuple[Walk, Walk] = rule.walk, backwards(rule.walk)
        self._ways = way_of(rule.walk), way_of(self._walks[1])
        self._labels: tuple[Any, ...] = tuple(paths.no_labels(len(shard.table), _FIRST_ROWS))
        self._weights = NO_FLOATS
        self._withholds = [rule.report, rule.report]
        self._keyed = first.turn.snapshot.lessee is not None
        self._sample, self._scale, self._query = sample, sample.draw(), first.turn.query
        self._starts, self._received, self._handed_off, self._ceiling = 0, 0, 0, math.inf

    def __del__(self) -> None:
        """A node never knows which step is the last, and a look at each would be quadratic."""
        if self._scale:
            self._sample_labels()

    def step(self, step: SearchStep) -> SearchReply:
        rule, withholds, expand = self._rule, self._withholds, step.expand
        first, second = (*step.offers, NO_FRONTIER)[:2]
        if rule.weighted and expand and not len(self._weights):
            self._read_weights_if_that_repays()
        grown, told, costs, summary = take_step(
            self._site,
            self._weights,
            self._labels,
            (
                (first.vertices, first.costs, first.ties, first.parents),
                (second.vertices, second.costs, second.ties, second.parents),
            ),
            (0 in expand, 1 in expand, len(expand) == 2 and expand[0] == 1),
            self._ways,
            (rule.weighted, rule.report, float(step.ceiling), step.budget),
            (withholds[0], withholds[1], _WORTH_A_CALL),
        )
        self._labels = grown or self._labels
        rows, meeting, *ends = summary
        if rows == OVERFLOWED:
            raise LimitError("the cost of a path exceeds the largest 64-bit float")
        if self._shard.walks is not None:
            self._note_walks()
        if self._scale:
            self._sample_step(step, ends[0][1] + ends[1][1])

        progress, start = [], 0
        for end, (count, handoffs, pending, floor, withholds[end]) in enumerate(ends):
            if end in expand or len((first, second)[end].vertices):
                part = slice(start, start + (handoffs if withholds[end] else count))
                labels = Frontier(told[0, part], costs[part], told[1, part], told[2, part])
                progress.append(
                    Progress(end, labels, told[3, part], floor, pending, withholds[end])
                )
                start += count
        return SearchReply(
            tuple(progress),
            None if meeting[0] == math.inf else Meeting(meeting[0], *map(int, meeting[1:])),
            told[0] if rule.report else NO_INTS,
            costs if rule.report else NO_FLOATS,
            self._labels[0].nbytes + self._weights.nbytes + rows * _BYTES_PER_ROW,
        )

    def trace(self, end: int, vertex_id: int) -> Trail:
        shard, labels = self._shard, paths.Labels(*self._labels)
        trail = [shard.local_vertex(vertex_id)]
        while (home := shard.table.homes.item(trail[-1])) == shard.number:
            parent = labels.details.item(labels.rows.item(trail[-1]) - 1, end, paths.PARENT)
            if parent == NO_PARENT:
                break
            trail.append(shard.local_vertex(parent))
        vertices = np.array(trail)
        keys = shard.keys_of(vertices) if self._keyed else None
        return Trail(shard.table.ids[vertices[1:]], home, keys)

    def _read_weights_if_that_repays(self) -> None:
        """All of the shard's, for a search that has grown so large as to want most of them."""
        graph, count = self._shard.graph, self._shard.next_edge
        if count <= _EDGES_PER_ROW * paths.Labels(*self._labels).lengths.item(paths.SIZE):
            weights = np.ones(count)
            for start in range(1, count, _PAGE_EDGES):
                stop = min(start + _PAGE_EDGES, count)
                weights[start:stop] = graph.weights(np.arange(start, stop))
            self._weights = weights

    def _sample_step(self, step: SearchStep, handoffs: int) -> None:
        self._handed_off, self._ceiling = self._handed_off + handoffs, step.ceiling
        for offers in step.offers:
            self._received += (count := len(offers.vertices))
            if count == 1 and offers.parents.item() == NO_PARENT:
                self._sample.note(ONLY_START, self._query, self._scale, offers.vertices.copy())
                self._starts += 1

    def _sample_labels(self) -> None:
        labels, rule, reads = paths.Labels(*self._labels), self._rule, 0
        sample, query, scale = self._sample, self._query, self._scale
        size = labels.lengths.item(paths.SIZE)
        for end, walk in enumerate(self._walks[: 1 if rule.report or rule.weighted else 2]):
            (rows,) = (labels.details[:size, end, paths.FLAGS] >= paths.EXTENDED).nonzero()
            if not len(rows):
                continue
            ids, code = labels.vertices[:, paths.ID][rows], code_of(walk.label, walk.direction)
            reads += len(rows)
            if rule.report and not rule.weighted:  # the last hop's rows go no further
                onward = ids[labels.costs[:, end][rows] <= self._ceiling - 2]
                sample.note(code, query, scale, onward)
                sample.note(ONLY_READ, query, scale, ids)
            else:
                sample.note(code | READ, query, scale, ids)
        stayed = max(reads - self._received, 0)
        sample.count_rows(scale, rule.walk.label, stayed + self._handed_off, self._handed_off)
        sample.count(scale, self._starts, reads)

    def _note_walks(self) -> None:
        labels = paths.Labels(*self._labels)
        for end, walk in enumerate(self._walks):
            flags = labels.details[: labels.lengths[paths.SIZE], end, paths.FLAGS]
            if len(rows := np.flatnonzero(flags & paths.EXTENDED)):
                flags[rows] = flags[rows] ^ paths.EXTENDED | _NOTED
                self._shard.note_walk(
                    labels.vertices[rows, paths.LOCAL], walk.direction, walk.label
                )


def _has_negative_weight(shard: Shard, label: int | None) -> bool:
    if label is None or not shard.negative_edges:
        return shard.negative_edges > 0
    edges = shard.all_edges()
    return bool((edges.weights[edges.labels == label] < 0).any())
