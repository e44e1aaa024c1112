"""Chooses how a stored table holds its rows: in columns wherever enough of them are alike."""

from dataclasses import dataclass, field

import numpy as np

from ultrashard.columns.arrays import ints
from ultrashard.columns.properties import (
    Block,
    Properties,
    Schema,
    concatenate_properties,
    from_dicts,
)
from ultrashard.columns.texts import Texts, take_texts, text_list, texts_of
from ultrashard.columns.typed import Column, type_of
from ultrashard.columns.values import Values, decode_properties, dump_value
from ultrashard.limits import MAX_COLUMNS

_LEAST_TABLE_ROWS = 64
_LEAST_BLOCK_ROWS = 8
_MOST_BLOCKS = 64
_MOST_SHAPES = 1024  # rarer ones stay documents, so that the time stays linear in the rows


@dataclass(slots=True)
class _Family:
    """Rows whose names and types are each a part of one schema, in its order."""

    schema: Schema
    established: bool  # the table has a block of that schema
    rows: list[int] = field(default_factory=list)
    filled: int = 0  # how many values its rows have

    def admits(self, shape: Schema, rows: list[int]) -> bool:
        """Takes the rows, if its columns stay at least half full."""
        if not len(self.schema) <= 2 * len(shape) <= 4 * len(self.schema):
            return False
        wider, filled = _covering(self.schema, shape), self.filled + len(shape) * len(rows)
        if wider is None or (self.established and len(wider) > len(self.schema)):
            return False
        if len(wider) * (len(self.rows) + len(rows)) > 2 * filled:
            return False
        self.schema, self.filled = wider, filled
        self.rows += rows
        return True


def shredded(properties: Properties) -> Properties | None:
    """The same rows. Each keeps the order of its names."""
    if properties.count < _LEAST_TABLE_ROWS:
        return from_dicts(properties.to_dicts()) if properties.blocks else properties
    by_size = sorted(properties.blocks, key=len, reverse=True)
    kept = [block for block in by_size[:_MOST_BLOCKS] if len(block) >= _LEAST_BLOCK_ROWS]
    if properties.documents is None and len(kept) == len(by_size):
        return properties
    loose = _loose_rows(properties, by_size[len(kept) :])
    families = _families(loose, [_Family(block.schema, True) for block in kept])
    blocks = [
        _block(family, loose)
        for family in families
        if len(family.rows) >= (1 if family.established else _LEAST_BLOCK_ROWS)
    ]
    for block in blocks:
        for row in block.row_numbers().tolist():
            del loose[row]
    table = Properties(properties.count, _documents(properties.count, loose), (*kept, *blocks))
    if not table.blocks and table.documents is None:
        return None
    return concatenate_properties([table, None], [table.count, 0])


def _loose_rows(properties: Properties, dissolved: list[Block]) -> dict[int, Values]:
    loose: dict[int, Values] = {}
    if (documents := properties.documents) is not None:
        rows = np.flatnonzero(documents.is_valid()).tolist()
        texts = text_list(documents.drop_null(), len(rows))
        loose.update(zip(rows, map(decode_properties, texts), strict=True))
    for block in dissolved:
        loose.update(zip(block.row_numbers().tolist(), block.to_dicts(), strict=True))
    return {row: values for row, values in loose.items() if values}


def _families(loose: dict[int, Values], families: list[_Family]) -> list[_Family]:
    shapes: dict[Schema, list[int]] = {}
    for row, values in loose.items():
        shape = tuple(zip(values, map(type_of, values.values()), strict=True))
        shapes.setdefault(shape, []).append(row)
    common = sorted(shapes, key=lambda shape: len(shapes[shape]), reverse=True)[:_MOST_SHAPES]
    for shape in common:
        rows = shapes[shape]
        admitted = any(family.admits(shape, rows) for family in families)
        if not admitted and len(families) < _MOST_BLOCKS and len(shape) <= MAX_COLUMNS:
            families.append(_Family(shape, False, rows, len(shape) * len(rows)))
    return families


def _covering(schema: Schema, shape: Schema) -> Schema | None:
    """A schema with the order of both, if they agree, and if each fills at least half of it."""
    places = {name: place for place, (name, _) in enumerate(schema)}
    merged, taken = [], 0
    for entry in shape:
        if (place := places.get(entry[0])) is None:
            merged.append(entry)
        elif place < taken or schema[place] != entry:
            return None
        else:
            merged += schema[taken : place + 1]
            taken = place + 1
    wider = (*merged, *schema[taken:])
    shared = len(schema) + len(shape) - len(wider)
    return wider if 2 * shared >= len(wider) and len(wider) <= MAX_COLUMNS else None


def _block(family: _Family, loose: dict[int, Values]) -> Block:
    rows = sorted(family.rows)
    dicts, columns = [loose[row] for row in rows], []
    for name, type_ in family.schema:
        values = [each[name] for each in dicts if name in each]
        present = None if len(values) == len(rows) else np.array([name in d for d in dicts])
        columns.append(Column.of(name, type_, values, present))
    return Block(ints(rows), tuple(columns))


def _documents(count: int, loose: dict[int, Values]) -> Texts | None:
    if not loose:
        return None
    texts, places = texts_of([*map(dump_value, loose.values()), None]), np.full(count, len(loose))
    places[list(loose)] = np.arange(len(loose))
    return take_texts(texts, places)
