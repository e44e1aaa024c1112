"""Array types, and the index arithmetic that stands in for loops over rows."""

import itertools
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ultrashard.columns.ordering import BULK, SPARSEST_TABLE, locate, sort_words
from ultrashard.columns.types import BoolArray as BoolArray
from ultrashard.columns.types import FloatArray as FloatArray
from ultrashard.columns.types import IntArray as IntArray
from ultrashard.columns.types import WordArray as WordArray

_Scalar = TypeVar("_Scalar", bound=np.generic)
_MANY_VALUES = 2**11  # from here up, a table repays making it
NO_INTS: IntArray = np.empty(0, np.int64)
NO_FLOATS: FloatArray = np.empty(0, np.float64)


def ints(values: Any) -> IntArray:
    """`values` as an int64 array, copied only if need be."""
    return np.asarray(values, dtype=np.int64)


def offsets_of(counts: IntArray) -> IntArray:
    """Where each of consecutive groups starts, and then where the last one ends.

    >>> offsets_of(ints([2, 0, 1])).tolist()
    [0, 2, 2, 3]
    """
    offsets = np.zeros(len(counts) + 1, np.int64)
    counts.cumsum(out=offsets[1:])
    return offsets


def ranges(starts: IntArray, counts: IntArray) -> IntArray:
    """The ranges `start, start + 1, …` of the given lengths, one after another.

    >>> ranges(ints([10, 20]), ints([2, 3])).tolist()
    [10, 11, 20, 21, 22]
    """
    ends = counts.cumsum()
    positions: IntArray = (starts - ends + counts).repeat(counts)
    positions += np.arange(len(positions))
    return positions


def group_starts(ordered: NDArray[Any]) -> BoolArray:
    """Marks the first of each run of equal values."""
    first = np.empty(len(ordered), np.bool_)
    first[:1] = True
    np.not_equal(ordered[1:], ordered[:-1], out=first[1:])
    return first


def distinct(values: NDArray[_Scalar]) -> NDArray[_Scalar]:
    """The distinct values in order. On integers this is several times as fast as `np.unique`."""
    words: Any = values
    bulky = len(values) >= BULK and values.dtype.kind in "iu" and values.itemsize == 8
    if not bulky or words.min() < 0:
        ordered: NDArray[_Scalar] = np.sort(values)
    elif (span := int(words.max()) + 1) <= SPARSEST_TABLE * len(values):
        return _marked(words.view(np.int64), span).view(values.dtype)
    else:
        ordered = sort_words(words)
    return ordered[group_starts(ordered)]


def _marked(values: IntArray, span: int) -> IntArray:
    present = np.zeros(span, np.bool_)
    present[values] = True
    return np.flatnonzero(present)


def renumber(values: IntArray) -> tuple[IntArray, IntArray]:
    """The distinct non-negative values in order, and the place of each value among them."""
    span = int(values.max()) + 1 if len(values) else 0
    if span > SPARSEST_TABLE * len(values):
        table = distinct(values)
        return table, locate(table, values)
    table, places = _marked(values, span), np.empty(span, np.int64)
    places[table] = np.arange(len(table))
    return table, places[values]


def contains(ordered: NDArray[_Scalar], values: NDArray[_Scalar]) -> BoolArray:
    """Which of `values` occur in the sorted array. Many go by a table, if the array is dense."""
    if not len(ordered):
        return np.zeros(len(values), np.bool_)
    many = len(values) >= max(_MANY_VALUES, len(ordered) // 16) and values.dtype.kind == "i"
    if many and int(ordered[-1]) - int(ordered[0]) < SPARSEST_TABLE * (len(values) + len(ordered)):
        return np.isin(values, ordered, kind="table")
    return np.asarray(ordered.take(ordered.searchsorted(values), mode="clip") == values)


def rows_by_value(values: IntArray) -> dict[int, IntArray]:
    """For each distinct value, in order, the rows that have it, in order. It costs one sort."""
    order = values.argsort(kind="stable")
    if len(order) and (least := values.item(order[0])) == values.item(order[-1]):
        return {least: order}
    (starts,) = group_starts(ordered := values[order]).nonzero()
    bounds = itertools.pairwise([*starts.tolist(), len(order)])
    return {ordered.item(start): order[start:stop] for start, stop in bounds}
