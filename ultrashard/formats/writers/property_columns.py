"""The properties of many rows as Arrow's columns, under headers that give their types back."""

import re
from typing import Any

import numpy as np
import pyarrow as pa

from ultrashard.columns.arrays import IntArray
from ultrashard.columns.properties import Properties
from ultrashard.columns.typed import Column, type_of
from ultrashard.columns.values import Values, as_json, dump_value, load_value
from ultrashard.formats.tables.arrow_values import arrow_array
from ultrashard.formats.tables.fields import TYPED_MARK, TYPED_METADATA
from ultrashard.formats.writers.property_kinds import Kind, Kinds, common_kind

_TEXT = pa.large_string()
_could_mislead = re.compile(r"(?i):|^[~_]|^(source|target|weight|directed|label|id)$").search


class PropertyColumns:
    """With `as_text`, each header has its type, and what JSON lacks is spelled out."""

    def __init__(self, kinds: Kinds, as_text: bool) -> None:
        self._kinds = {name: common_kind(found) for name, found in kinds.items()}
        for name, kind in self._kinds.items():
            if as_text and kind.typed and kind.word != "double":
                self._kinds[name] = kind._replace(native=None)
        self._fields = [_field(name, kind, as_text) for name, kind in self._kinds.items()]

    def after(self, leading: list[pa.Field]) -> pa.Schema:
        """The whole schema. A leading column takes capitals where a property has its header."""
        taken = {field.name for field in self._fields}

        def respelled(field: pa.Field) -> pa.Field:
            spellings = field.name, field.name.capitalize(), field.name.upper()
            return field.with_name(min(spellings, key=taken.__contains__))

        return pa.schema([*map(respelled, leading), *self._fields])

    def cells(self, properties: Properties | None, count: int) -> list[pa.Array]:
        """Parses each distinct text once."""
        if properties is None:
            return [pa.nulls(count, field.type) for field in self._fields]
        records: list[Values] = [{}]
        places = np.zeros(count, np.int64)
        if properties.documents is not None:
            encoded = properties.documents.dictionary_encode()
            records += map(load_value, encoded.dictionary.to_pylist())
            places += encoded.indices.fill_null(-1).to_numpy() + 1
        return [_cells(properties, records, places, *each) for each in self._kinds.items()]


def _field(name: str, kind: Kind, as_text: bool) -> pa.Field:
    if as_text or kind.native is None or _could_mislead(name):
        return pa.field(f"{name}:{kind.word}{TYPED_MARK * kind.typed}", kind.native or _TEXT)
    return pa.field(name, kind.native, metadata=TYPED_METADATA if kind.typed else None)


def _cells(
    properties: Properties, records: list[Values], places: IntArray, name: str, kind: Kind
) -> pa.Array:
    """`places` has each row's record, which is empty for a row of a block."""
    having = np.array([name in record for record in records])
    values = [record[name] for record in records if name in record]
    parts = [pa.nulls(1, kind.native or _TEXT), _array(values, kind)]
    places, filled = (having.cumsum() * having)[places], 1 + len(values)
    for block in properties.blocks:
        if (column := block.by_name.get(name)) is not None and column.presence().any():
            direct = kind.native is not None and column.kind != "any"
            parts.append(arrow_array(column) if direct else _array(column.to_list(), kind))
            places[block.row_numbers()[column.presence()]] = filled + np.arange(len(parts[-1]))
            filled += len(parts[-1])
    return pa.concat_arrays(parts).take(places)


def _array(values: list[Any], kind: Kind) -> pa.Array:
    if kind.native is None:
        return pa.array(map(dump_value if kind.word == "json" else as_json, values), _TEXT)
    if values and kind.typed:
        return arrow_array(Column.of("", type_of(values[0]), values, None))
    return pa.array(values, kind.native)
