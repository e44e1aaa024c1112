"""Groups and sorts the rows of columns."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ultrashard.columns.arrays import IntArray, ints, renumber
from ultrashard.cypher.values.comparison import group_key, order_key
from ultrashard.cypher.values.vectors import (
    BOOLEAN,
    FLOAT,
    INTEGER,
    NODE,
    OBJECT,
    RELATIONSHIP,
    TRAIL,
    Vector,
)

_FEW_ROWS = 128  # a dict is quicker for so few


class Groups(NamedTuple):
    """They are numbered in the order of their first rows."""

    numbers: IntArray  # of each row's group
    firsts: IntArray


def group(keys: Sequence[Vector], count: int) -> Groups:
    """With no keys, all rows are one group."""
    keys = [key for key in keys if not key.constant]
    if not keys or count < 2:
        return Groups(np.zeros(count, np.int64), np.zeros(min(count, 1), np.int64))
    if count <= _FEW_ROWS:
        columns = [_hashable(key) for key in keys]
        codes, span = _numbered(columns[0] if len(keys) == 1 else zip(*columns, strict=True))
        return Groups(codes, _firsts(codes, span))
    codes, span = _codes(keys[0])
    for key in keys[1:]:
        more, more_span = _codes(key)
        table, codes = renumber(codes * more_span + more)
        span = len(table)
    firsts = _firsts(codes, span)
    order = firsts.argsort()
    ranks = np.empty(span, np.int64)
    ranks[order] = np.arange(span)
    return Groups(ranks[codes], firsts[order])


def sort_order(keys: Sequence[Vector], descending: Sequence[bool]) -> IntArray:
    """It is stable."""
    columns = [
        ~ranks if falling else ranks
        for key, falling in zip(keys, descending, strict=True)
        for ranks in _ranks(key)
    ]
    return np.lexsort(columns[::-1])


def _hashable(vector: Vector) -> list[Any]:
    if vector.kind in (NODE, RELATIONSHIP):
        return list(vector.references().tolist())
    values = vector.to_list()
    if vector.kind in (INTEGER, BOOLEAN) or set(map(type, values)) <= {str, type(None)}:
        return values
    return list(map(group_key, values))


def _numbered(keys: Any) -> tuple[IntArray, int]:
    table: dict[Any, int] = {}
    return ints([table.setdefault(key, len(table)) for key in keys]), len(table)


def _codes(vector: Vector) -> tuple[IntArray, int]:
    """A number for each row, the same for equal values, and how many there are."""
    if vector.kind in (OBJECT, TRAIL):
        return _numbered(_hashable(vector))
    words = vector.references() if vector.kind in (NODE, RELATIONSHIP) else vector.data
    if vector.kind == FLOAT or int(words.max()) - int(words.min()) >= 2**62:
        words = np.unique(words, return_inverse=True)[1]
    words = ints(words) - int(words.min())
    table, codes = renumber(words if vector.valid is None else (words + 1) * vector.valid)
    return codes, len(table)


def _firsts(codes: IntArray, span: int) -> IntArray:
    firsts = np.full(span, len(codes))
    np.minimum.at(firsts, codes, np.arange(len(codes)))
    return firsts


def _ranks(vector: Vector) -> list[NDArray[Any]]:
    """Integers or booleans, the most significant first, that sort as the values do."""
    if vector.kind in (INTEGER, BOOLEAN):
        return [vector.data] if vector.valid is None else [~vector.valid, vector.data]
    if vector.kind in (NODE, RELATIONSHIP):
        return [~vector.present(), vector.references()]
    if vector.kind == FLOAT:
        ranks = np.unique(vector.data, return_inverse=True)[1]
        return [ranks] if vector.valid is None else [~vector.valid, ranks]
    values = vector.to_list()
    keys = values if set(map(type, values)) == {str} else list(map(order_key, values))
    order = sorted(range(len(keys)), key=keys.__getitem__)
    steps = [keys[a] != keys[b] for a, b in zip(order, order[:1] + order, strict=False)]
    ranks = np.empty(len(keys), np.int64)
    ranks[order] = np.cumsum(steps)
    return [ranks]
