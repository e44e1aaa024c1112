"""A Parquet file, or a table in memory, as a table whose cells are numbers or text, or typed."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ultrashard.columns.scalars import plain_value
from ultrashard.columns.texts import Texts
from ultrashard.columns.values import dump_value
from ultrashard.errors import Error
from ultrashard.formats.cells.batches import Batch, Shape
from ultrashard.formats.cells.rejects import Rejects
from ultrashard.formats.cells.rows import Row
from ultrashard.formats.inputs.sources import Frame, Meter, Source
from ultrashard.formats.tables.arrow_values import stored_cell
from ultrashard.formats.tables.fields import TYPED_KINDS, TYPED_METADATA, Field, Kind, parse_field
from ultrashard.formats.tables.table import Table
from ultrashard.limits import MAX_COLUMNS, PAGE_ROWS, READ_BLOCK_BYTES, SAMPLE_ROWS

_UNNAMED_INDEX = "__index_level_"  # the row numbers of pandas
_TICKS_PER_S = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
# From Arrow's spelling, whose digits depend on the unit, to that of `plain_value`.
_TO_ISO = (
    (" ", "T"),
    ("Z$", "+00:00"),
    (r"(:[0-9.]+[-+]\d\d)(\d\d)$", r"\1:\2"),
    (r"(\.\d{3})($|\D)", r"\1000\2"),
    (r"(\.\d{6})000", r"\1"),
    (r"\.000000($|\D)", r"\1"),
)
_TYPED_KINDS = (
    (pa.types.is_date, Kind.DATE),
    (pa.types.is_time, Kind.TIME),
    (pa.types.is_timestamp, Kind.DATETIME),
    (pa.types.is_duration, Kind.DURATION),
    (pa.types.is_interval, Kind.DURATION),
    (pa.types.is_binary, Kind.BYTES),
    (pa.types.is_large_binary, Kind.BYTES),
    (pa.types.is_binary_view, Kind.BYTES),
    (pa.types.is_fixed_size_binary, Kind.BYTES),
)


class _Content(NamedTuple):
    schema: pa.Schema
    row_count: int
    batches: Callable[[int], Iterable[pa.RecordBatch]]  # of at most so many rows


def parquet_table(source: Source, typed: bool = False) -> Table:
    """Its rows count from 1, and stand for lines in messages. An empty string is a value."""
    file = source if isinstance(source, Frame) else source.seekable()
    source.unit = "row"

    def batches(
        meter: Meter, rejects: Rejects | None, uses: Mapping[int, Field]
    ) -> Iterator[Batch]:
        def convert(column: int, values: pa.Array) -> pa.Array:
            return _values_of(values, uses[column]) if column in uses else _cells_of(values)

        with _open(source, file) as content:
            for batch in _batches(content, PAGE_ROWS, convert):
                yield batch
                meter(min(batch.lines[-1] / max(content.row_count, 1), 1))
                if rejects is not None:
                    rejects.flush()

    with _open(source, file) as content:
        schema = content.schema
        if len(schema) > MAX_COLUMNS and not isinstance(source, Frame):
            cause = f"the table has {len(schema):,} columns; the limit is {MAX_COLUMNS:,}"
            raise source.error(None, cause)
        stored, ranges = _named_index(content)
        names = [*schema.names, *ranges]
        fields = [_field(column, typed) for column in schema]
        fields += [Field(name, Kind.INTEGER) for name in ranges]
        index = tuple(map(names.index, [*stored, *ranges]))
        shape, rows = Shape(1, len(names), names), _first_rows(content)
    return Table(source, shape, fields, rows, None, batches, lambda cells: cells, index)


@contextmanager
def _open(source: Source, file: Source) -> Iterator[_Content]:
    try:
        if isinstance(file, Frame):
            table = file.table
            yield _Content(table.schema, len(table), lambda rows: _slices(table, rows))
            return
        import pyarrow.parquet as pq

        with pq.ParquetFile(file.path, buffer_size=READ_BLOCK_BYTES, pre_buffer=False) as parquet:
            yield _Content(
                parquet.schema_arrow,
                parquet.metadata.num_rows,
                lambda rows: parquet.iter_batches(rows, use_threads=False),
            )
    except Error:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, OverflowError) as error:
        reason = " ".join(str(error).split())
        manner = "" if isinstance(file, Frame) else " as Parquet"
        raise source.error(None, f"cannot be read{manner} ({reason:.200})") from None


def _slices(table: pa.Table, rows: int) -> Iterator[pa.RecordBatch]:
    for start in range(0, len(table), rows):
        yield from table.slice(start, rows).combine_chunks().to_batches()


def _first_rows(content: _Content) -> list[Row]:
    first = next(_batches(content, SAMPLE_ROWS, _sample_of), Batch([], np.arange(0)))
    columns = (["" if c is None else str(c) for c in cells.to_pylist()] for cells in first.columns)
    return [Row(line, list(cells)) for line, cells in enumerate(zip(*columns, strict=True), 1)]


def _sample_of(_: int, values: pa.Array) -> pa.Array:
    """A value that has no text is refused only if it comes to need one."""
    with suppress(ValueError, pa.ArrowException):
        return _cells_of(values)
    return pa.nulls(len(values))


def _batches(
    content: _Content, rows: int, convert: Callable[[int, pa.Array], pa.Array]
) -> Iterator[Batch]:
    _, ranges = _named_index(content)
    done = 0
    for batch in content.batches(rows):
        if batch.num_rows:
            batch.validate(full=True)
            numbers = np.arange(done, done + batch.num_rows)
            counted = (pa.array(each.start + each.step * numbers) for each in ranges.values())
            columns = map(convert, range(batch.num_columns), batch.columns)
            yield Batch([*columns, *counted], numbers + 1)
            done += batch.num_rows


def _named_index(content: _Content) -> tuple[list[str], dict[str, range]]:
    """The named levels of pandas' index: those stored as columns, and one stored as its bounds."""
    names = content.schema.names
    try:
        levels: list[Any] = json.loads(content.schema.metadata[b"pandas"])["index_columns"]
        ranges = {
            level["name"]: range(level["start"], level["stop"], level["step"])
            for level in levels
            if isinstance(level, dict) and isinstance(level["name"], str)
        }
    except (TypeError, KeyError, ValueError, RecursionError):
        return [], {}
    return (
        [name for name in levels if name in names and not name.startswith(_UNNAMED_INDEX)],
        {
            n: each
            for n, each in ranges.items()
            if n not in names and len(each) == content.row_count
        },
    )


def _field(column: pa.Field, typed: bool) -> Field:
    if column.name.startswith(_UNNAMED_INDEX):
        return Field("", role="ignored")
    typed = typed or TYPED_METADATA.items() <= (column.metadata or {}).items()
    field, kind = parse_field(column.name, typed), _kind_of(column.type)
    if field.typed:
        kind = _typed_kind_of(column.type) or kind
    if kind is Kind.JSON:
        return replace(field, kind=kind, is_array=False)
    return replace(field, kind=field.kind or kind)


def _kind_of(native: pa.DataType) -> Kind:
    if pa.types.is_dictionary(native):
        return _kind_of(native.value_type)
    if isinstance(native, pa.JsonType):
        return Kind.JSON
    if isinstance(native, pa.BaseExtensionType):
        return _kind_of(native.storage_type)
    if pa.types.is_integer(native):
        return Kind.INTEGER
    if pa.types.is_floating(native) or pa.types.is_decimal(native) or pa.types.is_duration(native):
        return Kind.FLOAT
    if pa.types.is_boolean(native):
        return Kind.BOOLEAN
    return Kind.JSON if pa.types.is_nested(native) else Kind.TEXT


def _typed_kind_of(native: pa.DataType) -> Kind | None:
    if pa.types.is_dictionary(native):
        return _typed_kind_of(native.value_type)
    return next((kind for has_it, kind in _TYPED_KINDS if has_it(native)), None)


def _is_binary(native: pa.DataType) -> bool:
    return _typed_kind_of(native) is Kind.BYTES


def _values_of(column: pa.Array, field: Field) -> pa.Array:
    """What the field can take as it is, and otherwise the cells."""
    native = column.type
    if pa.types.is_dictionary(native):
        return _values_of(column.dictionary, field).take(column.indices)
    if field.role == "label":
        lists = pa.types.is_list(native) or pa.types.is_large_list(native)
        if lists and native.value_type in (pa.string(), pa.large_string()):
            return column.cast(pa.large_list(pa.large_string()))
    elif field.typed and pa.types.is_nested(native):
        cells = column.to_pylist(maps_as_pydicts="strict")
        return pa.array([_typed_text(cell, field.name) for cell in cells], pa.large_string())
    elif not field.is_array and field.kind in TYPED_KINDS and _typed_kind_of(native):
        return column.cast(pa.large_binary()) if _is_binary(native) else column
    elif not field.is_array and field.kind is Kind.BOOLEAN and pa.types.is_boolean(native):
        return column
    return _cells_of(column)


def _typed_text(cell: Any, name: str) -> str | None:
    return None if cell is None else dump_value(stored_cell(_named_by_text(cell), name))


def _named_by_text(cell: Any) -> Any:
    """A map's keys may be of any type."""
    if isinstance(cell, list):
        return list(map(_named_by_text, cell))
    if isinstance(cell, dict):
        return {str(plain_value(name)): _named_by_text(value) for name, value in cell.items()}
    return cell


def _cells_of(column: pa.Array) -> pa.Array:
    """Each cell is what `plain_value` makes of it. Floats keep their width."""
    native = column.type
    if pa.types.is_dictionary(native):
        return _cells_of(column.dictionary).take(column.indices)
    if pa.types.is_integer(native):
        with suppress(pa.ArrowInvalid):  # the text of a larger number is still a key or a value
            return column.cast(pa.int64())
    if pa.types.is_floating(native):
        return column
    if pa.types.is_duration(native):
        ticks = column.cast(pa.int64()).cast(pa.float64(), safe=False)
        return pc.divide(ticks, _TICKS_PER_S[native.unit])
    if pa.types.is_timestamp(native) or pa.types.is_time(native):
        return _iso_texts(column)
    if pa.types.is_nested(native):
        return _json_texts(column)
    if isinstance(native, pa.UuidType):
        return pa.array(map(plain_value, column.to_pylist()), pa.large_string())
    if isinstance(native, pa.BaseExtensionType):
        return _cells_of(column.storage)
    try:
        return column.cast(pa.large_string())
    except pa.ArrowInvalid:
        raise ValueError("bytes are not UTF8; to keep them, pass typed=True or --typed") from None


def _iso_texts(column: pa.Array) -> Texts:
    texts = column.cast(pa.large_string())
    for pattern, replacement in _TO_ISO:
        texts = pc.replace_substring_regex(texts, pattern, replacement)
    return texts


def _json_texts(column: pa.Array) -> Texts:
    encode = json.JSONEncoder(default=_item).encode
    values = column.to_pylist(maps_as_pydicts="strict")
    return pa.array([None if v is None else encode(v) for v in values], pa.large_string())


def _item(value: Any) -> Any:
    """An item of a list, map or struct that JSON has no type for."""
    if isinstance(value, Decimal):
        return float(value)
    plain = plain_value(value)
    return str(value) if plain is value else plain
