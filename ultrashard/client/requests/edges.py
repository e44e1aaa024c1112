"""Turns edges, as rows, an array or a table, into fragments."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from ultrashard.client.requests import arguments
from ultrashard.client.results.libraries import is_table
from ultrashard.columns.arrays import FloatArray
from ultrashard.columns.fragment import Fragment
from ultrashard.columns.keys import canonical_key, encode_keys
from ultrashard.columns.rows import Edges
from ultrashard.columns.sides import Side
from ultrashard.errors import InvalidArgumentError, LimitError
from ultrashard.limits import CHUNK_ROWS

_Columns = Sequence[Any]  # sources, targets and perhaps weights: Arrow arrays or Python sequences
_ROW_SHAPE = "(source, target) or (source, target, weight)"


def fragments_of(
    rows: Any, directed: bool, label: str | None, typed: bool = False
) -> Iterator[Fragment]:
    """In a table, a row's own direction and label come before those given here."""
    if is_table(rows):
        from ultrashard.client.requests.tables import table_fragments
        from ultrashard.formats.inputs.options import Options

        return table_fragments(rows, None, Options(typed=typed), directed, label)
    return _row_fragments(rows, directed, label)


def _row_fragments(rows: Any, directed: bool, label: str | None) -> Iterator[Fragment]:
    first_row = 0
    for columns in _chunks(rows):
        keys, ends = encode_keys([_key_column(column, first_row) for column in columns[:2]])
        weights = _weight_column(columns[2], first_row) if len(columns) > 2 else None
        edges = Edges.new(Side(ends[0]), Side(ends[1]), weights, directed)
        if label is not None:
            edges = replace(edges, labels=edges.labels + 1)
        yield Fragment(keys, edges=edges, labels=() if label is None else (label,))
        first_row += len(edges)


def _chunks(rows: Any) -> Iterator[_Columns]:
    if isinstance(rows, np.ndarray) and rows.dtype.kind in "iuf" and rows.size:
        if rows.ndim != 2 or rows.shape[1] not in (2, 3):
            raise InvalidArgumentError(
                f"an array of edges has 2 or 3 columns, not shape {rows.shape}"
            )
        for start in range(0, len(rows), CHUNK_ROWS):
            yield [pa.array(column) for column in rows[start : start + CHUNK_ROWS].T]
    elif isinstance(rows, Iterable) and not isinstance(rows, str | bytes | dict):
        remaining, first_row = iter(rows), 0
        while chunk := list(itertools.islice(remaining, CHUNK_ROWS)):
            yield _transposed(chunk, first_row)
            first_row += len(chunk)
    else:
        raise arguments.wrong_type("edges", "rows, an array or a table", rows)


def _transposed(chunk: list[Any], first_row: int) -> _Columns:
    if not set(map(type, chunk)) <= {tuple, list} or set(map(len, chunk)) not in ({2}, {3}):
        for number, row in enumerate(chunk):
            ordered = isinstance(row, Iterable) and not isinstance(row, str | bytes | Mapping | Set)
            cells = tuple(row) if ordered else ()
            if len(cells) not in (2, 3):
                raise InvalidArgumentError(
                    f"row {first_row + number} is not {_ROW_SHAPE}: {row!r:.60}"
                )
            chunk[number] = (*cells, 1.0)[:3]
    return [[row[column] for row in chunk] for column in range(len(chunk[0]))]


def _key_column(column: Any, first_row: int) -> pa.Array:
    if isinstance(column, pa.Array):
        if column.null_count:  # of a masked array
            row = first_row + column.to_pylist().index(None)
            raise InvalidArgumentError(f"row {row}: a key is missing")
        if pa.types.is_floating(column.type):
            return _whole_numbers(column.to_numpy(), first_row)
        return column
    kinds = set(map(type, column))
    try:
        if kinds in ({int}, {str}):
            return pa.array(column, pa.int64() if kinds == {int} else pa.large_string())
    except (OverflowError, UnicodeError):
        pass  # the slow way names the row
    return pa.array(map(str, _each_row(canonical_key, column, first_row)), pa.large_string())


def _whole_numbers(values: Any, first_row: int) -> pa.Array:
    """An array with weights holds its keys as floats, which is safe while those are exact."""
    exact = (values == np.trunc(values)) & (
        np.abs(values) < 2 ** (np.finfo(values.dtype).nmant + 1)
    )
    for row in np.flatnonzero(~exact)[:1]:
        raise InvalidArgumentError(
            f"row {first_row + row}: the key {values[row]} is not an exact integer"
        )
    return pa.array(values.astype(np.int64))


def _weight_column(column: Any, first_row: int) -> FloatArray:
    if isinstance(column, pa.Array):
        if not column.null_count and (
            pa.types.is_integer(column.type) or pa.types.is_floating(column.type)
        ):
            weights: FloatArray = column.to_numpy().astype(np.float64)
            if np.isfinite(weights).all():
                return weights
        column = column.to_pylist()
    elif set(map(type, column)) == {float} and np.isfinite(weights := np.array(column)).all():
        return weights
    return np.array(_each_row(lambda value: arguments.finite("a weight", value), column, first_row))


def _each_row(convert: Callable[[Any], Any], cells: Iterable[Any], first_row: int) -> list[Any]:
    """Converts every cell, and names the row of the first that is refused."""
    converted: list[Any] = []
    try:
        converted.extend(map(convert, cells))
    except (InvalidArgumentError, LimitError) as error:
        raise type(error)(f"row {first_row + len(converted)}: {error}") from None
    return converted
