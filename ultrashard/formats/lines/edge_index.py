"""Reads PyTorch Geometric's `edge_index` as text: a row of sources above a row of targets."""

import pyarrow as pa
import pyarrow.compute as pc

from ultrashard.formats.cells.rejects import Faults
from ultrashard.formats.cells.rows import Cells, flags
from ultrashard.formats.fragments import Part, Records, edge_fragments
from ultrashard.formats.inputs.options import Dialect, Options
from ultrashard.formats.inputs.sources import Meter, Source
from ultrashard.formats.lines.grids import find_grid
from ultrashard.formats.tables.values import null_if_empty, parse_floats, parse_keys


def read_edge_index(source: Source, dialect: Dialect, options: Options, meter: Meter) -> Part:
    directed = options.directed is not False
    grid = find_grid(source, dialect.delimiter, options.header, most_rows=4)
    if not grid.height:
        return Part((), directed)
    if grid.height not in (2, 3):
        cause = "an edge index has a row of sources, one of targets and perhaps one of weights"
        raise source.error(None, f"{cause}, and this has {'one' if grid.height == 1 else 'more'}")
    if grid.column_names and not grid.row_names and options.header is None:
        source.warn(grid.after_line, "taken as a header; if it holds sources, pass --no-header")
    rows = [c.keep(slice(n, n + 1)) for c in grid.rows(source, meter) for n in range(len(c))]
    cells = [_cells(source, row, int(grid.row_names is not None), grid.width) for row in rows]
    faults = [Faults(source, row.lines.repeat(grid.width)) for row in rows]
    ends = tuple(map(_keys, faults[:2], cells))
    weights = parse_floats(faults[2], cells[2], decimal=options.decimal) if cells[2:] else None
    for each in faults:
        each.refuse()
    return Part(edge_fragments([Records(ends, weights)], directed), directed)


def _cells(source: Source, row: Cells, skipped: int, width: int) -> pa.Array:
    if row.counts[0] < skipped + width or row.filled(skipped + width)[0]:
        cause = f"the first row has {width:,} vertices, but this has {row.counts[0] - skipped:,}"
        raise source.error(int(row.lines[0]), cause)
    return null_if_empty(row.texts.slice(row.starts[0] + skipped, width))


def _keys(faults: Faults, cells: pa.Array) -> pa.Array:
    """NumPy writes even whole numbers as `1.0e+00`."""
    if not flags(pc.ascii_is_decimal(cells).fill_null(True)).all():
        cells = pa.array(parse_floats(faults, cells, "vertex"), mask=flags(cells.is_null()))
    return parse_keys(faults, cells, "vertex")
