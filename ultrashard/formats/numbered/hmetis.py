"""Reads hMETIS files: a line of counts, a line for each hyperedge, then any vertex weights."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ultrashard.columns.arrays import IntArray, group_starts, offsets_of
from ultrashard.columns.fragment import Fragment
from ultrashard.columns.properties import from_columns
from ultrashard.columns.typed import Column
from ultrashard.formats.cells.rows import Cells, first_marked
from ultrashard.formats.fragments import Part, Records, edge_fragments, vertex_fragments
from ultrashard.formats.inputs.options import Dialect, Options
from ultrashard.formats.inputs.sources import Meter, Source, unmetered
from ultrashard.formats.numbered import syntax
from ultrashard.limits import MAX_HYPEREDGE_MEMBERS


def read_hmetis(source: Source, dialect: Dialect, options: Options, meter: Meter) -> Part:
    """A hyperedge has no targets, so it is undirected whatever `directed` says."""
    form = "an hMETIS file starts with 'hyperedges vertices [fmt]'"
    if (header := syntax.read_counts(source, 2, 3, form)) is None:
        return Part((), False)
    line, (edges, vertices, switches) = header[0], [*header[1], 0][:3]
    if switches not in (0, 1, 10, 11):
        raise source.error(line, f"fmt is {switches}, but must be 0, 1, 10 or 11")
    reader = _Reader(source, line, edges, range(1, vertices + 1), switches % 10 > 0, switches >= 10)
    return Part(reader.read(meter), False)


@dataclass(slots=True)
class _Reader:
    source: Source
    line: int
    edge_count: int
    vertices: range
    has_edge_weights: bool
    has_vertex_weights: bool
    pin_count: int = 0

    def read(self, meter: Meter) -> Iterator[Fragment]:
        yield from edge_fragments(self._edges(meter), False)
        if self.has_vertex_weights:
            yield from vertex_fragments(self._weighted_vertices())
        else:
            syntax.check_declared(self.source, self.line, len(self.vertices), self.pin_count)
            yield from vertex_fragments(syntax.bare_vertices(self.vertices))

    def _rows(self, meter: Meter) -> Iterator[tuple[int, Cells]]:
        count = self.edge_count + len(self.vertices) * self.has_vertex_weights
        noun = "hyperedges" + " and vertex weights" * self.has_vertex_weights
        rows = syntax.filled_rows(self.source, meter, self.line)
        return syntax.counted_rows(self.source, rows, count, noun, self.line)

    def _edges(self, meter: Meter) -> Iterator[Records]:
        for before, rows in self._rows(meter):
            if before >= self.edge_count:
                continue
            rows = rows.keep(slice(self.edge_count - before))
            cells, sizes = syntax.tails(rows, self.has_edge_weights)
            if (row := first_marked((sizes < 1) | (sizes > MAX_HYPEREDGE_MEMBERS))) is not None:
                cause = (
                    f"a hyperedge has 1 to {MAX_HYPEREDGE_MEMBERS:,} members, not {sizes[row]:,}"
                )
                raise self.source.error(int(rows.lines[row]), cause)
            lines = rows.lines.repeat(sizes)
            pins = syntax.vertex_numbers(self.source, cells, lines, "member", self.vertices)
            self.pin_count += len(pins)
            weights = None
            if self.has_edge_weights:
                weights = syntax.weights_of(self.source, rows.column(0), rows.lines)
            no_targets = pa.LargeListArray.from_arrays(np.zeros(len(rows) + 1, np.int64), pins[:0])
            yield Records((_distinct_lists(pins, sizes), no_targets), weights)

    def _weighted_vertices(self) -> Iterator[Records]:
        for before, rows in self._rows(unmetered):
            if len(rows := rows.keep(slice(max(self.edge_count - before, 0), None))):
                syntax.check_width(self.source, rows, "weight")
                weights = syntax.whole_numbers(self.source, rows.column(0), rows.lines, "weight")
                keys = np.arange(len(rows)) + max(before - self.edge_count, 0) + 1
                properties = from_columns([Column("weight", "integer", weights)])
                yield Records((pa.array(keys),), properties=properties)


def _distinct_lists(pins: IntArray, sizes: IntArray) -> pa.Array:
    """The members of each hyperedge in their order, each where it first stands."""
    edges = np.arange(len(sizes)).repeat(sizes)
    order = np.lexsort((pins, edges))
    kept = np.empty(len(pins), np.bool_)
    kept[order] = group_starts(pins[order]) | group_starts(edges)
    return pa.LargeListArray.from_arrays(offsets_of(np.bincount(edges[kept])), pins[kept])
