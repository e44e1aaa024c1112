"""Turns columns of cells into keys, weights and labels, naming the line of the first bad one."""

import math

import numpy as np
import pyarrow as pa

from ultrashard.columns.arrays import FloatArray, IntArray
from ultrashard.columns.texts import Texts, text_buffers, text_sizes, texts_from_buffers
from ultrashard.formats.cells import first_marked
from ultrashard.formats.source import Source
from ultrashard.limits import MAX_KEY_BYTES, MAX_LABEL_BYTES


def parse_keys(source: Source, cells: pa.Array, lines: IntArray, what: str) -> pa.Array:
    """The cells as int64 if that changes the spelling of none, and otherwise as they are."""
    if pa.types.is_integer(cells.type):
        return cells
    sizes = text_sizes(cells, len(cells))
    if (row := first_marked(sizes == 0)) is not None:
        raise source.error(int(lines[row]), f"the {what} is empty")
    refuse_long(source, sizes, lines, what, MAX_KEY_BYTES)
    try:
        cells[:1].cast(pa.int64())  # a cast that fails on every cell is slow
        numbers = cells.cast(pa.int64())
    except pa.ArrowInvalid:
        return cells
    return numbers if numbers.cast(cells.type).equals(cells) else cells


def parse_weights(source: Source, cells: pa.Array, lines: IntArray) -> FloatArray:
    """What `float()` makes of each cell."""
    try:
        weights: FloatArray = cells.cast(pa.float64(), safe=False).to_numpy()
    except pa.ArrowInvalid:  # Python knows a few more spellings, such as 1_000
        weights = np.array([_float_or_nan(cell) for cell in cells.to_pylist()])
    if (row := first_marked(~np.isfinite(weights))) is not None:
        cell = cells[row].as_py()
        cause = f"the weight {cell!r:.60} is not a finite number" if cell else "the weight is empty"
        if math.isfinite(_float_or_nan(cell.replace(",", ""))):
            cause += "; write numbers with a decimal point and no commas"
        raise source.error(int(lines[row]), cause)
    return weights


def parse_labels(source: Source, cells: pa.Array, lines: IntArray) -> Texts:
    """The cells as text, with null for an empty one."""
    texts = cells.cast(pa.large_string())
    refuse_long(source, text_sizes(texts, len(texts)), lines, "label", MAX_LABEL_BYTES)
    return null_if_empty(texts)


def null_if_empty(texts: Texts) -> Texts:
    offsets, data = text_buffers(texts)
    return texts_from_buffers(offsets, data, np.diff(offsets) > 0)


def refuse_long(source: Source, sizes: IntArray, lines: IntArray, what: str, limit: int) -> None:
    if (row := first_marked(sizes > limit)) is not None:
        cause = f"the {what} has {sizes[row]:,} bytes; the limit is {limit:,}"
        raise source.error(int(lines[row]), cause)


def _float_or_nan(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan
