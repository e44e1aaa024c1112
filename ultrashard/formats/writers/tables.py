"""Writes CSV and Parquet: a table of edges, and a table of vertices beside it.

Each is an Arrow table with a column for each property.
"""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ultrashard.columns.arrays import IntArray, offsets_of
from ultrashard.columns.keys import Keys
from ultrashard.columns.rows import Edges, Vertices
from ultrashard.columns.sides import Side
from ultrashard.columns.texts import Texts
from ultrashard.formats.cells.rejects import FORMULA
from ultrashard.formats.writers.property_kinds import Kind, Kinds, is_fragile, json_text
from ultrashard.formats.writers.snapshot import Census, Snapshot
from ultrashard.formats.writers.writer import Writer, loss
from ultrashard.limits import MAX_COLUMN_NAME_BYTES, MAX_COLUMNS

_TEXT = pa.large_string()
_TYPES = {
    "string": _TEXT,
    "int": pa.int64(),
    "double": pa.float64(),
    "boolean": pa.bool_(),
    "json": _TEXT,
}
_could_mislead = re.compile(r"(?i):|^[~_]|^(source|target|weight|directed|label|id)$").search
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

    def _tables(self, *, state_types: bool) -> Iterator[Table]:
        snapshot = self._snapshot
        yield edge_table(snapshot, _column_kinds(snapshot.edges), state_types=state_types)
        yield vertex_table(snapshot, _column_kinds(snapshot.vertices), state_types=state_types)


class Csv(_Tabular):
    def write(self, files: Sequence[IO[bytes]]) -> None:
        from pyarrow import csv

        for table, file in zip(self._tables(state_types=True), files, strict=True):
            names = _guarded(pa.array(table.schema.names)).to_pylist()
            schema = pa.schema(zip(names, table.schema.types, strict=True))
            with csv.CSVWriter(file, schema) as writer:
                for batch in table.batches:
                    writer.write(pa.record_batch(list(map(_guarded, batch.columns)), schema=schema))


class Parquet(_Tabular):
    def write(self, files: Sequence[IO[bytes]]) -> None:
        from pyarrow import parquet

        for table, file in zip(self._tables(state_types=False), files, strict=True):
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


def edge_table(snapshot: Snapshot, kinds: Kinds, *, state_types: bool) -> Table:
    """`kinds` are the properties to keep. With `state_types`, each one's header has its type."""
    as_json = bool(snapshot.hyperedges) or _has_fragile_keys(snapshot)
    ends = [_key_field(snapshot, name, as_json) for name in ("source", "target")]
    columns = _PropertyColumns(kinds, state_types)
    label = _label_field(snapshot.edges)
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
                labels = _label_cells(label, fragment.labels).take(edges.labels)
                cells = [*sides, edges.weights, edges.directed, labels, *columns.cells(edges)]
                yield pa.record_batch(cells, schema=schema)

    return Table(schema, batches())


def vertex_table(snapshot: Snapshot, kinds: Kinds, *, state_types: bool) -> Table:
    as_json = _has_fragile_keys(snapshot)
    key = _key_field(snapshot, "id", as_json)
    columns = _PropertyColumns(kinds, state_types)
    label = _label_field(snapshot.vertices)
    schema = columns.after([key, label])

    def batches() -> Iterator[pa.RecordBatch]:
        for fragment in snapshot.vertex_fragments():
            keys = _key_cells(fragment.keys, key.type, as_json)
            for rows in map(fragment.vertices.take, _batch_rows(fragment.vertices, schema)):
                labels = _label_cells(label, fragment.labels).take(rows.labels)
                cells = [keys.take(rows.ids), labels, *columns.cells(rows)]
                yield pa.record_batch(cells, schema=schema)

    return Table(schema, batches())


class _PropertyColumns:
    def __init__(self, kinds: Kinds, state_types: bool) -> None:
        self._kinds: dict[str, Kind] = {
            name: min(found) if len(found) == 1 else "json" for name, found in kinds.items()
        }
        self._fields = []
        for name, kind in self._kinds.items():
            stated = state_types or kind == "json" or _could_mislead(name)
            self._fields.append(pa.field(f"{name}:{kind}" if stated else name, _TYPES[kind]))

    def after(self, leading: list[pa.Field]) -> pa.Schema:
        """The whole schema. A leading column takes capitals where a property has its header."""
        taken = {field.name for field in self._fields}

        def respelled(field: pa.Field) -> pa.Field:
            spellings = field.name, field.name.capitalize(), field.name.upper()
            return field.with_name(min(spellings, key=taken.__contains__))

        return pa.schema([*map(respelled, leading), *self._fields])

    def cells(self, rows: Edges | Vertices) -> list[pa.Array]:
        """Parses each distinct text once."""
        if rows.properties is None or rows.properties.documents is None:
            return [pa.nulls(len(rows), field.type) for field in self._fields]
        encoded = rows.properties.documents.dictionary_encode()
        records = [json.loads(text) for text in encoded.dictionary.to_pylist()]
        return [
            pa.array(_values(records, name, kind), _TYPES[kind]).take(encoded.indices)
            for name, kind in self._kinds.items()
        ]


def _values(records: list[dict[str, Any]], name: str, kind: Kind) -> list[Any]:
    if kind == "json":
        return [json_text(record[name]) if name in record else None for record in records]
    return [record.get(name) for record in records]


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


def _label_field(census: Census) -> pa.Field:
    return pa.field("label:json" if any(map(is_fragile, census.labels)) else "label", _TEXT)


def _label_cells(field: pa.Field, labels: tuple[str, ...]) -> Texts:
    return pa.array([None, *(labels if field.name == "label" else map(json_text, labels))], _TEXT)
