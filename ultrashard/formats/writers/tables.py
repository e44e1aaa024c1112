"""Writes CSV and Parquet: a table of edges, and a table of vertices beside it.

Each is an Arrow table with a column for each property.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ultrashard.columns.arrays import IntArray, offsets_of
from ultrashard.columns.keys import Keys
from ultrashard.columns.labels import LabelTable
from ultrashard.columns.rows import Edges, Vertices
from ultrashard.columns.sides import Side
from ultrashard.columns.texts import Texts
from ultrashard.formats.cells.rejects import FORMULA
from ultrashard.formats.writers.property_columns import PropertyColumns
from ultrashard.formats.writers.property_kinds import Kinds, is_fragile, json_text
from ultrashard.formats.writers.snapshot import Census, Snapshot
from ultrashard.formats.writers.writer import Writer, loss
from ultrashard.limits import MAX_COLUMN_NAME_BYTES, MAX_COLUMNS

_TEXT = pa.large_string()
_BATCH_CELLS = 2**22  # so that a wide table needs no more memory than a narrow one
_MAX_PROPERTY_COLUMNS = MAX_COLUMNS - 5  # beside source, target, weight, directed and label


@dataclass(frozen=True, slots=True)
class Table:
    schema: pa.Schema
    batches: Iterator[pa.RecordBatch]


class _Tabular(Writer):
    """Counts as lost whatever would not load again."""

    def __init__(self, snapshot: Snapshot) -> None:
        super().__init__(snapshot)
        censuses = snapshot.vertices, snapshot.edges
        unfit = sum(len(census.kinds) - len(_column_kinds(census)) for census in censuses)
        self.losses = loss(unfit, "{} that cannot be given a column", "property", "properties")
        if any("" in census.labels for census in censuses):
            self.losses.append("the empty label")

    def _tables(self, *, as_text: bool) -> Iterator[Table]:
        snapshot = self._snapshot
        yield edge_table(snapshot, _column_kinds(snapshot.edges), as_text=as_text)
        yield vertex_table(snapshot, _column_kinds(snapshot.vertices), as_text=as_text)


class Csv(_Tabular):
    def write(self, files: Sequence[IO[bytes]]) -> None:
        from pyarrow import csv

        for table, file in zip(self._tables(as_text=True), files, strict=True):
            names = _guarded(pa.array(table.schema.names)).to_pylist()
            schema = pa.schema(zip(names, table.schema.types, strict=True))
            with csv.CSVWriter(file, schema) as writer:
                for batch in table.batches:
                    writer.write(pa.record_batch(list(map(_guarded, batch.columns)), schema=schema))


class Parquet(_Tabular):
    def write(self, files: Sequence[IO[bytes]]) -> None:
        from pyarrow import parquet

        for table, file in zip(self._tables(as_text=False), files, strict=True):
            with parquet.ParquetWriter(file, table.schema, compression="zstd") as writer:
                for batch in table.batches:
                    writer.write(batch)


def _column_kinds(census: Census) -> Kinds:
    names = [
        name
        for name in census.kinds
        if not is_fragile(name) and len(f"{name}:boolean".encode()) < MAX_COLUMN_NAME_BYTES
    ]
    return {name: census.kinds[name] for name in names[:_MAX_PROPERTY_COLUMNS]}


def _guarded(cells: pa.Array) -> pa.Array:
    """An apostrophe keeps a spreadsheet from running text as a formula. The reader takes it off."""
    if cells.type not in (pa.string(), pa.large_string()):
        return cells
    return pc.replace_substring_regex(cells, f"^({FORMULA.pattern})", r"'\1")


def edge_table(snapshot: Snapshot, kinds: Kinds, *, as_text: bool) -> Table:
    """`kinds` are the properties to keep. `as_text` is for a file that has no types of its own."""
    as_json = bool(snapshot.hyperedges) or _has_fragile_keys(snapshot)
    ends = [_key_field(snapshot, name, as_json) for name in ("source", "target")]
    columns = PropertyColumns(kinds, as_text)
    label = _label_field(snapshot.edges, as_text)
    schema = columns.after(
        [*ends, pa.field("weight", pa.float64()), pa.field("directed", pa.bool_()), label]
    )

    def batches() -> Iterator[pa.RecordBatch]:
        for fragment in snapshot.edge_fragments():
            keys = _key_cells(fragment.keys, ends[0].type, as_json)
            for edges in map(fragment.edges.take, _batch_rows(fragment.edges, schema)):
                sides = [
                    _json_lists(keys, side) if snapshot.hyperedges else keys.take(side.vertices)
                    for side in (edges.sources, edges.targets)
                ]
                labels = _label_cells(label, fragment.label_table, edges.labels)
                properties = columns.cells(edges.properties, len(edges))
                cells = [*sides, edges.weights, edges.directed, labels, *properties]
                yield pa.record_batch(cells, schema=schema)

    return Table(schema, batches())


def vertex_table(snapshot: Snapshot, kinds: Kinds, *, as_text: bool) -> Table:
    as_json = _has_fragile_keys(snapshot)
    key = _key_field(snapshot, "id", as_json)
    columns = PropertyColumns(kinds, as_text)
    label = _label_field(snapshot.vertices, as_text)
    schema = columns.after([key, label])

    def batches() -> Iterator[pa.RecordBatch]:
        for fragment in snapshot.vertex_fragments():
            keys = _key_cells(fragment.keys, key.type, as_json)
            for rows in map(fragment.vertices.take, _batch_rows(fragment.vertices, schema)):
                labels = _label_cells(label, fragment.label_table, rows.labels)
                cells = [keys.take(rows.ids), labels, *columns.cells(rows.properties, len(rows))]
                yield pa.record_batch(cells, schema=schema)

    return Table(schema, batches())


def _batch_rows(rows: Edges | Vertices, schema: pa.Schema) -> list[IntArray]:
    return np.array_split(np.arange(len(rows)), 1 + len(rows) * len(schema) // _BATCH_CELLS)


def _has_fragile_keys(snapshot: Snapshot) -> bool:
    return any(
        is_fragile(text)
        for fragment in snapshot.vertex_fragments()
        if fragment.keys.texts is not None
        for text in fragment.keys.texts.drop_null().to_pylist()
    )


def _key_field(snapshot: Snapshot, name: str, as_json: bool) -> pa.Field:
    if as_json:
        return pa.field(f"{name}:json", _TEXT)
    return pa.field(name, _TEXT if snapshot.text_keys else pa.int64())


def _key_cells(keys: Keys, kind: pa.DataType, as_json: bool) -> pa.Array:
    if as_json and keys.texts is not None:
        return pa.array(map(json_text, keys.to_list()), _TEXT)
    return keys.to_arrow().cast(kind)


def _json_lists(keys: Texts, side: Side) -> Texts:
    opening, comma, closing, nothing = pa.array(["[", ",", "]", ""], _TEXT)
    lists = pa.LargeListArray.from_arrays(offsets_of(side.counts()), keys.take(side.vertices))
    return pc.binary_join_element_wise(opening, pc.binary_join(lists, comma), closing, nothing)


def _label_field(census: Census, as_text: bool) -> pa.Field:
    if census.with_several_labels and not as_text:
        return pa.field("label", pa.list_(_TEXT))
    as_json = census.with_several_labels or any(map(is_fragile, census.labels))
    return pa.field("label:json" if as_json else "label", _TEXT)


def _label_cells(field: pa.Field, table: LabelTable, numbers: IntArray) -> pa.Array:
    def cell(labels: tuple[str, ...]) -> object:
        if field.type != _TEXT:
            return labels
        if not labels:
            return None
        if field.name == "label":
            return labels[0]
        return json_text(labels if len(labels) > 1 else labels[0])

    entries = table.entries()
    return pa.array(map(cell, entries), field.type).take(numbers % len(entries))
