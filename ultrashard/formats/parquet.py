"""Reads a Parquet file as batches of columns, each of int64, float64 or text."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ultrashard.errors import Error
from ultrashard.formats.fields import Field, Kind, parse_field
from ultrashard.formats.layouts import Heading
from ultrashard.formats.rejects import Rejects
from ultrashard.formats.source import Meter, Source
from ultrashard.formats.tables import Batch, Row, Shape
from ultrashard.limits import MAX_COLUMNS, PAGE_ROWS, READ_BLOCK_BYTES, SAMPLE_ROWS


class ParquetTable:
    """Its rows count from 1, and stand for lines in messages."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._file = source.seekable()
        source.unit = "row"

    def heading(self) -> Heading:
        with self._open() as file:
            schema = file.schema_arrow
            if len(schema) > MAX_COLUMNS:
                cause = f"the table has {len(schema):,} columns; the limit is {MAX_COLUMNS:,}"
                raise self.source.error(None, cause)
            first = next(_batches(file, SAMPLE_ROWS), Batch([], np.arange(0)))
            rows = [Row(line, first.row(line - 1)) for line in first.lines.tolist()]
            fields = [_field(column) for column in schema]
            return Heading(self.source, Shape(1, len(schema), schema.names), fields, rows, None)

    def batches(self, shape: Shape, meter: Meter, rejects: Rejects | None) -> Iterator[Batch]:
        with self._open() as file:
            for batch in _batches(file, PAGE_ROWS):
                yield batch
                meter(min(batch.lines[-1] / max(file.metadata.num_rows, 1), 1))
                if rejects is not None:
                    rejects.flush()

    def values(self, cells: pa.Array) -> pa.Array:
        """Parquet has nulls of its own, so an empty string is a value."""
        return cells

    @contextmanager
    def _open(self) -> Iterator[pq.ParquetFile]:
        try:
            with pq.ParquetFile(
                self._file.path, buffer_size=READ_BLOCK_BYTES, pre_buffer=False
            ) as file:
                yield file
        except Error:
            raise
        except (pa.ArrowException, OSError, ValueError, KeyError, OverflowError) as error:
            reason = " ".join(str(error).split())
            raise self.source.error(None, f"cannot be read as Parquet ({reason:.200})") from None


def _batches(file: pq.ParquetFile, rows: int) -> Iterator[Batch]:
    line = 1
    for batch in file.iter_batches(rows, use_threads=False):
        if batch.num_rows:
            batch.validate(full=True)
            yield Batch(list(map(_cells, batch.columns)), np.arange(line, line + batch.num_rows))
            line += batch.num_rows


def _field(column: pa.Field) -> Field:
    if column.name.startswith("__index_level_"):  # the row numbers of pandas
        return Field("", role="ignored")
    field = parse_field(column.name)
    kind = _kind(column.type.value_type if pa.types.is_dictionary(column.type) else column.type)
    if kind is Kind.JSON:
        return replace(field, kind=kind, is_array=False)
    return replace(field, kind=field.kind or kind)


def _kind(native: pa.DataType) -> Kind:
    if pa.types.is_integer(native):
        return Kind.INTEGER
    if pa.types.is_floating(native) or pa.types.is_decimal(native):
        return Kind.FLOAT
    if pa.types.is_boolean(native):
        return Kind.BOOLEAN
    is_json = pa.types.is_nested(native) or isinstance(native, pa.JsonType)
    return Kind.JSON if is_json else Kind.TEXT


def _cells(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_integer(column.type) and column.type != pa.uint64():
        return column.cast(pa.int64())
    if pa.types.is_floating(column.type):
        return column.cast(pa.float64())
    if pa.types.is_nested(column.type):
        values = column.to_pylist(maps_as_pydicts="strict")
        texts = [None if value is None else json.dumps(value, default=str) for value in values]
        return pa.array(texts, pa.large_string())
    if isinstance(column.type, pa.UuidType):
        return pa.array([value and str(value) for value in column.to_pylist()], pa.large_string())
    return column.cast(pa.large_string())
