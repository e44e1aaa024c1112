"""Reads the labels and properties in a table's columns, and finds the columns that have a role."""

import datetime
import decimal
import json
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import pyarrow as pa

from ultrashard.client import arguments
from ultrashard.columns.arrays import IntArray, ints
from ultrashard.columns.properties import encode_properties
from ultrashard.columns.texts import Texts, texts_of
from ultrashard.errors import InvalidArgumentError, LimitError
from ultrashard.limits import CHUNK_BYTES, CHUNK_ROWS

_KINDS = ("json", "string", "int", "double", "boolean")


class Column(NamedTuple):
    """`kind` is what follows the colon in a header such as `tags:json`."""

    name: str
    kind: str | None
    cells: pa.Array


def table_chunks(rows: Any) -> Iterator[list[Column]]:
    """At least one chunk, so that the columns of an empty table are checked too."""
    try:
        table = pa.table(rows)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InvalidArgumentError(f"the table cannot be read: {error}") from None
    step = min(CHUNK_ROWS, 1 + len(table) * CHUNK_BYTES // (1 + table.nbytes))
    for start in range(0, len(table) or 1, step):
        yield [
            _column(header, cells.slice(start, step).combine_chunks())
            for header, cells in zip(table.column_names, table.columns, strict=True)
            if not header.startswith("__index_level_")
        ]


def take_role(columns: list[Column], role: str) -> Column | None:
    """Removes and returns the first column of that name, in any case."""
    for number, column in enumerate(columns):
        if column.name.lower() == role:
            return columns.pop(number)
    return None


def labels_of(
    column: Column | None, default: str | None, length: int, first_row: int
) -> tuple[tuple[str, ...], IntArray]:
    """A fragment's labels, and each row's number among them."""
    cells = [None] if column is None else column.cells.to_pylist()
    numbers: dict[str | None, int] = {None: 0}

    def number_of(cell: Any) -> int:
        if cell is not None and column is not None and column.kind == "json":
            cell = parse_json(cell)
        label = default if cell is None else str(cell) if type(cell) is int else cell
        if not isinstance(label, str) or label not in numbers:
            numbers.setdefault(arguments.label(label), len(numbers))
        return numbers[label]

    rows = ints(each_row(number_of, cells, first_row))
    labels = tuple(label for label in numbers if label is not None)
    return labels, rows.repeat(length) if column is None else rows


def properties_of(columns: Sequence[Column], first_row: int) -> Texts | None:
    """A null or NaN cell is a property that the row does not have."""
    names = [column.name for column in columns]
    if len(set(names)) < len(names):
        raise InvalidArgumentError(f"two columns would be one property: {names}")

    def encode(cells: Sequence[Any]) -> str | None:
        return encode_properties(
            {
                column.name: parse_json(cell) if column.kind == "json" else _json_value(cell)
                for column, cell in zip(columns, cells, strict=True)
                if cell is not None and not (isinstance(cell, float) and math.isnan(cell))
            }
        )

    rows = zip(*(column.cells.to_pylist() for column in columns), strict=True)
    return texts_of(each_row(encode, rows, first_row))


def parse_json(cell: Any) -> Any:
    try:
        return json.loads(cell)
    except (TypeError, ValueError, RecursionError):
        raise InvalidArgumentError(f"{cell!r:.60} is not a JSON text") from None


def each_row(convert: Callable[[Any], Any], cells: Iterable[Any], first_row: int) -> list[Any]:
    """Converts every cell, and names the row of the first that is refused."""
    converted: list[Any] = []
    try:
        converted.extend(map(convert, cells))
    except (InvalidArgumentError, LimitError) as error:
        raise type(error)(f"row {first_row + len(converted)}: {error}") from None
    return converted


def _column(header: str, cells: pa.Array) -> Column:
    name, colon, kind = header.rpartition(":")
    return (
        Column(name, kind.lower(), cells)
        if colon and kind.lower() in _KINDS
        else Column(header, None, cells)
    )


def _json_value(cell: Any) -> Any:
    match cell:
        case datetime.date() | datetime.time():
            return cell.isoformat()
        case datetime.timedelta():
            return cell.total_seconds()
        case decimal.Decimal():
            return float(cell)
        case list() | tuple():
            return list(map(_json_value, cell))
        case dict():
            return {name: _json_value(value) for name, value in cell.items()}
    return cell
