"""Tells an adjacency matrix or an edge index from a table of edges."""

import math
import re
from itertools import islice

import numpy as np

from ultrashard.columns.arrays import FloatArray
from ultrashard.errors import FormatError
from ultrashard.formats.inputs.sources import Source, unmetered
from ultrashard.formats.lines.grids import NO_ENTRY, Grid, find_grid, is_entry, is_numbering
from ultrashard.formats.tables.headers import is_usual_header
from ultrashard.limits import MAX_TITLE_ROWS

_JUDGED = 64  # the rows and columns whose values are looked at
_WIDE = 8  # a table of this many columns has as many rows only by a rare chance
_NAMED_VERTICES = re.compile(r"(?i)(?<![a-z])(?:nodes|vertices)(?![a-z])")
_BIT_ROW = re.compile(r"\s*(?:[01](?:\.0*)?(?:[\s,;|]+|$)){4,}+")


def matrix_format(
    source: Source, text: str, delimiter: str | None, header: bool | None
) -> str | None:
    """The format, or None for a table. A file that may be either is refused."""
    lines = [line for line in text.split("\n", 4 * _JUDGED)[:-1] if line.strip(" \t,;|")]
    width = max((len(line.split(delimiter)) for line in lines[:1] + lines[-1:]), default=0)
    if width < 3:
        return None
    cornered = lines[0].lstrip('"').startswith(delimiter or " ")
    short = len(lines) <= width + MAX_TITLE_ROWS + 1
    if not (short or cornered or all(map(_BIT_ROW.fullmatch, lines))):
        return None
    try:
        grid = find_grid(source, delimiter, header, most_rows=width + _JUDGED)
        values = _corner_values(source, grid)
    except FormatError:
        return None  # the table's reader meets it too
    numbered = is_numbering(grid.row_names or [""])  # as pandas numbers any table
    if _names_agree(grid) and not (numbered and (values is None or grid.height < 4)):
        return "matrix"
    if is_usual_header([grid.corner or "", *(grid.column_names or [])], 2):
        return None
    format: str | None
    shared = set(grid.row_names or ()) & set(grid.column_names or ())
    if sum(not is_entry(name) for name in shared) > 2:
        format, certain = "matrix", False  # perhaps beside totals or notes
    elif values is None or _NAMED_VERTICES.search(source.bare_name):
        return None
    else:
        format, certain = _judged(grid, values)
    if format is not None and not certain:
        table = {None: "snap", "\t": "tsv"}.get(delimiter, "csv")
        shape = "a matrix" if format == "matrix" else "a row of sources above a row of targets"
        raise source.error(
            None,
            f"the file may be {shape}, or have an edge in each row; "
            f"say which with --format {format} or --format {table}",
        )
    return format


def _corner_values(source: Source, grid: Grid) -> FloatArray | None:
    """The top left entries, unless rows are ragged or hold words. One among many is a fault."""
    skipped = int(grid.row_names is not None)
    rows = ((cells, n) for cells in grid.rows(source, unmetered) for n in range(len(cells)))
    values, strays = [], 0
    for cells, row in islice(rows, _JUDGED):
        start, count = cells.starts[row] + skipped, min(grid.width, _JUDGED)
        extra = cells.counts[row] - skipped - grid.width
        if extra < 0 or any(cells.texts.slice(start + grid.width, extra).to_pylist()):
            return None
        entries = cells.texts.slice(start, count).to_pylist()
        strays += sum(not is_entry(entry) for entry in entries)
        values.append([_value(entry) if is_entry(entry) else 0 for entry in entries])
    if strays > (grid.width * grid.height >= 2 * _WIDE):
        return None
    return np.array(values) if values and grid.width else None


def _value(cell: str) -> float:
    try:
        return 0 if cell.lower() in NO_ENTRY else float(cell.replace(",", "."))
    except ValueError:
        return 1 if cell.lower() == "true" else math.nan


def _names_agree(grid: Grid) -> bool:
    rows, columns = grid.row_names, grid.column_names
    if (
        not rows
        or not columns
        or len(set(rows)) < (3 if is_entry(rows[0]) and grid.corner != "" else 2)
    ):
        return False
    return sorted(rows) == sorted(columns) or (grid.has_same_names and not is_numbering(rows))


def _judged(grid: Grid, values: FloatArray) -> tuple[str | None, bool]:
    """The format that the grid may have, and whether it can have no other."""
    rows, columns = grid.row_names, grid.column_names
    unnamed = all(names is None or is_numbering(names) for names in (rows, columns))
    if grid.height == 2 and grid.width > 3 and unnamed:
        return _as_edge_index(grid.width, values)
    if grid.height == 3 and grid.width >= _WIDE and unnamed:  # the third may hold weights
        return _as_edge_index(grid.width, values[:2])[0], False
    if rows is not None and not is_numbering(rows) and grid.corner == "":
        sparse = grid.width > 2 and 4 * (values[:, :2] == 0).sum() >= values[:, :2].size
        return "matrix" if sparse and grid.height > 1 else None, False
    if grid.corner and not (rows and grid.height == grid.width > 3):
        return None, False
    if rows is not None and columns is None and grid.width < 4:
        return None, False
    if grid.width == grid.height >= 3:
        format, certain = _as_square(grid.width, values)
        if rows and columns and not is_numbering(rows):
            certain = False  # the names differ, so rows and columns may be two kinds of thing
        described = columns is not None and not grid.has_same_names and not is_numbering(columns)
        if described and not certain and grid.width < _WIDE:
            return None, False  # few rows under a header of their own
        return format, certain
    bits = min(values.shape) >= 4 and columns is None and np.isin(values, (0, 1)).all()
    return "matrix" if bits else None, False


def _as_square(size: int, values: FloatArray) -> tuple[str | None, bool]:
    hollow, symmetric = not values.diagonal().any(), np.array_equal(values, values.T)
    bits = bool(np.isin(values, (0, 1)).all())
    if size == 3:  # also three weighted edges
        return "matrix" if hollow or bits else None, hollow and (symmetric or bits)
    if hollow or symmetric or bits:
        return "matrix", True
    ends = values[:, :2]
    odd_ends = (ends != np.trunc(ends)).any() or 3 * (ends == 0).sum() > ends.size
    return "matrix" if odd_ends or size >= _WIDE else None, bool(odd_ends) and size >= _WIDE


def _as_edge_index(width: int, values: FloatArray) -> tuple[str | None, bool]:
    """Two edges with properties are unlikely to have many, or only such as could be vertices."""
    if (values != np.trunc(values)).any() or (values < 0).any():
        return None, False
    close = bool(values.max() <= 2 * width)
    if width < 6:
        return "edge-index" if close else None, False
    return "edge-index", close or width >= 2 * _WIDE
