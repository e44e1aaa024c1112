"""Creates an index while writes go on.

Nodes sort their rows, and uniqueness is checked, on a snapshot and with no lock. The commit then
has only the rows that were written meanwhile to check, and the nodes only those to sort.
"""

import itertools
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from ultrashard import limits
from ultrashard.bus.selections import ProbeRequest
from ultrashard.columns.arrays import IntArray, distinct
from ultrashard.columns.typed import Column
from ultrashard.coordinator import selections
from ultrashard.coordinator.readings import SawSelection
from ultrashard.errors import ConstraintError, LimitError, NotFoundError, UnavailableError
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

_NO_KEYS = Column("", "bytes", pa.array([], pa.large_binary()))


def create(ledger: Ledger, graph: str, wanted: Index) -> Index:
    with ledger.recent.watch(), ledger.read(graph) as then:
        if (index := _completed(then.directory, wanted)) in _definitions(then.directory):
            return index
        _sort_on_every_replica(then, index)
        try:
            if index.unique:
                check_stored(then, index)
            return ledger.write(partial(_commit, ledger, then, wanted), repeatable=True)
        except ConstraintError:
            ledger.write(partial(_drop, then.directory, None), repeatable=True)
            raise


def drop(ledger: Ledger, graph: str, name: str) -> None:
    ledger.write(partial(_drop, ledger.catalog.graph(graph), name), repeatable=True)


def check_stored(view: PinnedView, index: Index, among: IntArray | None = None) -> None:
    """Raises `ConstraintError` unless its values are unique."""
    replies = selections.select(view, SawSelection(index.of_edges, index.label), among)
    ids = distinct(np.concatenate([reply.ids for reply in replies.values()]))
    for rows in stored_rows(view, index.of_edges, ids):
        check_unique(view, view.directory.numbered(index), rows, view.directory)


def _commit(ledger: Ledger, then: PinnedView, wanted: Index, transaction: Transaction) -> Index:
    graph = transaction.catalog.same_graph(then.directory)
    if (index := _completed(graph, wanted)) in _definitions(graph):
        return index
    if index.unique and graph.written_at > then.catalog.position:
        changes = ledger.recent.since(then.catalog.position, graph.number)
        with ledger.read(graph.name) as now:
            among = None if changes is None else Written(then, now, changes).ids(index.of_edges)
            check_stored(now, index, among)
    transaction.append(graph.number, records.IndexesSet((*graph.indexes, graph.numbered(index))))
    return index


def _drop(earlier: Directory, name: str | None, transaction: Transaction) -> None:
    """With no name, nodes just drop what they sorted for an index that never came to be."""
    graph = transaction.catalog.same_graph(earlier)
    kept = tuple(each for each in graph.indexes if each.index.name != name)
    if name is not None and kept == graph.indexes:
        raise NotFoundError(f"graph {graph.name!r} has no index {name!r}")
    transaction.append(graph.number, records.IndexesSet(kept))


def _definitions(graph: Directory) -> list[Index]:
    return [each.index for each in graph.indexes]


def _completed(graph: Directory, wanted: Index) -> Index:
    """The graph's own index, if it has this one, and otherwise this one with a free name."""
    indexes = _definitions(graph)
    for index in indexes:
        if replace(wanted, name=wanted.name or index.name) == index:
            return index
        require(index.name != wanted.name, f"another index is already named {index.name!r}")
    if len(indexes) >= limits.MAX_INDEXES:
        raise LimitError(f"a graph can have {limits.MAX_INDEXES} indexes")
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
