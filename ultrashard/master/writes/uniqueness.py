"""Holds rows against a unique index, on every shard."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from ultrashard.bus.selections import ProbeRequest
from ultrashard.columns.arrays import NO_INTS, BoolArray, IntArray, contains, group_starts, ints
from ultrashard.columns.filters import row_keys
from ultrashard.columns.fragment import chunk_rows
from ultrashard.columns.texts import text_sizes
from ultrashard.columns.typed import Column
from ultrashard.coordinator.view import Names, View
from ultrashard.errors import ConstraintError
from ultrashard.master.state.records import NumberedIndex
from ultrashard.master.state.routing import shard_index
from ultrashard.persistence.levels import Rows


def check_unique(
    view: View,
    numbered: NumberedIndex,
    rows: Rows,
    names: Names,
    exist: Callable[[IntArray], BoolArray] | None = None,
) -> None:
    """The rows, in order of id, stand in place of what the view has for their ids.

    A row that lacks a value, or has a null, claims nothing. `exist` tells which ids still count.
    """
    index = numbered.index
    labelled = np.flatnonzero(contains(ints(numbered.labels), rows.labels))
    claiming, keys = row_keys(rows.properties, index.properties, labelled, complete=True)
    if not len(claiming):
        return
    encoded = keys.dictionary_encode()
    own_values = ints(encoded.indices.to_numpy())
    stored_values, stored = _holders(view, numbered, encoded.dictionary)
    others = ~contains(rows.ids, stored)
    values = np.concatenate([stored_values[others], own_values])
    ids = np.concatenate([stored[others], rows.ids[claiming]])
    if (contested := np.bincount(values)[values] > 1).any():
        values, ids = values[contested], ids[contested]
        if exist is not None:
            values, ids = values[(counting := exist(ids))], ids[counting]
        order = values.argsort(kind="stable")
        rivals = ~group_starts(values[order]) & group_starts(ids[order])
        for place in np.flatnonzero(rivals)[:1]:
            value = values[order[place]]
            claimants = ids[values == value]
            holder = claimants[np.isin(claimants, stored[stored_values == value]).argmax()]
            row = int(claiming[np.flatnonzero(own_values == value)[0]])
            raise _violation(numbered, rows, row, names, int(holder))


def _holders(view: View, numbered: NumberedIndex, keys: pa.Array) -> tuple[IntArray, IntArray]:
    """Pairs of a place among the keys and an id. A cut edge comes once from each of its shards."""
    places, ids, index = [NO_INTS], [NO_INTS], shard_index(numbered)
    for chunk in chunk_rows(text_sizes(keys, len(keys))):
        column = Column("", "bytes", keys[chunk[0] : chunk[-1] + 1])
        for hits in view.ask_each(
            view.shards,
            lambda _, bus, at: bus.probe(ProbeRequest(at, index, column)),  # noqa: B023
            heavy=len(chunk) > 1024,
        ):
            places.append(chunk[hits.places])
            ids.append(hits.ids)
    return np.concatenate(places), np.concatenate(ids)


def _violation(
    numbered: NumberedIndex, rows: Rows, row: int, names: Names, holder: int
) -> ConstraintError:
    assert rows.properties is not None
    index, values = numbered.index, rows.properties.values_at(row)
    value = " and ".join(f"{name} = {values[name]!r:.120}" for name in index.properties)
    who = holder if index.of_edges else names.keys_of(ints([holder])).to_list()[0]
    return ConstraintError(
        f"{'edge' if index.of_edges else 'vertex'} {who!r:.120} already has {value}, "
        f"which the index {index.name!r} keeps unique among {index.label!r}"
    )
