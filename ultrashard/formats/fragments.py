"""From typed records to fragments of full size, which are what every reader delivers."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa

from ultrashard.columns.arrays import BoolArray, FloatArray, IntArray, ints, offsets_of
from ultrashard.columns.fragment import Fragment
from ultrashard.columns.keys import encode_keys
from ultrashard.columns.labels import NO_LABELS, LabelTable
from ultrashard.columns.properties import Properties, concatenate_properties, have_properties
from ultrashard.columns.rows import Edges, Vertices
from ultrashard.columns.sides import Side
from ultrashard.columns.texts import Texts, text_sizes
from ultrashard.columns.typed import STRING_KINDS
from ultrashard.limits import CHUNK_BYTES, CHUNK_ROWS

BETWEEN_LABELS = b"\xff"  # which no UTF-8 has

_ROW_BYTES = 40  # an edge between two new integer keys, as `Fragment.size_bytes` counts it
_MEMBER_BYTES = 24  # a new key in a hyperedge
_TEXT_ROW_BYTES = 25  # the offsets and null bits of two keys and the properties


@dataclass(frozen=True, slots=True)
class Records:
    """Edges, with two columns of keys, or vertices, with one. Keys are int64 or text.

    The two columns of hyperedges hold lists of keys. `directed` overrules the file's direction.
    Labels are text, or bytes with `BETWEEN_LABELS` between those of one vertex.
    """

    keys: tuple[pa.Array, ...]
    weights: FloatArray | None = None
    labels: Texts | None = None
    properties: Properties | None = None
    directed: BoolArray | None = None

    def __len__(self) -> int:
        return len(self.keys[0])

    def keep(self, rows: BoolArray | slice) -> "Records":
        if isinstance(rows, slice) and rows.indices(len(self)) == (0, len(self), 1):
            return self

        def kept(column: Any) -> Any:
            if isinstance(column, Properties):
                return column.take(np.arange(len(self))[rows])
            if isinstance(rows, slice) or isinstance(column, np.ndarray):
                return column[rows]
            return column.filter(rows)

        others = self.weights, self.labels, self.properties, self.directed
        return Records(tuple(map(kept, self.keys)), *(c if c is None else kept(c) for c in others))

    def fitting(self, room_bytes: int) -> tuple[int, int]:
        """How many of the first rows fit in so many bytes, and how many bytes they take."""
        columns = (*self.keys, self.labels)
        texts = [c for c in columns if c is not None and not pa.types.is_integer(c.type)]
        if not texts and self.properties is None:
            count = min(len(self), max(room_bytes, 0) // _ROW_BYTES)
            return count, count * _ROW_BYTES
        sizes = sum(map(_sizes, texts), _property_sizes(self.properties, len(self)))
        ends = (sizes + _ROW_BYTES + _TEXT_ROW_BYTES).cumsum()
        count = int(ends.searchsorted(room_bytes, "right"))
        return count, int(ends[count - 1]) if count else 0


@dataclass(frozen=True, slots=True)
class Part:
    """What a reader makes of one file. All is settled but the fragments, read as they are used."""

    fragments: Iterable[Fragment]
    directed: bool  # for the edges that do not say
    columns: Mapping[str, str] = field(default_factory=dict)  # of a table, by role
    properties: tuple[str, ...] = ()
    decimal: str | None = None


def edge_fragments(records: Iterable[Records], directed: bool) -> Iterator[Fragment]:
    for chunk in _chunks(records):
        keys, (sources, targets) = encode_keys([_keys(chunk, 0), _keys(chunk, 1)])
        weights = [part.weights for part in chunk if part.weights is not None]
        edges = Edges.new(
            _side(chunk, 0, sources),
            _side(chunk, 1, targets),
            np.concatenate(weights) if weights else None,
            directed,
        )
        if directions := [part.directed for part in chunk if part.directed is not None]:
            edges = replace(edges, directed=np.concatenate(directions))
        labels, table = _labels(chunk)
        edges = replace(edges, labels=labels, properties=_properties(chunk))
        yield Fragment(keys, edges=edges, labels=table.singles)


def vertex_fragments(records: Iterable[Records]) -> Iterator[Fragment]:
    for chunk in _chunks(records):
        keys, (rows,) = encode_keys([_keys(chunk, 0)])
        labels, table = _labels(chunk)
        vertices = Vertices(rows, labels, _properties(chunk))
        described = (labels != 0) | have_properties(vertices.properties, len(rows))
        if not described.all():
            vertices = vertices.take(np.flatnonzero(described))
        yield Fragment(keys, vertices, labels=table.singles, label_sets=table.sets)


def _chunks(records: Iterable[Records]) -> Iterator[list[Records]]:
    """The same rows, regrouped so that every chunk but the last is full."""
    chunk: list[Records] = []
    rows = size = 0
    for part in records:
        while len(part):
            count, more_size = part.keep(slice(CHUNK_ROWS - rows)).fitting(CHUNK_BYTES - size)
            if count or not chunk:
                count = max(count, 1)
                chunk.append(part.keep(slice(count)))
                part, rows, size = part.keep(slice(count, None)), rows + count, size + more_size
            if len(part) or rows == CHUNK_ROWS:
                yield chunk
                chunk, rows, size = [], 0, 0
    if chunk:
        yield chunk


def _sizes(column: pa.Array) -> IntArray:
    """The bytes of each text, or list of keys."""
    if not pa.types.is_large_list(column.type):
        return text_sizes(column, len(column))
    members, bounds = column.flatten(), ints(column.offsets)
    sizes = np.full(len(members), _MEMBER_BYTES)
    if not pa.types.is_integer(members.type):
        sizes += text_sizes(members, len(members))
    return ints(np.diff(offsets_of(sizes)[bounds - bounds[0]]))


def _side(chunk: list[Records], column: int, members: IntArray) -> Side:
    parts = [part.keys[column] for part in chunk]
    if not pa.types.is_large_list(parts[0].type):
        return Side(members)
    return Side.from_counts(members, np.concatenate([np.diff(part.offsets) for part in parts]))


def _keys(chunk: list[Records], column: int) -> pa.ChunkedArray:
    parts = [part.keys[column] for part in chunk]
    parts = [part.flatten() if pa.types.is_large_list(part.type) else part for part in parts]
    common = pa.int64() if all(part.type == pa.int64() for part in parts) else pa.large_string()
    return pa.chunked_array([part if part.type == common else part.cast(common) for part in parts])


def _labels(chunk: list[Records]) -> tuple[IntArray, LabelTable]:
    if all(part.labels is None for part in chunk):
        return np.zeros(sum(map(len, chunk)), np.int64), NO_LABELS
    cells = (pa.nulls(len(part)) if part.labels is None else part.labels for part in chunk)
    encoded = pa.concat_arrays([each.cast(pa.large_binary()) for each in cells]).dictionary_encode()
    distinct = (cell.split(BETWEEN_LABELS) for cell in encoded.dictionary.to_pylist())
    table, numbers = NO_LABELS.including([*(tuple(map(bytes.decode, c)) for c in distinct), ()])
    return numbers[encoded.indices.fill_null(-1).to_numpy()], table


def _properties(chunk: list[Records]) -> Properties | None:
    return concatenate_properties([part.properties for part in chunk], list(map(len, chunk)))


def _property_sizes(properties: Properties | None, count: int) -> IntArray:
    """What each row takes in memory, where an absent value has its place too."""
    if properties is None:
        return np.zeros(count, np.int64)
    sizes = text_sizes(properties.documents, count)
    for block in properties.blocks:
        texts = (c.values for c in block.columns if c.kind in STRING_KINDS)
        lengths = sum(text_sizes(column, len(block)) for column in texts)
        sizes[slice(None) if block.rows is None else block.rows] = lengths + 9 * len(block.columns)
    return sizes
