"""A graph as two Arrow tables, of edges and of vertices, with a column for each property."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ultrashard.columns.arrays import IntArray, offsets_of
from ultrashard.columns.keys import Keys
from ultrashard.columns.rows import Edges, Vertices
from ultrashard.columns.sides import Side
from ultrashard.columns.texts import Texts
from ultrashard.formats.writers.property_kinds import Kind, Kinds, is_fragile, json_text
from ultrashard.formats.writers.snapshot import Snapshot

_TEXT = pa.large_string()
_TYPES = {
    "string": _TEXT,
    "int": pa.int64(),
    "double": pa.float64(),
    "boolean": pa.bool_(),
    "json": _TEXT,
}
_ROLES = ("source", "target", "weight", "directed", "label", "id")
_BATCH_CELLS = 2**22  # so that a wide table needs no more memory than a narrow one


@dataclass(frozen=True, slots=True)
class Table:
    schema: pa.Schema
    batches: Iterator[pa.RecordBatch]


def edge_table(snapshot: Snapshot, kinds: Kinds, *, state_types: bool) -> Table:
    """`kinds` are the properties to keep. With `state_types`, each one's header has its type."""
    as_json = bool(snapshot.hyperedges) or _has_fragile_keys(snapshot)
    ends = [_key_field(snapshot, name, as_json) for name in ("source", "target")]
    columns = _PropertyColumns(kinds, state_types)
    details = [("weight", pa.float64()), ("directed", pa.bool_()), ("label", _TEXT)]
    schema = pa.schema([*ends, *details, *columns.fields])

    def batches() -> Iterator[pa.RecordBatch]:
        for fragment in snapshot.edge_fragments():
            keys = _key_cells(fragment.keys, ends[0].type, as_json)
            for edges in map(fragment.edges.take, _batch_rows(fragment.edges, schema)):
                sides = [
                    _json_lists(keys, side) if snapshot.hyperedges else keys.take(side.vertices)
                    for side in (edges.sources, edges.targets)
                ]
                labels = _label_cells(fragment.labels, edges.labels)
                cells = [*sides, edges.weights, edges.directed, labels, *columns.cells(edges)]
                yield pa.record_batch(cells, schema=schema)

    return Table(schema, batches())


def vertex_table(snapshot: Snapshot, kinds: Kinds, *, state_types: bool) -> Table:
    as_json = _has_fragile_keys(snapshot)
    key = _key_field(snapshot, "id", as_json)
    columns = _PropertyColumns(kinds, state_types)
    schema = pa.schema([key, ("label", _TEXT), *columns.fields])

    def batches() -> Iterator[pa.RecordBatch]:
        for fragment in snapshot.vertex_fragments():
            keys = _key_cells(fragment.keys, key.type, as_json)
            for rows in map(fragment.vertices.take, _batch_rows(fragment.vertices, schema)):
                labels = _label_cells(fragment.labels, rows.labels)
                cells = [keys.take(rows.ids), labels, *columns.cells(rows)]
                yield pa.record_batch(cells, schema=schema)

    return Table(schema, batches())


class _PropertyColumns:
    def __init__(self, kinds: Kinds, state_types: bool) -> None:
        self._kinds: dict[str, Kind] = {
            name: min(found) if len(found) == 1 else "json" for name, found in kinds.items()
        }
        self.fields = []
        for name, kind in self._kinds.items():
            stated = state_types or kind == "json" or ":" in name or name.lower() in _ROLES
            self.fields.append(pa.field(f"{name}:{kind}" if stated else name, _TYPES[kind]))

    def cells(self, rows: Edges | Vertices) -> list[pa.Array]:
        """Parses each distinct text once."""
        if rows.properties is None:
            return [pa.nulls(len(rows), field.type) for field in self.fields]
        encoded = rows.properties.dictionary_encode()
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


def _label_cells(labels: tuple[str, ...], numbers: IntArray) -> Texts:
    return pa.array([None, *labels], _TEXT).take(numbers)
