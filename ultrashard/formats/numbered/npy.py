"""Reads NumPy's `.npy`: an edge in each row or in each column, or an adjacency matrix."""

from collections.abc import Iterator
from itertools import chain
from tokenize import TokenError
from typing import Any

import numpy as np
import pyarrow as pa

from ultrashard.formats.cells.rejects import Faults
from ultrashard.formats.fragments import Part, Records, edge_fragments, vertex_fragments
from ultrashard.formats.inputs.options import Dialect, Options
from ultrashard.formats.inputs.sources import Meter, Source
from ultrashard.formats.numbered import syntax
from ultrashard.formats.tables.values import null_if_empty, parse_floats, parse_keys
from ultrashard.limits import CHUNK_ROWS

_Array = np.ndarray[Any, Any]
_ADVICE = {
    "row": "--format npy if each row is an edge",
    "column": "--format edge-index if each column is an edge",
    "matrix": "--format matrix if it is an adjacency matrix",
}
_BY_FORMAT = {"npy": "row", "edge-index": "column", "matrix": "matrix"}


def read_npy(source: Source, dialect: Dialect, options: Options, meter: Meter) -> Part:
    directed = options.directed is not False
    array = _mapped(source)
    layout = _layout(source, array, options.format)
    if layout == "matrix":
        folded = not options.directed and _is_symmetric(array)
        directed = not folded if options.directed is None else options.directed
        edges = edge_fragments(_entries(source, array, folded, meter), directed)
        vertices = vertex_fragments(syntax.bare_vertices(range(len(array))))
        return Part(chain(edges, vertices), directed)
    source.unit = layout
    rows = array if layout == "row" else array.T
    return Part(edge_fragments(_edges(source, rows, meter), directed), directed)


def _mapped(source: Source) -> _Array:
    """Pickled objects are never loaded."""
    file = source.seekable()
    try:
        array: _Array = np.lib.format.open_memmap(file.path, "r")
    except (ValueError, OSError, OverflowError, SyntaxError, TokenError, TypeError) as error:
        cause = f"{error!s:.200}".replace(
            "mmap length is greater than file size", "it is truncated"
        )
        if "Python objects" in cause:
            cause = "it holds pickled objects; save an array of numbers or strings"
        raise source.error(None, f"cannot be read as an array ({cause})") from None
    if array.ndim != 2 or array.dtype.kind not in "biufSU" or not array.itemsize:
        found = f"the array has the shape {array.shape} and the type {array.dtype!s:.80}"
        raise source.error(None, f"{found}; a graph has two dimensions, of numbers or strings")
    return array


def _layout(source: Source, array: _Array, format: str | None) -> str:
    height, width = array.shape
    fits = {
        "row": width in (2, 3) and array.dtype.kind != "b",
        "column": height in (2, 3) and array.dtype.kind != "b",
        "matrix": height == width and array.dtype.kind not in "SU",
    }
    possible = [layout for layout, fit in fits.items() if fit]
    found = f"the array is {height:,} by {width:,}"
    if format is not None and _BY_FORMAT[format] in possible:
        return _BY_FORMAT[format]
    if format in ("matrix", "edge-index") or not possible:
        expected = "edges are m by 2 or 2 by m, or 3 with weights, and a matrix is square"
        raise source.error(None, f"{found}; {expected}")
    if len(possible) > 1:
        raise source.error(
            None, f"{found}; pass {', or '.join(map(_ADVICE.__getitem__, possible))}"
        )
    if possible != ["matrix"] and min(height, width) == 3 and array.dtype.kind in "iu":
        source.warn(None, "took the third number of each edge as its weight")
    return possible[0]


def _edges(source: Source, rows: _Array, meter: Meter) -> Iterator[Records]:
    step = max(CHUNK_ROWS * 8 // max(rows.itemsize, 8), 1)
    for start in range(0, len(rows), step):
        columns = [_column(source, column) for column in rows[start : start + step].T]
        faults = Faults(source, np.arange(start, start + len(columns[0])))
        keys = (
            parse_keys(faults, columns[0], "source key"),
            parse_keys(faults, columns[1], "target key"),
        )
        weights = parse_floats(faults, columns[2]) if columns[2:] else None
        faults.refuse()
        yield Records(keys, weights)
        meter(min((start + step) / len(rows), 1))


def _column(source: Source, values: _Array) -> pa.Array:
    kind = values.dtype.kind
    if kind == "f":  # the width of a float bounds the keys that it holds exactly
        return pa.array(values.astype(f"f{min(max(values.itemsize, 4), 8)}"))
    if kind == "i" or (kind == "u" and values.max() < 2**63):
        return pa.array(values.astype(np.int64))
    try:
        texts = np.char.decode(values) if kind == "S" else values.astype(str)
        return null_if_empty(pa.array(texts.tolist(), pa.large_string()))
    except (ValueError, SystemError):
        raise source.error(None, "the array's strings are not valid Unicode") from None


def _bands(matrix: _Array) -> Iterator[slice]:
    step = max(CHUNK_ROWS // max(len(matrix), 1), 1)
    return (slice(start, start + step) for start in range(0, len(matrix), step))


def _is_symmetric(matrix: _Array) -> bool:
    return all(np.array_equal(matrix[band], matrix[:, band].T) for band in _bands(matrix))


def _entries(source: Source, matrix: _Array, folded: bool, meter: Meter) -> Iterator[Records]:
    """If `folded`, an entry and its mirror are one edge."""
    source.unit = "row"
    for band in _bands(matrix):
        block = np.asarray(matrix[band])
        rows, columns = block.nonzero()
        weights, rows = block[rows, columns].astype(np.float64), rows + band.start
        faults = Faults(source, rows)
        parse_floats(faults, pa.array(weights))
        faults.refuse()
        records = Records((pa.array(rows), pa.array(columns)), weights)
        yield records.keep(rows <= columns) if folded else records
        meter(min(band.stop / len(matrix), 1))
