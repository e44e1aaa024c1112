"""Turns a table of any library into one of Arrow."""

from typing import Any

import pyarrow as pa

from ultrashard.client.requests.libraries import is_instance
from ultrashard.columns.scalars import PLAIN_TYPES, plain_value
from ultrashard.errors import InvalidArgumentError

_REFUSALS = (pa.ArrowException, TypeError, ValueError, OverflowError)


def arrow_table(table: Any) -> pa.Table:
    """The named levels of a pandas index come first, as they do in its CSV file."""
    try:
        if is_instance(table, "pandas", "DataFrame"):
            return _from_pandas(table)
        if is_instance(table, "polars", "DataFrame"):
            return _from_polars(table)
        return pa.table(table)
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


def _from_pandas(frame: Any) -> pa.Table:
    named = [*_index_levels(frame), *frame.items()]
    return pa.table(
        [_from_series(series) for _, series in named], [str(plain_value(n)) for n, _ in named]
    )


def _from_series(series: Any) -> pa.Array:
    categories = getattr(series.dtype, "categories", series)
    if categories.dtype == object:
        return _from_objects(series.astype(object).where(series.notna(), None).tolist())
    return pa.array(series, from_pandas=True)


def _from_polars(frame: Any) -> pa.Table:
    """Polars would hand over the addresses of Python objects."""
    objects = [name for name, kind in frame.schema.items() if kind.base_type().__name__ == "Object"]
    table = pa.table(frame.drop(objects))
    if not objects:
        return table
    return pa.table(
        {n: _from_objects(frame[n].to_list()) if n in objects else table[n] for n in frame.columns}
    )


def _from_objects(cells: list[Any]) -> pa.Array:
    """Integers among strings are text, as they are in a file. As keys, they are the same."""
    if not set(map(type, cells)) <= PLAIN_TYPES:
        cells = list(map(_plain_cell, cells))
    if set(map(type, cells)) - {type(None)} == {int, str}:
        cells = [None if cell is None else str(cell) for cell in cells]
    try:
        return pa.array(cells, from_pandas=True)
    except OverflowError:
        return pa.array(cells, pa.uint64())


def _plain_cell(cell: Any) -> Any:
    if isinstance(cell, list | tuple):
        return list(map(_plain_cell, cell))
    if isinstance(cell, dict):
        return {plain_value(name): _plain_cell(value) for name, value in cell.items()}
    return plain_value(cell)
