"""Changes to the labels and properties of stored rows, and what they make of those."""

from dataclasses import dataclass, replace

import numpy as np

from ultrashard.columns.arrays import IntArray, distinct, group_starts, ints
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
    """Row by row, `old | new` without the removed names. Blocks are laid a column at a time."""
    if old is None or (new is None and not removed):
        return old or new
    if not old.blocks and old.documents is not None and not old.documents.null_count:
        return _by_row(old, new, removed)
    bare = Properties(old.count)
    owners = [ints(each.homes[0]) + 1 for each in (old, new or bare)]
    pairs = owners[0] * (len((new or bare).blocks) + 1) + owners[1]
    if len(kinds := distinct(pairs).tolist()) == 1:
        return _of_one_kind(old, new, removed)
    parts = []
    for rows in (np.flatnonzero(pairs == kind) for kind in kinds):
        parts.append((rows, _of_one_kind(old.take(rows), take_properties(new, rows), removed)))
    return gathered(parts, old.count)


def _of_one_kind(
    old: Properties | None, new: Properties | None, removed: tuple[str, ...]
) -> Properties | None:
    if old is None:
        return new
    if not old.blocks or (new is not None and not new.blocks):
        return _by_row(old, new, removed)
    columns = _by_column(old.blocks[0], () if new is None else new.blocks[0].columns)
    if columns is None:
        return _by_row(old, new, removed)
    return from_columns([column for column in columns if column.name not in removed])


def _by_column(old: Block, new: tuple[Column, ...]) -> list[Column] | None:
    """None if a column would need two types."""
    columns = dict(old.by_name)
    for column in new:
        under = columns.get(column.name)
        if under is not None and column.present is not None:
            if under.type != column.type:
                return None
            rows = np.arange(len(column)) + len(column) * column.present
            column = concatenate_columns([under, column]).take(rows)
        columns[column.name] = column
    return list(columns.values())


def _by_row(old: Properties, new: Properties | None, removed: tuple[str, ...]) -> Properties | None:
    rows = old.to_dicts()
    for values, more in zip(rows, property_dicts(new, old.count), strict=True):
        values.update(more)
        for name in removed:
            values.pop(name, None)
    return from_dicts(rows)
