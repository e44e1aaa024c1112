"""Turns a table of any library into one of Arrow."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from ultrashard.client.results.libraries import is_instance
from ultrashard.columns.scalars import PLAIN_TYPES, plain_cell, plain_value
from ultrashard.columns.typed import Column, type_of
from ultrashard.columns.values import dump_value
from ultrashard.errors import InvalidArgumentError
from ultrashard.formats.tables.arrow_values import arrow_array, arrow_type, stored_cell

_REFUSALS = (pa.ArrowException, TypeError, ValueError, OverflowError)


def arrow_table(table: Any, typed: bool) -> pa.Table:
    """The named levels of a pandas index come first, as they do in its CSV file."""
    try:
        if is_instance(table, "pandas", "DataFrame"):
            return _from_pandas(table, typed)
        if is_instance(table, "polars", "DataFrame"):
            return _from_polars(table, typed)
        return pa.table(table)
    except _REFUSALS as error:
        raise InvalidArgumentError(f"the table cannot be read: {error}") from None


def table_of_dicts(rows: list[Any], typed: bool) -> pa.Table:
    """A column for each name, which is null where a row lacks it."""
    for number, row in enumerate(rows):
        if not isinstance(row, Mapping):
            raise InvalidArgumentError(f"row {number} is not a dict: {row!r:.60}")
    names = list(dict.fromkeys(name for row in rows for name in row))
    try:
        columns = [_from_objects([row.get(name) for row in rows], typed) for name in names]
        return pa.table(columns, [str(plain_value(name)) for name in names])
    except _REFUSALS as error:
        raise InvalidArgumentError(f"the table cannot be read: {error}") from None


def has_named_index(table: Any) -> bool:
    return is_instance(table, "pandas", "DataFrame") and bool(_index_levels(table))


def _index_levels(frame: Any) -> list[tuple[Any, Any]]:
    return [
        (name, frame.index.get_level_values(level))
        for level, name in enumerate(frame.index.names)
        if name is not None and name not in frame.columns
    ]


def _from_pandas(frame: Any, typed: bool) -> pa.Table:
    named = [*_index_levels(frame), *frame.items()]
    return pa.table(
        [_from_series(series, typed) for _, series in named],
        [str(plain_value(n)) for n, _ in named],
    )


def _from_series(series: Any, typed: bool) -> pa.Array:
    categories = getattr(series.dtype, "categories", series)
    if categories.dtype == object:
        return _from_objects(series.astype(object).where(series.notna(), None).tolist(), typed)
    return pa.array(series, from_pandas=True)


def _from_polars(frame: Any, typed: bool) -> pa.Table:
    """Polars would hand over the addresses of Python objects."""
    objects = [name for name, kind in frame.schema.items() if kind.base_type().__name__ == "Object"]
    table = pa.table(frame.drop(objects))
    if not objects:
        return table
    return pa.table(
        {
            n: _from_objects(frame[n].to_list(), typed) if n in objects else table[n]
            for n in frame.columns
        }
    )


def _from_objects(cells: list[Any], typed: bool) -> pa.Array:
    """Integers among strings are text, as they are in a file. As keys, they are the same."""
    if typed:
        return _from_typed_objects(cells)
    if not set(map(type, cells)) <= PLAIN_TYPES:
        cells = list(map(plain_cell, cells))
    if set(map(type, cells)) - {type(None)} == {int, str}:
        cells = [None if cell is None else str(cell) for cell in cells]
    try:
        return pa.array(cells, from_pandas=True)
    except OverflowError:
        return pa.array(cells, pa.uint64())


def _from_typed_objects(cells: list[Any]) -> pa.Array:
    """Values of one type that Arrow has are of that type. Any others are texts that keep theirs."""
    kinds = set(map(type, cells)) - {type(None)}
    if len(kinds) <= 1 and kinds <= PLAIN_TYPES:
        with suppress(OverflowError):
            return pa.array(cells)
    values = [stored_cell(cell, f"a cell of row {row}") for row, cell in enumerate(cells)]
    held = [value for value in values if value is not None]
    types = set(map(type_of, held))
    if len(types) == 1 and arrow_type(type_ := types.pop()) is not None:
        present = np.array([value is not None for value in values])
        places = pa.array(present.cumsum() - 1, mask=~present)
        return arrow_array(Column.of("", type_, held, None)).take(places)
    texts = [None if value is None else dump_value(value) for value in values]
    return pa.array(texts, pa.large_string()).cast(pa.json_(pa.large_string()))
