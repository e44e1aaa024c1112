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
    grid = find_grid(source, dialect.delimiter, options.header, most_rows=3)
    if not grid.height:
        return Part((), directed)
    if grid.height != 2:
        found = "one" if grid.height == 1 else "more"
        raise source.error(None, f"an edge index has two rows of numbers, and this has {found}")
    skipped = int(grid.row_names is not None)
    rows = [c.keep(slice(n, n + 1)) for c in grid.rows(source, meter) for n in range(len(c))]
    ends = tuple(_keys(source, row, skipped, grid.width) for row in rows)
    return Part(edge_fragments([Records(ends)], directed), directed)


def _keys(source: Source, row: Cells, skipped: int, width: int) -> pa.Array:
    """NumPy writes even whole numbers as `1.0e+00`."""
    if row.counts[0] < skipped + width or row.filled(skipped + width)[0]:
        cause = f"the first row has {width:,} vertices, but this has {row.counts[0] - skipped:,}"
        raise source.error(int(row.lines[0]), cause)
    cells = null_if_empty(row.texts.slice(row.starts[0] + skipped, width))
    faults = Faults(source, row.lines.repeat(width))
    if not flags(pc.ascii_is_decimal(cells).fill_null(True)).all():
        cells = pa.array(parse_floats(faults, cells, "vertex"), mask=flags(cells.is_null()))
    keys = parse_keys(faults, cells, "vertex")
    faults.refuse()
    return keys
