"""One immutable level of a `PropertyMap`: rows in order of id, and what indexes them."""

import copy
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ultrashard.columns.arrays import BoolArray, IntArray, group_starts, ints, rows_by_value
from ultrashard.columns.filters import row_keys
from ultrashard.columns.ordering import stable_order
from ultrashard.columns.properties import (
    Properties,
    concatenate_properties,
    have_properties,
    property_sizes,
    take_properties,
)
from ultrashard.columns.shredding import shredded
from ultrashard.columns.values import decode_properties
from ultrashard.persistence.checkpoints import Tree
from ultrashard.persistence.orderings import Ordering
from ultrashard.persistence.stored_columns import export_properties, narrowed, restore_properties

INDEXED_ROWS = 1024  # a smaller level is sorted when it is first searched, and that is not saved
_ROW_BYTES = 8
_LARGE_ROW_BYTES = 2**10
_SMALL_BYTES = 2**16
_MOST_READ_BYTES = 2**20


class Indexed(NamedTuple):
    """The rows with one label number, by these properties."""

    label: int
    names: tuple[str, ...]


class Rows(NamedTuple):
    """One with neither labels nor properties hides the older rows of its id."""

    ids: IntArray
    labels: IntArray
    properties: Properties | None

    def take(self, rows: IntArray) -> "Rows":
        return Rows(self.ids[rows], self.labels[rows], take_properties(self.properties, rows))

    def size_bytes(self) -> int:
        return _ROW_BYTES * len(self.ids) + (self.properties.size_bytes if self.properties else 0)

    def live(self) -> BoolArray:
        live: BoolArray = (self.labels != 0) | have_properties(self.properties, len(self.ids))
        return live


class Level:
    """Its orderings are a function of its rows, so an index is never updated and never stale."""

    def __init__(self, tree: Tree, orderings: dict[Indexed, Ordering]) -> None:
        self._tree = tree
        self.orderings = orderings
        self.ids: NDArray[Any] = tree["ids"]
        self.labels: NDArray[Any] = tree["labels"]
        self.freed_bytes: int = tree["freed_bytes"]  # of the older rows that it removes
        self.weight: int = tree["size_bytes"] + self.freed_bytes
        self.widest: int = tree["widest"]  # at least the bytes of its largest row
        self.properties = tree["properties"] and restore_properties(len(self), tree["properties"])
        self._first, self._last = self.ids.item(0), self.ids.item(-1)

    @staticmethod
    def of(rows: Rows, freed_bytes: int = 0) -> "Level":
        """The ids ascend."""
        properties = rows.properties and shredded(rows.properties)
        size_bytes = Rows(rows.ids, rows.labels, properties).size_bytes()
        few = size_bytes < _SMALL_BYTES
        tree = {
            "ids": narrowed(rows.ids, 4),
            "labels": narrowed(rows.labels),
            "properties": properties and export_properties(properties),
            "size_bytes": size_bytes,
            "freed_bytes": freed_bytes,
            "widest": size_bytes if few else int(property_sizes(properties, len(rows.ids)).max()),
        }
        return Level(tree, {})

    def __len__(self) -> int:
        return len(self.ids)

    def rows(self) -> Rows:
        return Rows(ints(self.ids), ints(self.labels), self.properties)

    def locate(self, ids: IntArray) -> tuple[BoolArray, IntArray]:
        """Which of the ids it has, and a row for each of all."""
        if self._last - self._first + 1 == len(self.ids):
            rows = (ids - self._first).clip(0, len(self.ids) - 1)
        else:  # probes of a wider type would have NumPy copy every id
            rows = self.ids.searchsorted(ids.astype(self.ids.dtype))
            np.minimum(rows, len(self.ids) - 1, out=rows)
        return self.ids[rows] == ids, rows

    def bytes_of(self, rows: IntArray) -> int:
        """Their share of its weight. They are measured only if some rows may be large."""
        if self.widest < _LARGE_ROW_BYTES or self.properties is None:
            return len(rows) * self.weight // len(self)
        return _ROW_BYTES * len(rows) + int(
            property_sizes(self.properties.take(rows), len(rows)).sum()
        )

    def labelled(self, labels: Iterable[int]) -> IntArray:
        """The rows with one of the label numbers, in order."""
        parts = [self.by_label[label] for label in labels if label in self.by_label]
        if len(parts) == 1:
            return ints(parts[0])
        return np.sort(np.concatenate([np.arange(0), *parts]))

    def ordering(self, indexed: Indexed) -> Ordering:
        """Threads that race build equal ones."""
        if (ordering := self.orderings.get(indexed)) is None:
            ordering = self.orderings[indexed] = self.sort(indexed)
        return ordering

    def sort(self, indexed: Indexed) -> Ordering:
        rows = self.labelled([indexed.label])
        return Ordering.of(*row_keys(self.properties, indexed.names, rows))

    def index(self, wanted: Iterable[Indexed]) -> "Level":
        """Builds the orderings now, if that would hold up a search."""
        for indexed in wanted if len(self) >= INDEXED_ROWS else ():
            if indexed.label in self.by_label:
                self.ordering(indexed)
        return self

    def indexed_by(self, wanted: Collection[Indexed]) -> "Level":
        """The same rows with just these orderings."""
        level = copy.copy(self)
        level.orderings = {i: each for i, each in list(self.orderings.items()) if i in wanted}
        return level.index(wanted)

    @cached_property
    def by_label(self) -> dict[int, NDArray[Any]]:
        """The index of labels: each number's rows, in order."""
        return {label: narrowed(rows) for label, rows in rows_by_value(self.labels).items()}

    @cached_property
    def names(self) -> frozenset[str] | None:
        """Of its properties, or None if finding them would take reading many documents."""
        if (properties := self.properties) is None:
            return frozenset()
        names = {name for block in properties.blocks for name in block.by_name}
        if (documents := properties.documents) is not None:
            if documents.nbytes > _MOST_READ_BYTES + 8 * len(self):
                return None
            names.update(*map(decode_properties, documents.drop_null().to_pylist()))
        return frozenset(names)

    def export(self) -> Tree:
        saved = list(self.orderings.items()) if len(self) >= INDEXED_ROWS else []
        return self._tree | {
            "orderings": [[*indexed, o.offsets, o.data, o.rows] for indexed, o in saved]
        }

    @staticmethod
    def restore(tree: Tree) -> "Level":
        orderings = {
            Indexed(label, tuple(names)): Ordering(*arrays)
            for label, names, *arrays in tree["orderings"]
        }
        return Level({name: part for name, part in tree.items() if name != "orderings"}, orderings)


def merged(parts: Sequence[Rows]) -> Rows:
    """The last row of each id, in order of id."""
    lengths = [len(part.ids) for part in parts]
    rows = Rows(
        np.concatenate([part.ids for part in parts]),
        np.concatenate([part.labels for part in parts]),
        concatenate_properties([part.properties for part in parts], lengths),
    )
    if (rows.ids[1:] > rows.ids[:-1]).all():
        return rows
    order = stable_order(rows.ids)
    return rows.take(order[np.append(group_starts(rows.ids[order])[1:], True)])
