"""Reads a Parquet file, or a table in memory, as batches of columns of numbers or text."""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ultrashard.errors import Error
from ultrashard.formats.fields import Field, Kind, parse_field
from ultrashard.formats.frames import Frame
from ultrashard.formats.layouts import Heading
from ultrashard.formats.native_columns import cells_of, kind_of
from ultrashard.formats.rejects import Rejects
from ultrashard.formats.source import Meter, Source
from ultrashard.formats.tables import Batch, Row, Shape
from ultrashard.limits import MAX_COLUMNS, PAGE_ROWS, READ_BLOCK_BYTES, SAMPLE_ROWS

_UNNAMED_INDEX = "__index_level_"  # the row numbers of pandas


class _Content(NamedTuple):
    schema: pa.Schema
    row_count: int
    batches: Callable[[int], Iterable[pa.RecordBatch]]  # of at most so many rows


class ParquetTable:
    """Its rows count from 1, and stand for lines in messages."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._file = source if isinstance(source, Frame) else source.seekable()
        source.unit = "row"

    def heading(self) -> Heading:
        with self._open() as content:
            schema = content.schema
            if len(schema) > MAX_COLUMNS and not isinstance(self.source, Frame):
                cause = f"the table has {len(schema):,} columns; the limit is {MAX_COLUMNS:,}"
                raise self.source.error(None, cause)
            stored, ranges = _named_index(content)
            names = [*schema.names, *ranges]
            fields = [*map(_field, schema), *(Field(name, Kind.INTEGER) for name in ranges)]
            index = tuple(map(names.index, [*stored, *ranges]))
            shape = Shape(1, len(names), names)
            return Heading(self.source, shape, fields, _first_rows(content), None, index)

    def batches(self, shape: Shape, meter: Meter, rejects: Rejects | None) -> Iterator[Batch]:
        with self._open() as content:
            for batch in _batches(content, PAGE_ROWS):
                yield batch
                meter(min(batch.lines[-1] / max(content.row_count, 1), 1))
                if rejects is not None:
                    rejects.flush()

    def values(self, cells: pa.Array) -> pa.Array:
        """Parquet has nulls of its own, so an empty string is a value."""
        return cells

    @contextmanager
    def _open(self) -> Iterator[_Content]:
        try:
            if isinstance(self._file, Frame):
                table = self._file.table
                yield _Content(table.schema, len(table), lambda rows: _slices(table, rows))
                return
            import pyarrow.parquet as pq

            with pq.ParquetFile(
                self._file.path, buffer_size=READ_BLOCK_BYTES, pre_buffer=False
            ) as file:
                yield _Content(
                    file.schema_arrow,
                    file.metadata.num_rows,
                    lambda rows: file.iter_batches(rows, use_threads=False),
                )
        except Error:
            raise
        except (pa.ArrowException, OSError, ValueError, KeyError, OverflowError) as error:
            reason = " ".join(str(error).split())
            manner = "" if isinstance(self._file, Frame) else " as Parquet"
            raise self.source.error(None, f"cannot be read{manner} ({reason:.200})") from None


def _slices(table: pa.Table, rows: int) -> Iterator[pa.RecordBatch]:
    for start in range(0, len(table), rows):
        yield from table.slice(start, rows).combine_chunks().to_batches()


def _first_rows(content: _Content) -> list[Row]:
    first = next(_batches(content, SAMPLE_ROWS), Batch([], np.arange(0)))
    columns = (["" if c is None else str(c) for c in cells.to_pylist()] for cells in first.columns)
    return [Row(line, list(cells)) for line, cells in enumerate(zip(*columns, strict=True), 1)]


def _batches(content: _Content, rows: int) -> Iterator[Batch]:
    _, ranges = _named_index(content)
    done = 0
    for batch in content.batches(rows):
        if batch.num_rows:
            batch.validate(full=True)
            numbers = np.arange(done, done + batch.num_rows)
            counted = (pa.array(each.start + each.step * numbers) for each in ranges.values())
            yield Batch([*map(cells_of, batch.columns), *counted], numbers + 1)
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


def _field(column: pa.Field) -> Field:
    if column.name.startswith(_UNNAMED_INDEX):
        return Field("", role="ignored")
    field, kind = parse_field(column.name), kind_of(column.type)
    if kind is Kind.JSON:
        return replace(field, kind=kind, is_array=False)
    return replace(field, kind=field.kind or kind)
