"""A column of values, and a batch of rows as named columns.

| Kind | `data` | Null |
|---|---|---|
| integer, float, boolean | The values | Where `valid` is false; `data` is 0 there |
| node | References | 0 |
| relationship | For each row the reference, and if they are needed, the start and end | 0 |
| trail | For each row a list of such relationships, filled up with zeros | None is |
| object | Any values | None |
"""

from collections.abc import Container, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ultrashard.columns.arrays import BoolArray, IntArray
from ultrashard.cypher.values.entities import Node, Relationship

INTEGER, FLOAT, BOOLEAN = "integer", "float", "boolean"
NODE, RELATIONSHIP, TRAIL, OBJECT = "node", "relationship", "trail", "object"
NUMBER_TYPES: dict[str, Any] = {INTEGER: np.int64, FLOAT: np.float64, BOOLEAN: np.bool_}

_KINDS = {int: INTEGER, float: FLOAT, bool: BOOLEAN, Node: NODE, Relationship: RELATIONSHIP}
_NONE = type(None)
_NESTED = list, dict
_OBJECT_BYTES = 64
_SAMPLED_OBJECTS = 16


class Vector:
    """Nobody changes one. If it is `constant`, every row is the same."""

    __slots__ = ("constant", "data", "kind", "valid")

    def __init__(
        self, kind: str, data: NDArray[Any], valid: BoolArray | None = None, constant: bool = False
    ) -> None:
        self.kind = kind
        self.data = data
        self.valid = valid
        self.constant = constant

    @staticmethod
    def of(values: Sequence[Any]) -> "Vector":
        """In the narrowest kind that holds them."""
        types = set(map(type, values))
        nullable = _NONE in types
        kind = _KINDS.get((types - {_NONE}).pop()) if len(types) == 1 + nullable else None
        if kind in NUMBER_TYPES:
            valid = np.array([value is not None for value in values]) if nullable else None
            filled = [0 if value is None else value for value in values] if nullable else values
            try:
                return Vector(kind, np.array(filled, NUMBER_TYPES[kind]), valid)
            except OverflowError:
                pass
        elif kind == NODE:
            return Vector(NODE, np.array([v.reference if v else 0 for v in values], np.int64))
        elif kind == RELATIONSHIP:
            rows = [(v.reference, v.start, v.end) if v else (0, 0, 0) for v in values]
            return Vector(RELATIONSHIP, np.array(rows, np.int64))
        return Vector.objects(values)

    @staticmethod
    def objects(values: Sequence[Any]) -> "Vector":
        return Vector(OBJECT, np.fromiter(values, object, len(values)))

    @staticmethod
    def nulls(count: int) -> "Vector":
        return Vector(OBJECT, np.empty(count, object), None, True)

    def __len__(self) -> int:
        return len(self.data)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Vector) and self.to_list() == other.to_list()

    def __repr__(self) -> str:
        return f"Vector({self.kind}, {self.to_list()!r:.200})"

    def repeated(self, count: int) -> "Vector":
        """Its only row, so many times."""
        valid = None if self.valid is None else self.valid.repeat(count)
        return Vector(self.kind, self.data.repeat(count, axis=0), valid, True)

    def take(self, rows: IntArray | slice) -> "Vector":
        data = (
            self.data[rows]
            if self.data.ndim == 1 or type(rows) is slice
            else self.data.take(rows, 0)
        )
        return Vector(
            self.kind, data, None if self.valid is None else self.valid[rows], self.constant
        )

    def present(self) -> BoolArray:
        """Which rows are not null."""
        if self.kind == OBJECT:
            return np.array([value is not None for value in self.data.tolist()], np.bool_)
        if self.kind in (NODE, RELATIONSHIP):
            return np.asarray(self.references() != 0)
        return np.ones(len(self.data), np.bool_) if self.valid is None else self.valid

    def references(self) -> IntArray:
        """Of nodes or of relationships."""
        return self.data if self.kind == NODE else self.data[:, 0]

    def first(self) -> Any:
        if self.kind == OBJECT or (self.kind in NUMBER_TYPES and self.valid is None):
            return self.data.item(0)
        return self.take(slice(1)).to_list()[0]

    def to_list(self) -> list[Any]:
        values: list[Any] = self.data.tolist()
        if self.kind == NODE:
            return [Node(reference) if reference else None for reference in values]
        if self.kind == RELATIONSHIP:
            return [Relationship(*row) if row[0] else None for row in values]
        if self.kind == TRAIL:
            return [[Relationship(*hop) for hop in hops if hop[0]] for hops in values]
        if self.valid is not None:
            for row in np.flatnonzero(~self.valid).tolist():
                values[row] = None
        return values

    def narrowed(self) -> "Vector":
        return Vector.of(self.data.tolist()) if self.kind == OBJECT else self

    def size_bytes(self) -> int:
        """Of objects, by a sample."""
        if self.kind != OBJECT or not len(self.data):
            return self.data.nbytes
        if self.constant:
            return self.data.nbytes + value_bytes(self.data[0])
        sample = self.data[:: len(self.data) // _SAMPLED_OBJECTS + 1].tolist()
        return len(self.data) * sum(map(value_bytes, sample)) // len(sample)


class Batch:
    """Rows, of which there may be many even with no column."""

    __slots__ = ("columns", "count")

    def __init__(self, count: int, columns: dict[str, Vector]) -> None:
        self.count = count
        self.columns = columns

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Batch) and (self.count, self.columns) == (
            other.count,
            other.columns,
        )

    def __getitem__(self, slot: str) -> Vector:
        return self.columns[slot]

    def take(self, rows: IntArray, keep: Container[str] | None = None) -> "Batch":
        """Of `keep`, those that it has."""
        kept = self.columns.items()
        return Batch(len(rows), {s: c.take(rows) for s, c in kept if keep is None or s in keep})

    def slice(self, start: int, stop: int) -> "Batch":
        if not start and stop >= self.count:
            return self
        rows = slice(start, stop)
        count = len(range(self.count)[rows])
        return Batch(count, {slot: column.take(rows) for slot, column in self.columns.items()})

    def only(self, keep: Container[str]) -> "Batch":
        return Batch(self.count, {slot: c for slot, c in self.columns.items() if slot in keep})

    def adding(self, columns: dict[str, Vector]) -> "Batch":
        return Batch(self.count, self.columns | columns)

    def size_bytes(self) -> int:
        return self.count + sum(column.size_bytes() for column in self.columns.values())


