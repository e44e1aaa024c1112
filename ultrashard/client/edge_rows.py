"""Turns edges (rows, an array or a table), and a table of vertices, into fragments."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from ultrashard.client import arguments
from ultrashard.client.exchange.table_columns import (
    Column,
    each_row,
    labels_of,
    parse_json,
    properties_of,
    table_chunks,
    take_role,
)
from ultrashard.columns.arrays import BoolArray, FloatArray, IntArray, ints
from ultrashard.columns.fragment import Fragment
from ultrashard.columns.keys import canonical_key, encode_keys
from ultrashard.columns.rows import Edges, Vertices
from ultrashard.columns.sides import Side
from ultrashard.errors import InvalidArgumentError
from ultrashard.limits import CHUNK_ROWS

_Columns = Sequence[Any]  # sources, targets and perhaps weights: Arrow arrays or Python sequences
_ROW_SHAPE = "(source, target) or (source, target, weight)"


def fragments_of(rows: Any, directed: bool, label: str | None) -> Iterator[Fragment]:
    """In a table, a row's own direction and label come before those given here."""
    if hasattr(rows, "__arrow_c_stream__"):
        return edge_table_fragments(rows, directed, label)
    return _row_fragments(rows, directed, label)


def edge_table_fragments(
    table: Any,
    directed: bool,
    label: str | None,
    weight: str | None = None,
    *,
    override: bool = False,
) -> Iterator[Fragment]:
    """With `override`, `directed` holds even for rows that have a direction of their own."""
    first_row = 0
    for columns in table_chunks(table):
        source, target, weights = _take_ends_and_weights(columns, weight)
        if not (count := len(source.cells)):
            return
        (tail, tail_counts), (head, head_counts) = (
            _side(source, first_row),
            _side(target, first_row),
        )
        keys, ends = encode_keys([tail, head])
        sides = Side.from_counts(ends[0], tail_counts), Side.from_counts(ends[1], head_counts)
        own_directions = take_role(columns, "directed")
        directions = _directions(None if override else own_directions, directed, count)
        labels, numbers = labels_of(take_role(columns, "label"), label, count, first_row)
        edges = replace(
            Edges.new(
                *sides, None if weights is None else _weight_column(weights.cells, first_row)
            ),
            labels=numbers,
            properties=properties_of(columns, first_row),
        )
        for row in np.flatnonzero(tail_counts == 0)[:1]:
            raise InvalidArgumentError(f"row {first_row + row}: an edge needs a source")
        yield Fragment(keys, edges=_with_directions(edges, directions), labels=labels)
        first_row += count


def vertex_table_fragments(table: Any) -> Iterator[Fragment]:
    first_row = 0
    for columns in table_chunks(table):
        if (key := take_role(columns, "id")) is None:
            names = [column.name for column in columns]
            raise InvalidArgumentError(f"a table of vertices needs a column 'id' beside {names}")
        cells = key.cells
        if key.kind == "json":
            cells = each_row(parse_json, cells.to_pylist(), first_row)
        keys, (rows,) = encode_keys([_key_column(cells, first_row)])
        labels, numbers = labels_of(take_role(columns, "label"), None, len(rows), first_row)
        vertices = Vertices(rows, numbers, properties_of(columns, first_row))
        yield Fragment(keys, vertices, labels=labels)
        first_row += len(rows)


def _with_directions(edges: Edges, directed: BoolArray) -> Edges:
    """An undirected hyperedge has all its members as sources, and stays undirected."""
    if edges.plain:
        return replace(edges, directed=directed)
    sources, targets = edges.sources.to_lists(), edges.targets.to_lists()
    for row in np.flatnonzero(~directed):
        if (len(sources[row]), len(targets[row])) != (1, 1):
            sources[row], targets[row] = list(dict.fromkeys(sources[row] + targets[row])), []
    tail, head = Side.from_lists(sources), Side.from_lists(targets)
    return replace(edges, sources=tail, targets=head, directed=directed & (head.counts() > 0))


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


def _take_ends_and_weights(
    columns: list[Column], weight: str | None
) -> tuple[Column, Column, Column | None]:
    """By name, or by position in a table of two or three columns that names neither end."""
    names = [column.name for column in columns]
    source, target = take_role(columns, "source"), take_role(columns, "target")
    if source is None and target is None and len(columns) in (2, 3):
        source, target = columns.pop(0), columns.pop(0)
        if columns and weight is None and names[2].lower() not in ("label", "directed"):
            return source, target, columns.pop()
    if source is None or target is None:
        raise InvalidArgumentError(
            f"a table of edges has the columns 'source' and 'target', or is {_ROW_SHAPE}; "
            f"this one has {names}"
        )
    weights = take_role(columns, "weight" if weight is None else weight.lower())
    if weights is None and weight is not None:
        raise InvalidArgumentError(f"the table has no column {weight!r} for a weight: {names}")
    return source, target, weights


def _side(column: Column, first_row: int) -> tuple[pa.Array, IntArray]:
    """Every row's distinct keys, one row after another, and how many each row has."""
    if column.kind != "json" and not pa.types.is_nested(column.cells.type):
        return _key_column(column.cells, first_row), np.ones(len(column.cells), np.int64)

    def members(cell: Any) -> list[str]:
        value = parse_json(cell) if column.kind == "json" else cell
        keys = value if isinstance(value, list) else [value]
        return list(dict.fromkeys(str(canonical_key(key)) for key in keys))

    sides = each_row(members, column.cells.to_pylist(), first_row)
    keys = pa.array(itertools.chain.from_iterable(sides), pa.large_string())
    return keys, ints(list(map(len, sides)))


def _directions(column: Column | None, default: bool, count: int) -> BoolArray:
    if column is None or column.cells.null_count == count:
        return np.full(count, default)
    if column.cells.type != pa.bool_():
        raise InvalidArgumentError(f"the column 'directed' holds booleans, not {column.cells.type}")
    directions: BoolArray = column.cells.fill_null(default).to_numpy(zero_copy_only=False)
    return directions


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
        kind = column.type
        if not column.null_count and (
            pa.types.is_integer(kind) or kind in (pa.string(), pa.large_string())
        ):
            return column
        if not column.null_count and pa.types.is_floating(kind):
            return _whole_numbers(column.to_numpy(), first_row)
        column = column.to_pylist()
    kinds = set(map(type, column))
    try:
        if kinds in ({int}, {str}):
            return pa.array(column, pa.int64() if kinds == {int} else pa.large_string())
    except (OverflowError, UnicodeError):
        pass  # the slow way names the row
    return pa.array(map(str, each_row(canonical_key, column, first_row)), pa.large_string())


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
    return np.array(each_row(lambda value: arguments.finite("a weight", value), column, first_row))
