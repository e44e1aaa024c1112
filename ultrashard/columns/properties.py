"""The properties of many rows: typed columns where rows are alike, and documents where not.

A row is in one block, or has a document, or has no properties. A block's columns are in the order
in which its rows were given them, and rows of different kinds of vertex fall into different blocks,
so that columns are dense. A few rows travel as documents, which costs less than a column a name.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ultrashard.columns.arrays import BoolArray, IntArray, ints, offsets_of, rows_by_value
from ultrashard.columns.texts import (
    Texts,
    concatenate_texts,
    has_text,
    text_list,
    text_sizes,
    texts_of,
)
from ultrashard.columns.typed import Column, Type, concatenate_columns, type_of
from ultrashard.columns.values import Values, decode_properties, dump_value

Schema: TypeAlias = tuple[tuple[str, Type], ...]

NO_BLOCK = -1
_FEW_ROWS = 4
_FEW_IN = 64  # fewer rows than one in so many are parsed by themselves
_REMEMBERED_NAMES = 32


@dataclass(frozen=True)
class Block:
    """`rows` ascend, and are None if the block has every row of its table. Names are distinct."""

    rows: IntArray | None
    columns: tuple[Column, ...]

    def __len__(self) -> int:
        return len(self.columns[0])

    @cached_property
    def schema(self) -> Schema:
        return tuple((column.name, column.type) for column in self.columns)

    @cached_property
    def by_name(self) -> dict[str, Column]:
        return {column.name: column for column in self.columns}

    def row_numbers(self) -> IntArray:
        return np.arange(len(self)) if self.rows is None else ints(self.rows)

    def values_at(self, place: int) -> Values:
        held = (c for c in self.columns if c.present is None or c.present[place])
        return {column.name: column.value(place) for column in held}

    def to_dicts(self) -> list[Values]:
        dicts: list[Values] = [{} for _ in range(len(self))]
        for column in self.columns:
            name, present = column.name, column.present
            having = dicts if present is None else [dicts[row] for row in present.nonzero()[0]]
            for values, value in zip(having, column.to_list(), strict=True):
                values[name] = value
        return dicts


class Piece(NamedTuple):
    """A property's values of one type. `rows` is None for all that were asked for."""

    rows: IntArray | None
    column: Column


