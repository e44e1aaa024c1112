"""Changes to the labels and properties of stored rows, and what they make of those."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ultrashard.columns.arrays import BoolArray, IntArray, group_starts, ints, rows_by_value
from ultrashard.columns.ordering import stable_order
from ultrashard.columns.properties import (
    Block,
    Properties,
    concatenate_properties,
    from_columns,
    from_dicts,
    gathered,
    property_dicts,
    take_properties,
)
from ultrashard.columns.typed import Column, concatenate_columns
from ultrashard.columns.values import Values
from ultrashard.limits import MAX_COLUMNS

_MOST_GAPS = 4  # each can double the number of blocks


@dataclass(frozen=True, slots=True)
class Patch:
    """A later row for the same id comes after an earlier one. No name is both set and removed."""

    ids: IntArray
    labels: IntArray  # 0 keeps the stored ones, unless it `relabels`
    properties: Properties | None = None  # laid over the stored ones, unless it `replaces`
    removed: tuple[str, ...] = ()
    relabels: bool = False
    replaces: bool = False

    def __len__(self) -> int:
        return len(self.ids)

    def take(self, rows: IntArray) -> "Patch":
        properties = take_properties(self.properties, rows)
        return replace(self, ids=self.ids[rows], labels=self.labels[rows], properties=properties)

    def folded(self) -> "Patch":
        """The same change with one row for each id, in order of id."""
        if len(self) < 2 or (self.ids[1:] > self.ids[:-1]).all():
            return self
        order = stable_order(self.ids)
        firsts = group_starts(self.ids[order])
        if firsts.all():
            return self.take(order)
        alone = firsts & np.append(firsts[1:], True)
        single, repeated = self.take(order[alone]), self.take(order[~alone])._merged()
        both = replace(
            self,
            ids=np.concatenate([single.ids, repeated.ids]),
            labels=np.concatenate([single.labels, repeated.labels]),
            properties=concatenate_properties(
                [single.properties, repeated.properties], [len(single), len(repeated)]
            ),
        )
        return both.take(stable_order(both.ids))

    def _merged(self) -> "Patch":
        labels: dict[int, int] = {}
        rows: dict[int, Values] = {}
        dicts = property_dicts(self.properties, len(self))
        for id_, label, values in zip(self.ids.tolist(), self.labels.tolist(), dicts, strict=True):
            labels[id_] = label if label or self.relabels else labels.get(id_, 0)
            if self.replaces or id_ not in rows:
                rows[id_] = values
            else:
                rows[id_].update(values)
        ids, merged = ints(list(rows)), from_dicts(list(rows.values()))
        return replace(self, ids=ids, labels=ints(list(labels.values())), properties=merged)


def overlaid(
    old: Properties | None, new: Properties | None, removed: tuple[str, ...] = ()
) -> Properties | None:
    """Row by row, `old | new` without the removed names, and in that order of names.

    Blocks are laid a column at a time.
    """
    if old is None or (new is None and not removed):
        return old or new
    gone = frozenset(removed)
    if not old.blocks and old.documents is not None and not old.documents.null_count:
        return _by_row(old, new, gone)
    bare = Properties(old.count)
    owners = [ints(each.homes[0]) + 1 for each in (old, new or bare)]
    pairs = owners[0] * (len((new or bare).blocks) + 1) + owners[1]
    if (pairs == pairs[:1]).all():
        return _of_one_kind(old, new, gone)
    parts = [
        (rows, _of_one_kind(old.take(rows), take_properties(new, rows), gone))
        for rows in rows_by_value(pairs).values()
    ]
    return gathered(parts, old.count)


def _of_one_kind(
    old: Properties | None, new: Properties | None, removed: frozenset[str]
) -> Properties | None:
    if old is None:
        return new
    if not old.blocks or (new is not None and not new.blocks):
        return _by_row(old, new, removed)
    under, over = old.blocks[0], () if new is None else new.blocks[0].columns
    gaps = [gap for column in over if (gap := _gap_filled(under, column)) is not None]
    if len(gaps) > _MOST_GAPS or not _fit_together(under, over):
        return _by_row(old, new, removed)
    if not gaps:
        return _by_column(under.columns, over, removed)
    parts = []  # rows that lack a name get it after their others, so in a block of their own
    for rows in rows_by_value(np.dot(1 << np.arange(len(gaps)), gaps)).values():
        taken = (column.take(rows) for column in under.columns)
        held = [column for column in taken if column.presence().any()]
        parts.append((rows, _by_column(held, [column.take(rows) for column in over], removed)))
    return gathered(parts, old.count)


def _gap_filled(under: Block, column: Column) -> BoolArray | None:
    """Which rows had the name, if the column gives it to one that had not."""
    had = under.by_name[column.name].present if column.name in under.by_name else None
    return had if had is not None and (column.presence() & ~had).any() else None


def _fit_together(under: Block, over: Sequence[Column]) -> bool:
    """Whether they make one block, in which no column needs two types."""
    shared = [column for column in over if column.name in under.by_name]
    return len(under.columns) + len(over) - len(shared) <= MAX_COLUMNS and all(
        column.present is None or column.type == under.by_name[column.name].type
        for column in shared
    )


def _by_column(
    under: Sequence[Column], over: Sequence[Column], removed: frozenset[str]
) -> Properties | None:
    columns = {column.name: column for column in under}
    for column in over:
        if column.name in columns and column.present is not None:
            rows = np.arange(len(column)) + len(column) * column.present
            column = concatenate_columns([columns[column.name], column]).take(rows)
        columns[column.name] = column
    return from_columns([column for column in columns.values() if column.name not in removed])


def _by_row(old: Properties, new: Properties | None, removed: frozenset[str]) -> Properties | None:
    rows = old.to_dicts()
    for values, more in zip(rows, property_dicts(new, old.count), strict=True):
        values.update(more)
        for name in removed.intersection(values):
            del values[name]
    return from_dicts(rows)
