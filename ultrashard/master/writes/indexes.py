"""Creates indexes while writes go on.

Nodes sort their rows, and uniqueness is checked, on a snapshot and with no lock. The commit then
has only the rows that were written meanwhile to check, and the nodes only those to sort.
"""

import itertools
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np
import pyarrow as pa

from ultrashard import limits
from ultrashard.bus.selections import ProbeRequest
from ultrashard.columns.arrays import IntArray, distinct
from ultrashard.columns.typed import Column
from ultrashard.coordinator import selections
from ultrashard.coordinator.readings import SawSelection
from ultrashard.errors import (
    ConflictError,
    ConstraintError,
    LimitError,
    NotFoundError,
    UnavailableError,
)
from ultrashard.master.cluster.links import Link
from ultrashard.master.cluster.view import PinnedView
from ultrashard.master.state import records
from ultrashard.master.state.directory import Directory
from ultrashard.master.state.routing import shard_index
from ultrashard.master.writes.conflicts import Written
from ultrashard.master.writes.ledger import Ledger
from ultrashard.master.writes.outcomes import stored_rows
from ultrashard.master.writes.transaction import Transaction
from ultrashard.master.writes.uniqueness import check_unique
from ultrashard.service.indexes import Index
from ultrashard.service.validation import require

_Result = TypeVar("_Result")
_NO_KEYS = Column("", "bytes", pa.array([], pa.large_binary()))


def create(ledger: Ledger, graph: str, wanted: Index) -> Index:
    with ledger.recent.watch(), ledger.read(graph) as then:
        if (index := completed(existing := definitions(then.directory), wanted)) in existing:
            return index
        return _build(ledger, then, [index], partial(_commit, ledger, then, wanted))


def change(ledger: Ledger, earlier: Directory, wanted: Sequence[Index]) -> None:
    """Adds and drops whatever tells `wanted` from the indexes of `earlier`, in one record."""
    before = definitions(earlier)
    if set(wanted) == set(before):
        return
    with ledger.recent.watch(), ledger.read(earlier.name) as then:
        existing = definitions(then.catalog.same_graph(earlier))
        added = [index for index in _merged(before, wanted, existing) if index not in existing]

        def commit(transaction: Transaction) -> None:
            graph = transaction.catalog.same_graph(earlier)
            kept = {each.index: each for each in graph.indexes}
            after = _merged(before, wanted, list(kept))
            for index in after:
                if index not in kept:
                    if index not in added:  # another made it and dropped it again
                        raise _conflict(index)
                    _check_since(ledger, then, graph, index)
            numbered = tuple(kept.get(index) or graph.numbered(index) for index in after)
            transaction.append(graph.number, records.IndexesSet(numbered))

        _build(ledger, then, added, commit)


def drop(ledger: Ledger, graph: str, name: str) -> None:
    ledger.write(partial(_drop, ledger.catalog.graph(graph), name), repeatable=True)


def check_stored(view: PinnedView, index: Index, among: IntArray | None = None) -> None:
    """Raises `ConstraintError` unless its values are unique."""
    replies = selections.select(view, SawSelection(index.of_edges, index.label), among)
    ids = distinct(np.concatenate([reply.ids for reply in replies.values()]))
    for rows in stored_rows(view, index.of_edges, ids):
        check_unique(view, view.directory.numbered(index), rows, view.directory)


def _build(
    ledger: Ledger,
    then: PinnedView,
    added: Sequence[Index],
    commit: Callable[[Transaction], _Result],
) -> _Result:
    for index in added:
        _sort_on_every_replica(then, index)
    try:
        for index in added:
            if index.unique:
                check_stored(then, index)
        return ledger.write(commit, repeatable=True)
    except (ConstraintError, ConflictError):
        ledger.write(partial(_drop, then.directory, None), repeatable=True)
        raise


def _commit(ledger: Ledger, then: PinnedView, wanted: Index, transaction: Transaction) -> Index:
    graph = transaction.catalog.same_graph(then.directory)
    if (index := completed(existing := definitions(graph), wanted)) in existing:
        return index
    _check_since(ledger, then, graph, index)
    transaction.append(graph.number, records.IndexesSet((*graph.indexes, graph.numbered(index))))
    return index


def _check_since(ledger: Ledger, then: PinnedView, graph: Directory, index: Index) -> None:
    if index.unique and graph.written_at > then.catalog.position:
        changes = ledger.recent.since(then.catalog.position, graph.number)
        with ledger.read(graph.name) as now:
            among = None if changes is None else Written(then, now, changes).ids(index.of_edges)
            check_stored(now, index, among)


def _merged(before: Sequence[Index], wanted: Sequence[Index], now: Sequence[Index]) -> list[Index]:
    """Two changes conflict if they differ, and are to one name or to the same properties."""
    ours, theirs = set(before) ^ set(wanted), set(before) ^ set(now)
    for our, their in itertools.product(ours - theirs, theirs - ours):
        if our.name == their.name or replace(our, name=their.name, unique=their.unique) == their:
            raise _conflict(their)
    kept = [index for index in now if index in wanted or index not in before]
    merged = kept + [index for index in wanted if index not in before and index not in now]
    _check_count(len(merged))
    return merged


def _conflict(index: Index) -> ConflictError:
    return ConflictError(f"another transaction has changed the index {index.name!r}")


def _check_count(count: int) -> None:
    if count > limits.MAX_INDEXES:
        raise LimitError(f"a graph can have {limits.MAX_INDEXES} indexes")


def _drop(earlier: Directory, name: str | None, transaction: Transaction) -> None:
    """With no name, nodes just drop what they sorted for an index that never came to be."""
    graph = transaction.catalog.same_graph(earlier)
    kept = tuple(each for each in graph.indexes if each.index.name != name)
    if name is not None and kept == graph.indexes:
        raise NotFoundError(f"graph {graph.name!r} has no index {name!r}")
    transaction.append(graph.number, records.IndexesSet(kept))


def definitions(graph: Directory) -> list[Index]:
    return [each.index for each in graph.indexes]


def completed(indexes: Sequence[Index], wanted: Index) -> Index:
    """That one of `indexes` which is the wanted one, or else the wanted one with a free name."""
    for index in indexes:
        if replace(wanted, name=wanted.name or index.name) == index:
            return index
        require(index.name != wanted.name, f"another index is already named {index.name!r}")
    _check_count(len(indexes) + 1)
    stem = "_".join((wanted.label, *wanted.properties))
    stem = "".join(c if c.isprintable() else "_" for c in stem)[: limits.MAX_GRAPH_NAME_BYTES // 5]
    names = itertools.chain([wanted.name or stem], (f"{stem}_{n}" for n in itertools.count(2)))
    taken = {index.name for index in indexes}
    return replace(wanted, name=next(name for name in names if name not in taken))


def _sort_on_every_replica(view: PinnedView, index: Index) -> None:
    """One that misses this sorts when the commit reaches it."""
    definition = shard_index(view.directory.numbered(index))

    def sort(link: Link) -> None:
        with suppress(UnavailableError):
            link.bus.probe(ProbeRequest(view.snapshot(link.shard), definition, _NO_KEYS))

    up = [link for link in view.nodes.links(view.catalog) if link.failure is None]
    view.nodes.together([partial(sort, link) for link in up], heavy=True)
