"""Reads DIMACS files: `p sp vertices arcs` and `a` lines, or `p edge vertices edges` and `e`."""

import re
from collections.abc import Iterator
from itertools import chain

import pyarrow as pa
import pyarrow.compute as pc

from ultrashard.formats.cells.rows import Cells, first_marked, flags
from ultrashard.formats.fragments import Part, Records, edge_fragments, vertex_fragments
from ultrashard.formats.inputs.options import Dialect, Options
from ultrashard.formats.inputs.sources import Meter, Source, unmetered
from ultrashard.formats.numbered import syntax

_PROBLEM = re.compile(f"p (sp|edge|col) ({syntax.COUNT}) ({syntax.COUNT})")


def read_dimacs(source: Source, dialect: Dialect, options: Options, meter: Meter) -> Part:
    directed = options.directed
    if (header := syntax.header_row(_rows(source, unmetered, 0))) is None:
        return Part((), directed is not False)
    line, text = header.line, " ".join(header.cells)
    if (problem := _PROBLEM.fullmatch(text)) is None:
        expected = "'p sp vertices arcs' or 'p edge vertices edges'"
        raise source.error(line, f"a DIMACS file starts with {expected}, not {text!r:.60}")
    has_arcs, count = problem[1] == "sp", int(problem[3])
    vertices = range(1, int(problem[2]) + 1)
    syntax.check_declared(source, line, len(vertices), 2 * count)
    form = "a source target weight" if has_arcs else "e source target"

    def edges() -> Iterator[Records]:
        for _, rows in syntax.counted_rows(
            source, _rows(source, meter, line), count, "edges", line
        ):
            if (row := first_marked(flags(pc.not_equal(rows.column(0), form[0])))) is not None:
                cause = f"expected '{form}', not {' '.join(rows.row(row))!r:.60}"
                raise source.error(int(rows.lines[row]), cause)
            syntax.check_width(source, rows, form)
            ends = (
                syntax.vertex_numbers(source, rows.column(column), rows.lines, what, vertices)
                for column, what in ((1, "source"), (2, "target"))
            )
            weights = syntax.weights_of(source, rows.column(3), rows.lines) if has_arcs else None
            yield Records(tuple(map(pa.array, ends)), weights)

    directed = has_arcs if directed is None else directed
    others = vertex_fragments(syntax.bare_vertices(vertices))
    return Part(chain(edge_fragments(edges(), directed), others), directed)


def _rows(source: Source, meter: Meter, after_line: int) -> Iterator[Cells]:
    for rows in syntax.filled_rows(source, meter, after_line):
        if len(rows := rows.keep(~flags(pc.starts_with(rows.column(0), "c")))):
            yield rows