def masked(kind: str, data: Any, valid: BoolArray | None) -> Vector:
    """Numbers or booleans, with 0 put where they are null."""
    return Vector(kind, data if valid is None else np.where(valid, data, data.dtype.type(0)), valid)


def concatenate(vectors: Sequence[Vector]) -> Vector:
    if len(vectors) == 1:
        return vectors[0]
    kinds = {vector.kind for vector in vectors}
    if len(kinds) > 1:
        typed = [v for v in vectors if v.kind != OBJECT or v.present().any()]
        if len({v.kind for v in typed}) > 1 or typed[0].kind == TRAIL:
            return Vector.objects([value for vector in vectors for value in vector.to_list()])
        vectors = [v if v.kind == typed[0].kind else _nulls_like(typed[0], len(v)) for v in vectors]
    kind, parts = vectors[0].kind, [vector.data for vector in vectors]
    if kind == TRAIL:
        parts = [lengthened(part, max(part.shape[1] for part in parts)) for part in parts]
    if all(vector.valid is None for vector in vectors):
        return Vector(kind, np.concatenate(parts))
    return Vector(kind, np.concatenate(parts), np.concatenate([v.present() for v in vectors]))


def concatenate_batches(batches: Sequence[Batch]) -> Batch:
    """One or more, with the same slots."""
    if len(batches) == 1:
        return batches[0]
    columns = {slot: concatenate([each[slot] for each in batches]) for slot in batches[0].columns}
    return Batch(sum(batch.count for batch in batches), columns)


def scattered(parts: Sequence[tuple[IntArray, Vector]], count: int) -> Vector:
    """From parts, each with the ascending rows that it fills. Other rows are null."""
    parts = [part for part in parts if len(part[0])]
    if len(parts) == 1 and len(parts[0][0]) == count:
        return parts[0][1]
    if not parts:
        return Vector.nulls(count)
    filled = np.concatenate([rows for rows, _ in parts])
    whole = concatenate([vector for _, vector in parts])
    if whole.kind == TRAIL:
        whole = Vector.objects(whole.to_list())
    result = _nulls_like(whole, count)
    result.data[filled] = whole.data
    if result.valid is not None:
        result.valid[filled] = True if whole.valid is None else whole.valid
        result.valid = None if whole.valid is None and len(filled) == count else result.valid
    return result


def lengthened(trails: IntArray, hops: int) -> IntArray:
    if trails.shape[1] == hops:
        return trails
    longer = np.zeros((len(trails), hops, trails.shape[2]), np.int64)
    longer[:, : trails.shape[1]] = trails
    return longer


def value_bytes(value: Any) -> int:
    """By a sample of each level. A part that occurs many times counts each time, read once."""
    if type(value) in _NESTED:
        return _container_bytes(value, {})
    return _OBJECT_BYTES + (len(value) if type(value) in (str, bytes) else 0)


def _nulls_like(vector: Vector, count: int) -> Vector:
    if vector.kind == OBJECT:
        return Vector(OBJECT, np.empty(count, object))
    data = np.zeros((count, *vector.data.shape[1:]), vector.data.dtype)
    return Vector(
        vector.kind, data, np.zeros(count, np.bool_) if vector.kind in NUMBER_TYPES else None
    )


def _container_bytes(container: Any, known: dict[int, int]) -> int:
    if (size_bytes := known.get(id(container))) is None:
        items = list(container.values()) if type(container) is dict else container
        sample, total = items[:: len(items) // _SAMPLED_OBJECTS + 1], 0
        for item in sample:
            total += _container_bytes(item, known) if type(item) in _NESTED else value_bytes(item)
        size_bytes = known[id(container)] = _OBJECT_BYTES + len(items) * total // (len(sample) or 1)
    return size_bytes
