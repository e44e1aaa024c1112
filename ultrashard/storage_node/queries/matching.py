"""Subgraph matching on one shard: filters its own candidates, and extends rows."""

from collections.abc import Iterator, Sequence

import numpy as np

from ultrashard.algorithms.matching import search
from ultrashard.algorithms.matching.compatibility import (
    DEGREES,
    Compatibility,
    count_candidates,
    count_degrees,
)
from ultrashard.algorithms.matching.graph import SHARD_BITS, Graph, build_graph, name_vertices
from ultrashard.algorithms.matching.links import ASSIGNMENT_ROWS
from ultrashard.algorithms.matching.waves import COUNTS, no_waves
from ultrashard.bus.rows import Candidates, MatchPlan, MatchStart, RowBlock, RowStep
from ultrashard.bus.selections import Selection
from ultrashard.columns.arrays import IntArray, contains, distinct
from ultrashard.errors import LimitError
from ultrashard.storage_node.queries.row_queue import SLICE_WORDS, RowQueue
from ultrashard.storage_node.sample import ONLY_READ, Sample, code_of
from ultrashard.storage_node.selecting import selected_ids
from ultrashard.storage_node.shard import Shard

_FIRST_TRIES, _SLICE_TRIES = 2**10, 2**14  # slices grow, so that a short search needs no compiling
_BYTES_PER_EDGE = 200  # while the arcs are being sorted


class Matcher(RowQueue):
    def __init__(self, shard: Shard, start: MatchStart, sample: Sample) -> None:
        super().__init__(shard, sample, start.turn.query)
        ids, found = _candidates(shard, start.vertex_tests)
        if len(ids) * len(found) > start.turn.memory_bytes:
            raise LimitError(
                "the query is over its memory limit: the pattern has too many kinds of vertex"
            )
        passes = np.stack([contains(passing, ids) for passing in found], axis=1)
        vertices = shard.local_vertices(ids)
        self._graph = _read_graph(shard, vertices, start.edge_tests, start.turn.memory_bytes)
        degrees = count_degrees(self._graph, False), start.degrees.reshape(-1, DEGREES)
        self._matrix = Compatibility(passes, degrees[0], start.tests, degrees[1])
        self._search: search.Search | None = None
        self._tries = _FIRST_TRIES
        self._held_bytes = sum(array.nbytes for array in (*self._graph, *self._matrix))
        if self._scale:
            self._sample_candidates(ids, start.edge_tests)

    def _sample_candidates(self, ids: IntArray, edge_tests: Sequence[Selection]) -> None:
        """The search is one kernel, so each candidate counts as one visit to its edges."""
        labels: set[int | None] = {None}
        if edge_tests and all(test.labels is not None for test in edge_tests):
            labels = {n for t in edge_tests if t.labels is not None for n in t.labels.tolist()}
        for code in (*(code_of(label, "both") for label in labels), ONLY_READ):
            self._sample.note(code, self._query, self._scale, ids)
        self._sample.count(self._scale, 0, len(ids))

    def candidates(self) -> Candidates:
        return Candidates(count_candidates(self._matrix))

    def _prepare(self, step: RowStep) -> None:
        if step.plan is not None:
            self._search = self._planned(step.plan)
            width = len(step.plan.order)
            self._output = np.empty((max(SLICE_WORDS // 8 // width, 1), width + 2), np.int64)
            self._send(
                self._shard.number, RowBlock(0, width, np.zeros(width, np.int64), np.zeros(1))
            )

    def _planned(self, plan: MatchPlan) -> search.Search:
        names, arcs = name_vertices(np.arange(len(plan.order)), 0), plan.arcs.reshape(-1, 4)
        matrix, counters = self._matrix, np.zeros(search.COUNTERS, np.int64)
        counters[search.WAVE_CREDIT] = plan.wave_credit
        return search.Search(
            Graph(names, plan.offsets, arcs, plan.member_offsets, plan.members),
            self._graph,
            matrix._replace(
                tests=matrix.tests[plan.order], least_degrees=matrix.least_degrees[plan.order]
            ),
            plan.waves.reshape(-1, COUNTS),
            no_waves(len(self._graph.names)),
            counters,
            np.empty((ASSIGNMENT_ROWS, len(arcs)), np.int64),
            self._shard.number,
            plan.induced,
            plan.counting,
        )

    def _task(self, block: RowBlock) -> Iterator[int]:
        state = self._search
        assert state is not None
        task, ended = (
            search.new_task(block.rows, block.values.astype(np.int64), self._output),
            False,
        )
        while not ended:
            tries, tried = self._tries, state.counters.item(search.TRIED)
            task = task._replace(output=self._output[:tries])  # a try writes at most one row
            ended = search.advance(state, task, tries)
            if not ended:
                self._tries = min(4 * tries, _SLICE_TRIES)
            output = task.output[: task.place[search.WRITTEN]]
            destinations = output[:, -1]
            if self._scale:
                away = (destinations != search.MATCHED) & (destinations != self._shard.number)
                crossed, tried = int(away.sum()), state.counters.item(search.TRIED) - tried
                self._sample.count_rows(self._scale, None, max(tried, crossed), crossed)
            for shard in set(destinations.tolist()):
                lines = output[destinations == shard]
                rows, codes = lines[:, :-2], lines[:, -2].astype(np.float64)
                if shard == search.MATCHED:
                    self._results.append(RowBlock.of(0, rows >> SHARD_BITS, codes))
                else:
                    self._send(shard, RowBlock.of(block.generation + 1, rows, codes))
            if state.counting and state.counters[search.MATCHES]:
                self._counts[block.width] += int(state.counters[search.MATCHES])
                state.counters[search.MATCHES] = 0
            yield output.size + (len(block) if ended else tries)

    def _fixed_bytes(self) -> int:
        return self._held_bytes

    def _search_counters(self) -> tuple[int, ...]:
        assert self._search is not None
        return tuple(self._search.counters[: search.MATCHES].tolist())


def _candidates(shard: Shard, tests: Sequence[Selection]) -> tuple[IntArray, list[IntArray]]:
    """The global ids that pass some test, in order, and those that pass each."""
    found = [selected_ids(shard, False, test) for test in tests]
    return found[0] if len(found) == 1 else distinct(np.concatenate(found)), found


def _read_graph(
    shard: Shard, vertices: IntArray, edge_tests: Sequence[Selection], memory_bytes: int
) -> Graph:
    """The edges of the candidates, read from the SPU for the length of the query."""
    shard.note_walk(vertices, "both", None)
    chosen = None if 4 * len(vertices) > len(shard.table) else shard.edges_at(np.sort(vertices))
    count = shard.graph.edge_count() if chosen is None else len(chosen)
    if count * _BYTES_PER_EDGE > memory_bytes:
        raise LimitError(f"the query is over its memory limit: its candidates have {count:,} edges")
    edges = shard.all_edges() if chosen is None else shard.read_edges(chosen)
    marks = np.zeros(len(edges), np.int64)
    for bit, test in enumerate(edge_tests):
        marks[contains(selected_ids(shard, True, test, edges.ids), edges.ids)] |= 1 << bit
    return build_graph(edges, marks, name_vertices(shard.table.ids, shard.table.homes), vertices)