@dataclass(frozen=True, eq=False)
class Properties:
    """Where a whole table has no properties, None stands for it."""

    count: int
    documents: Texts | None = None  # one for each row, or a null
    blocks: tuple[Block, ...] = ()
    _parsed: dict[str, "Properties | None"] = field(default_factory=dict, repr=False)

    def __len__(self) -> int:
        return self.count

    def __eq__(self, other: object) -> bool:
        """Whether the rows are the same, however they are held."""
        if not isinstance(other, Properties):
            return NotImplemented
        return list(map(dump_value, self.to_dicts())) == list(map(dump_value, other.to_dicts()))

    @cached_property
    def size_bytes(self) -> int:
        columns = sum(column.size_bytes for block in self.blocks for column in block.columns)
        return columns + (0 if self.documents is None else int(self.documents.nbytes))

    def sizes_bytes(self) -> IntArray:
        """Roughly each row's size as a document. It is 0 exactly if the row has no properties."""
        sizes = text_sizes(self.documents, self.count)
        for block in self.blocks:
            sizes[block.row_numbers()] = sum(column.sizes_bytes() for column in block.columns)
        return sizes

    def present(self) -> BoolArray:
        """Which rows have a property."""
        present = has_text(self.documents, self.count)
        for block in self.blocks:
            held = [column.present for column in block.columns]
            whole = any(each is None for each in held)
            present[block.row_numbers()] = whole or np.logical_or.reduce(np.array(held))
        return present

    def to_dicts(self) -> list[Values]:
        if self.blocks and self.blocks[0].rows is None:
            return self.blocks[0].to_dicts()
        dicts = list(map(decode_properties, text_list(self.documents, self.count)))
        for block in self.blocks:
            for row, values in zip(block.row_numbers().tolist(), block.to_dicts(), strict=True):
                dicts[row] = values
        return dicts

    def values_at(self, row: int) -> Values:
        block, place = self._home(row)
        return decode_properties(self.document(row)) if block is None else block.values_at(place)

    def document(self, row: int) -> str | None:
        block, place = self._home(row)
        if block is None:
            return None if self.documents is None else self.documents[row].as_py()
        return dump_value(values) if (values := block.values_at(place)) else None

    def take(self, rows: IntArray) -> "Properties | None":
        if len(rows) <= _FEW_ROWS:
            return from_documents([self.document(row) for row in rows.tolist()])
        documents = None if self.documents is None else self.documents.take(rows)
        if documents is not None and documents.null_count == len(rows):
            documents = None
        blocks = tuple(
            Block(chosen, tuple(column.take(places) for column in block.columns))
            for block, chosen, places in self.by_block(rows)
        )
        return Properties(len(rows), documents, blocks) if blocks or documents is not None else None

    def pieces(self, name: str, rows: IntArray | None = None) -> list[Piece]:
        """One property of the rows, or of all. A piece's `rows` are places among those."""
        if rows is None:
            found = [
                Piece(None if block.rows is None else ints(block.rows), block.by_name[name])
                for block in self.blocks
                if name in block.by_name
            ]
        else:
            found = [
                Piece(chosen, block.by_name[name].take(places))
                for block, chosen, places in self.by_block(rows, name)
            ]
        return found if self.documents is None else found + self.in_documents(name, rows)

    def in_documents(self, name: str, rows: IntArray | None) -> list[Piece]:
        """The pieces of those rows that have a document."""
        assert self.documents is not None
        if rows is not None and _FEW_IN * len(rows) < self.count and name not in self._parsed:
            return Properties(len(rows), self.documents.take(rows)).pieces(name)
        parsed = self._from_documents(name)
        return [] if parsed is None else parsed.pieces(name, rows)

    def only(self, names: Iterable[str]) -> "Properties | None":
        """The same rows with just these properties."""
        wanted = set(names)
        kept = (Block(b.rows, tuple(c for c in b.columns if c.name in wanted)) for b in self.blocks)
        blocks, documents = tuple(block for block in kept if block.columns), None
        if self.documents is not None and wanted:
            rows = map(decode_properties, self.documents.to_pylist())
            documents = _documents({n: v for n, v in row.items() if n in wanted} for row in rows)
        return Properties(self.count, documents, blocks) if blocks or documents else None

    @cached_property
    def homes(self) -> tuple[IntArray, IntArray]:
        """Each row's block, and its place there."""
        owners = np.full(self.count, NO_BLOCK, np.int32)
        places = np.zeros(self.count, np.int32)
        for number, block in enumerate(self.blocks):
            rows = block.row_numbers()
            owners[rows], places[rows] = number, np.arange(len(rows))
        return owners, places  # type: ignore[return-value]

    def _home(self, row: int) -> tuple[Block | None, int]:
        if not self.blocks or self.blocks[0].rows is None:
            return self.blocks[0] if self.blocks else None, row
        owner, place = (column.item(row) for column in self.homes)
        return None if owner == NO_BLOCK else self.blocks[owner], place

    def by_block(
        self, rows: IntArray, name: str | None = None
    ) -> Iterator[tuple[Block, IntArray | None, IntArray]]:
        """Each block that has any of the rows, which of them those are, and their places in it."""
        if not self.blocks or not len(rows):
            return
        if self.blocks[0].rows is None:
            if name is None or name in self.blocks[0].by_name:
                yield self.blocks[0], None, rows
            return
        owners, places = self.homes[0][rows], self.homes[1][rows]
        for number, chosen in rows_by_value(owners).items():
            if number != NO_BLOCK and (name is None or name in self.blocks[number].by_name):
                if len(chosen) == len(rows):
                    yield self.blocks[number], None, places
                else:
                    yield self.blocks[number], chosen, places[chosen]

    def _from_documents(self, name: str) -> "Properties | None":
        """One property of the documents, with a block for each type. It is remembered."""
        if (parsed := self._parsed.get(name, self)) is not self:
            return parsed
        groups: dict[Type, tuple[list[int], list[Any]]] = {}
        quoted = dump_value(name)
        for row, text in enumerate(text_list(self.documents, self.count)):
            mentioned = text is not None and (quoted in text or "\\" in text)
            if mentioned and name in (values := decode_properties(text)):
                rows, found = groups.setdefault(type_of(values[name]), ([], []))
                rows.append(row)
                found.append(values[name])
        blocks = tuple(
            Block(ints(rows), (Column.of(name, type_, found, None),))
            for type_, (rows, found) in groups.items()
        )
        if len(self._parsed) >= _REMEMBERED_NAMES:
            self._parsed.clear()
        parsed = self._parsed[name] = Properties(self.count, None, blocks) if blocks else None
        return parsed


