"""Reads METIS graph files: a line of counts, then the neighbours of vertex 1, 2, … a line each."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ultrashard.columns.arrays import FloatArray, IntArray, WordArray, ints, ranges
from ultrashard.columns.fragment import Fragment
from ultrashard.columns.properties import Properties, from_columns
from ultrashard.columns.typed import Column
from ultrashard.errors import FormatError
from ultrashard.formats.cells.rows import Cells, first_marked
from ultrashard.formats.fragments import Part, Records, edge_fragments, vertex_fragments
from ultrashard.formats.inputs.options import Dialect, Options
from ultrashard.formats.inputs.sources import Meter, Source, meter_part, unmetered
from ultrashard.formats.numbered import syntax
from ultrashard.formats.tables.values import join
from ultrashard.limits import MAX_COLUMNS

_BUCKETS = 2**16


@dataclass(frozen=True, slots=True)
class _Header:
    line: int
    vertices: int
    edges: int
    has_size: bool
    vertex_weights: int
    has_edge_weights: bool

    @property
    def leading(self) -> int:
        """How many numbers stand before the neighbours of a vertex."""
        return self.has_size + self.vertex_weights


@dataclass(frozen=True, slots=True)
class _Arcs:
    sources: IntArray
    targets: IntArray
    weights: FloatArray
    lines: IntArray

    def fingerprints(self) -> WordArray:
        return syntax.fingerprints(self.sources, self.targets, self.weights)


def read_metis(source: Source, dialect: Dialect, options: Options, meter: Meter) -> Part:
    directed = options.directed
    form = "a METIS file starts with 'vertices edges [fmt [ncon]]'"
    if (counts := syntax.read_counts(source, 2, 4, form)) is None:
        return Part((), bool(directed))
    reader = _Reader(source, _parse_header(source, *counts), bool(directed))
    return Part(reader.read(meter), bool(directed))


def _parse_header(source: Source, line: int, counts: list[int]) -> _Header:
    vertices, edges, switches, constraints = [*counts, 0, 0][:4]
    if not re.fullmatch("[01]{3}", digits := f"{switches:03}"):
        raise source.error(line, f"fmt is {switches}, but must be up to three digits, each 0 or 1")
    has_size, has_weights, has_edge_weights = (digit == "1" for digit in digits)
    if constraints and not has_weights:
        raise source.error(line, f"ncon is {constraints}, but fmt gives vertices no weights")
    if constraints > MAX_COLUMNS:
        raise source.error(line, f"ncon is {constraints:,}; the limit is {MAX_COLUMNS:,}")
    vertex_weights = constraints or int(has_weights)
    return _Header(line, vertices, edges, has_size, vertex_weights, has_edge_weights)


class _Reader:
    """Checks symmetry in constant memory.

    Each arc adds its fingerprint to a bucket, and its reverse takes it away again. If a bucket
    does not end at zero, a second pass over just the arcs of that bucket finds the lone one.
    """

    def __init__(self, source: Source, header: _Header, directed: bool) -> None:
        self._source = source
        self._header = header
        self._directed = directed
        self._has_bare_vertex = False

    def read(self, meter: Meter) -> Iterator[Fragment]:
        share = 0.5 if self._header.leading else 1
        yield from edge_fragments(self._edges(meter_part(meter, 0, share)), self._directed)
        yield from vertex_fragments(self._vertices(meter_part(meter, share, 1)))

    def _edges(self, meter: Meter) -> Iterator[Records]:
        balances = np.zeros(_BUCKETS, np.uint64)
        arc_count = 0
        for vertices, rows in self._vertex_rows(meter):
            self._has_bare_vertex |= not rows.counts.all()
            arcs = self._arcs(vertices, rows)
            arc_count += len(arcs.sources)
            kept = (arcs.sources < arcs.targets) | self._directed
            if not self._directed:
                words = arcs.fingerprints()
                np.add.at(balances, ints(words % _BUCKETS), np.where(kept, words, -words))
            ends = pa.array(arcs.sources[kept]), pa.array(arcs.targets[kept])
            yield Records(ends, arcs.weights[kept])
        if (bucket := first_marked(balances != 0)) is not None:
            raise self._asymmetry(bucket)
        edges = self._header.edges
        if arc_count != 2 * edges and not (self._directed and arc_count == edges):
            found = f"{arc_count:,} arcs" if self._directed else f"{arc_count // 2:,}"
            cause = f"the header declares {edges:,} edges, but the file lists {found}"
            raise self._source.error(self._header.line, cause)

    def _vertices(self, meter: Meter) -> Iterator[Records]:
        """Every vertex, unless the edges have already said all that there is to say of them."""
        if self._header.leading:
            for vertices, rows in self._vertex_rows(meter):
                yield Records((pa.array(vertices),), properties=self._properties(rows))
        elif self._has_bare_vertex:
            yield from syntax.bare_vertices(range(1, self._header.vertices + 1))

    def _vertex_rows(self, meter: Meter) -> Iterator[tuple[IntArray, Cells]]:
        """Vertices and their rows: exactly as many as the header declares."""
        header, seen = self._header, 0
        declared = f"the header declares {header.vertices:,} vertices"
        for rows in syntax.all_rows(self._source, meter):
            rows = rows.keep(rows.lines > header.line)
            surplus = rows.keep(slice(header.vertices - seen, None))
            if (row := first_marked(surplus.counts > 0)) is not None:
                raise self._source.error(int(surplus.lines[row]), f"{declared}, but more follow")
            if len(rows := rows.keep(slice(header.vertices - seen))):
                yield np.arange(seen + 1, seen + 1 + len(rows)), rows
                seen += len(rows)
        if seen < header.vertices:
            cause = f"{declared}, but the file lists {seen:,}; an isolated one needs a blank line"
            raise self._source.error(header.line, cause)

    def _arcs(self, vertices: IntArray, rows: Cells) -> _Arcs:
        header = self._header
        if (row := first_marked(rows.counts < header.leading)) is not None:
            cause = f"vertex {vertices[row]} lacks a size or a weight that the header declares"
            raise self._source.error(int(rows.lines[row]), cause)
        stride = 1 + header.has_edge_weights
        degrees, unpaired = np.divmod(rows.counts - header.leading, stride)
        if (row := first_marked(unpaired > 0)) is not None:
            cause = f"a neighbour of vertex {vertices[row]} has no edge weight"
            raise self._source.error(int(rows.lines[row]), cause)

        sources, lines = vertices.repeat(degrees), rows.lines.repeat(degrees)
        places = (rows.starts + header.leading).repeat(degrees)
        places += stride * ranges(np.zeros_like(degrees), degrees)
        cells, known = rows.texts.take(places), range(1, header.vertices + 1)
        targets = syntax.vertex_numbers(self._source, cells, lines, "neighbour", known)
        if not self._directed and (arc := first_marked(sources == targets)) is not None:
            cause = f"vertex {sources[arc]} lists itself, and a METIS graph has no loops"
            raise self._source.error(int(lines[arc]), cause)
        weights = np.ones(len(places))
        if header.has_edge_weights:
            weights = syntax.weights_of(self._source, rows.texts.take(places + 1), lines)
        return _Arcs(sources, targets, weights, lines)

    def _properties(self, rows: Cells) -> Properties | None:
        what = "vertex size or weight"
        numbers = [
            syntax.whole_numbers(self._source, rows.column(column), rows.lines, what)
            for column in range(self._header.leading)
        ]
        columns = [Column("size", "integer", numbers.pop(0))] if self._header.has_size else []
        if len(numbers) == 1:
            columns.append(Column("weight", "integer", numbers[0]))
        elif numbers:
            first, *others = (pa.array(column).cast(pa.large_string()) for column in numbers)
            lists = join("[", first, *(join(",", texts) for texts in others), "]")
            columns.append(Column("weights", "any", lists))
        return from_columns(columns)

    def _asymmetry(self, bucket: int) -> FormatError:
        """Names an arc of an unbalanced bucket that outnumbers its reverse."""
        counts: Counter[tuple[int, int, float]] = Counter()
        lines: dict[int, int] = {}
        for vertices, rows in self._vertex_rows(unmetered):
            arcs = self._arcs(vertices, rows)
            for arc in np.flatnonzero(arcs.fingerprints() % _BUCKETS == bucket):
                counts[int(arcs.sources[arc]), int(arcs.targets[arc]), arcs.weights[arc]] += 1
                lines[int(arcs.sources[arc])] = int(arcs.lines[arc])
        for (vertex, neighbour, weight), count in counts.items():
            if count > counts[neighbour, vertex, weight]:
                how = (
                    " as often" * (count > 1) + " with that weight" * self._header.has_edge_weights
                )
                return self._source.error(
                    lines[vertex],
                    f"vertex {vertex} lists {neighbour}, but {neighbour} does not list {vertex}"
                    f"{how}; if the lists are arcs, load the file as directed",
                )
        return self._source.error(None, "the file changed while it was being read")
