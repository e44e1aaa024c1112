"""Reads an adjacency matrix, with an edge from row to column for each entry that is not zero."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ultrashard.columns.arrays import FloatArray, IntArray, ranges
from ultrashard.columns.fragment import Fragment
from ultrashard.formats.cells.rejects import Faults
from ultrashard.formats.cells.rows import first_marked, flags
from ultrashard.formats.fragments import Part, Records, edge_fragments, vertex_fragments
from ultrashard.formats.inputs.options import Dialect, Options
from ultrashard.formats.inputs.sources import Meter, Source, unmetered
from ultrashard.formats.lines.grids import NO_ENTRY, Grid, find_grid, is_numbering, side_keys
from ultrashard.formats.numbered.syntax import imbalance
from ultrashard.formats.tables.values import parse_floats, parse_keys


def read_matrix(source: Source, dialect: Dialect, options: Options, meter: Meter) -> Part:
    """Unless the caller says, the graph is undirected just if the matrix is symmetric."""
    grid = find_grid(source, dialect.delimiter, options.header)
    for title in grid.titles:
        source.warn(title.line, f"{title.cells[0]!r:.60} is skipped as a title")
    row_keys, column_keys = _keys(source, grid)
    numbers = {key: number for number, key in enumerate(dict.fromkeys(row_keys + column_keys))}
    vertex_of_column = np.array([numbers[key] for key in column_keys], np.int64)
    faults = Faults(source, np.full(len(numbers), max(grid.after_line, 1)))
    keys = parse_keys(faults, pa.array([key or None for key in numbers], pa.large_string()), "name")
    faults.refuse()

    def arcs(meter: Meter) -> Iterator[tuple[IntArray, IntArray, FloatArray]]:
        for rows, columns, weights in _entries(source, grid, options.decimal, meter):
            yield rows, vertex_of_column[columns], weights

    square = len(numbers) == grid.height == grid.width
    folded = square and not options.directed
    folded = folded and sum(imbalance(*batch) for batch in arcs(unmetered)) % 2**64 == 0
    directed = not folded if options.directed is None else options.directed

    def edges() -> Iterator[Records]:
        for sources, targets, weights in arcs(meter):
            records = Records((keys.take(sources), keys.take(targets)), weights)
            yield records.keep(sources <= targets) if folded else records

    def fragments() -> Iterator[Fragment]:
        yield from edge_fragments(edges(), directed)
        yield from vertex_fragments([Records((keys,))])

    return Part(fragments(), directed)


def _keys(source: Source, grid: Grid) -> tuple[list[str], list[str]]:
    rows, columns = grid.row_names, grid.column_names
    for side, names in ("rows", rows), ("columns", columns):
        for name, count in Counter(names).most_common(1):
            if count > 1:
                raise source.error(None, f"{count} {side} of the matrix are named {name!r:.60}")
    if rows and columns and not grid.has_same_names:
        if set(rows) != set(columns) and is_numbering(rows):
            rows = None
        elif set(rows) != set(columns) and is_numbering(columns):
            columns = None
        else:
            return rows, columns
    if grid.width == grid.height:
        names = rows or columns or list(map(str, range(grid.width)))
        return names, names
    return side_keys(
        grid.row_names or list(map(str, range(grid.height))),
        grid.column_names or list(map(str, range(grid.width))),
    )


def _entries(
    source: Source, grid: Grid, decimal: str | None, meter: Meter
) -> Iterator[tuple[IntArray, IntArray, FloatArray]]:
    """The row, column and value of each entry that is an edge."""
    skipped, before = grid.row_names is not None, 0
    for rows in grid.rows(source, meter):
        width = grid.width + skipped
        if (row := first_marked((rows.counts < width) | rows.filled(width))) is not None:
            cause = f"the matrix has {grid.width:,} columns, but this row has"
            raise source.error(int(rows.lines[row]), f"{cause} {rows.counts[row] - skipped:,}")
        cells = rows.texts.take(ranges(rows.starts + skipped, np.full(len(rows), grid.width)))
        cells = pc.ascii_lower(cells)
        places = np.flatnonzero(~flags(pc.is_in(cells, pa.array((*NO_ENTRY, "0", "0.0")))))
        cells = pc.replace_substring_regex(cells.take(places), "^true$", "1")
        down, across = np.divmod(places, max(grid.width, 1))
        faults = Faults(source, rows.lines[down])
        weights = parse_floats(faults, cells, "entry", decimal)
        faults.refuse()
        kept = weights != 0
        yield before + down[kept], across[kept], weights[kept]
        before += len(rows)