def from_documents(documents: Sequence[str | None]) -> Properties | None:
    texts = texts_of(documents)
    return None if texts is None else Properties(len(documents), texts)


def from_dicts(rows: Sequence[Values]) -> Properties | None:
    """Of values that are known to be such."""
    texts = _documents(rows)
    return None if texts is None else Properties(len(rows), texts)


def from_columns(columns: Sequence[Column]) -> Properties | None:
    """Of one length, and with distinct names."""
    held = tuple(c for c in columns if len(c) and (c.present is None or c.present.any()))
    return Properties(len(held[0]), None, (Block(None, held),)) if held else None


def take_properties(properties: Properties | None, rows: IntArray) -> Properties | None:
    return None if properties is None else properties.take(rows)


def property_dicts(properties: Properties | None, count: int) -> list[Values]:
    return [{} for _ in range(count)] if properties is None else properties.to_dicts()


def property_sizes(properties: Properties | None, count: int) -> IntArray:
    return np.zeros(count, np.int64) if properties is None else properties.sizes_bytes()


def have_properties(properties: Properties | None, count: int) -> BoolArray:
    return np.zeros(count, np.bool_) if properties is None else properties.present()


def concatenate_properties(
    parts: Sequence[Properties | None], lengths: Sequence[int]
) -> Properties | None:
    """Blocks with the same columns become one."""
    if len(parts) == 1 or all(part is None for part in parts):
        return parts[0] if parts else None
    count, texts = sum(lengths), [None if part is None else part.documents for part in parts]
    documents = concatenate_texts(texts, lengths)
    if not any(part is not None and part.blocks for part in parts):
        return Properties(count, documents)
    alike: dict[Schema, list[tuple[int, Block]]] = {}
    for start, part in zip(offsets_of(ints(lengths)).tolist(), parts, strict=False):
        for block in () if part is None else part.blocks:
            alike.setdefault(block.schema, []).append((start, block))
    return Properties(count, documents, tuple(_joined(group, count) for group in alike.values()))


def gathered(parts: Sequence[tuple[IntArray, Properties | None]], count: int) -> Properties | None:
    """A table from parts, each with the rows that it fills. Other rows have no properties."""
    parts = [(rows, part) for rows, part in parts if part is not None]
    if not parts:
        return None
    filled = np.concatenate([rows for rows, _ in parts])
    whole = concatenate_properties(
        [*(part for _, part in parts), None], [*(len(rows) for rows, _ in parts), 1]
    )
    places = np.full(count, len(filled))
    places[filled] = np.arange(len(filled))
    return take_properties(whole, places)


def _joined(group: list[tuple[int, Block]], count: int) -> Block:
    rows = np.concatenate([start + block.row_numbers() for start, block in group])
    by_name = zip(*(block.columns for _, block in group), strict=True)
    columns = tuple(map(concatenate_columns, by_name))
    if (rows[1:] < rows[:-1]).any():  # one part had two such blocks
        order = rows.argsort()
        rows, columns = rows[order], tuple(column.take(order) for column in columns)
    return Block(None if len(rows) == count else rows, columns)


def _documents(rows: Iterable[Values]) -> Texts | None:
    return texts_of([dump_value(values) if values else None for values in rows])
