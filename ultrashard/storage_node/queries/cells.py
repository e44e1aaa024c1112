"""Labels and properties of stored rows, as the columns of a statement."""

import numpy as np

from ultrashard.columns.arrays import IntArray
from ultrashard.columns.properties import Block, Properties
from ultrashard.columns.typed import Column
from ultrashard.cypher.values.storage import from_stored
from ultrashard.cypher.values.vectors import INTEGER, NUMBER_TYPES, OBJECT, Vector, scattered
from ultrashard.persistence.property_map import Found, PropertyMap, labels_in

# Places among the ids, the block or the table of documents that has them, and their rows there.
_Holder = tuple[IntArray, Block | Properties, IntArray]


class Cells:
    """Of some ids, which are looked up once for all that is read of them."""

    def __init__(self, table: PropertyMap, ids: IntArray) -> None:
        self._table, self._ids = table, ids
        self._levels: Found | None = None
        self._holders: list[_Holder] | None = None

    def labels(self) -> Vector:
        return Vector(INTEGER, labels_in(self._found(), len(self._ids)))

    def property(self, name: str) -> Vector:
        parts = []
        for places, holder, rows in self._holders or self._find_holders():
            if isinstance(holder, Properties):
                for chosen, column in holder.in_documents(name, rows):
                    at = places if chosen is None else places[chosen]
                    parts.append(_values(at, column, np.arange(len(at))))
            elif name in holder.by_name:
                parts.append(_values(places, holder.by_name[name], rows))
        return scattered(parts, len(self._ids))

    def _found(self) -> Found:
        if self._levels is None:
            self._levels = self._table.find(self._ids)
        return self._levels

    def _find_holders(self) -> list[_Holder]:
        holders = self._holders = []
        for level, places, rows in self._found():
            if (properties := level.properties) is not None:
                for block, chosen, within in properties.by_block(rows):
                    holders.append((places if chosen is None else places[chosen], block, within))
                if properties.documents is not None:
                    holders.append((places, properties, rows))
        return holders


def _values(places: IntArray, column: Column, rows: IntArray) -> tuple[IntArray, Vector]:
    """Of the rows that have one."""
    if column.present is not None:
        present = column.present[rows]
        places, rows = places[present], rows[present]
    if (dtype := NUMBER_TYPES.get(column.kind)) is not None:
        return places, Vector(column.kind, column.values[rows].astype(dtype, copy=False))
    if column.kind == "text":
        return places, Vector(OBJECT, column.texts_at(rows))
    return places, Vector.objects(list(map(from_stored, column.take(rows).to_list())))
