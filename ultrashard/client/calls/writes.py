"""The writes of the SDK. A graph commits each by itself, and a batch commits all at its end."""

import abc
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from types import TracebackType
from typing import Any, Self, cast

import numpy as np

from ultrashard.client.calls.bulk import BulkWrites
from ultrashard.client.calls.handle import GraphHandle
from ultrashard.client.connections.ownership import OwnedStore
from ultrashard.client.requests import arguments, steps
from ultrashard.client.requests.edges import fragments_of
from ultrashard.columns.fragment import Fragment
from ultrashard.columns.keys import Key, KeyLike, canonical_key
from ultrashard.columns.values import encode_properties
from ultrashard.errors import InvalidArgumentError
from ultrashard.service import writes
from ultrashard.service.interface import Store
from ultrashard.service.validation import check_labels

_FIRST_RESERVATION = 64


class Writes(BulkWrites):
    def add_vertex(
        self,
        key: KeyLike,
        label: str | None = None,
        properties: Mapping[str, Any] | None = None,
        *,
        labels: Iterable[str] = (),
        replace: bool = False,
    ) -> None:
        """Creates a vertex, or updates one. If both are given, `label` comes before `labels`.

        An update keeps the labels unless some are given, and lays the properties over the stored
        ones. With `replace`, it sets both to exactly what is given.
        """
        first = () if (checked := arguments.label(label)) is None else (checked,)
        all_labels = arguments.labels("labels", (*first, *arguments.labels("labels", labels)))
        check_labels(all_labels)
        fields = canonical_key(key), all_labels, encode_properties(properties)
        self._write(steps.NewVertex(*fields, arguments.flag("replace", replace)))

    def update_vertex(
        self,
        key: KeyLike,
        properties: Mapping[str, Any] | None = None,
        remove: Iterable[str] = (),
        *,
        add_labels: Iterable[str] = (),
        remove_labels: Iterable[str] = (),
    ) -> None:
        """Changes a vertex that exists. Removing what it does not have is no error."""
        changes = encode_properties(properties), arguments.names("remove", remove)
        added = arguments.labels("add_labels", add_labels)
        removed = arguments.labels("remove_labels", remove_labels)
        self._write(steps.VertexUpdate(canonical_key(key), *changes, added, removed))

    def update_edge(
        self, edge: int, properties: Mapping[str, Any] | None = None, remove: Iterable[str] = ()
    ) -> None:
        """Sets some of an edge's properties, and removes others."""
        changes = encode_properties(properties), arguments.names("remove", remove)
        self._write(steps.EdgeUpdate(arguments.integer("an edge id", edge), *changes))

    def add_edge(
        self,
        source: KeyLike,
        target: KeyLike,
        weight: float = 1.0,
        directed: bool = True,
        label: str | None = None,
        properties: Mapping[str, Any] | None = None,
    ) -> int:
        """Adds an edge, and its ends if they are missing. Returns its id."""
        ends = [canonical_key(source)], [canonical_key(target)]
        return self._add_edge(
            *ends, weight, arguments.flag("directed", directed), label, properties
        )

    def add_hyperedge(
        self,
        sources: Iterable[KeyLike],
        targets: Iterable[KeyLike] | None = None,
        weight: float = 1.0,
        label: str | None = None,
        properties: Mapping[str, Any] | None = None,
    ) -> int:
        """Adds an edge from every source to every target, or without targets an undirected one."""
        tail = arguments.members("sources", sources)
        head = [] if targets is None else arguments.members("targets", targets)
        return self._add_edge(tail, head, weight, bool(head), label, properties)

    def add_edges(
        self, rows: Any, directed: bool = True, label: str | None = None, *, typed: bool = False
    ) -> range:
        """Adds `(source, target[, weight])` rows, all or none. Returns their ids, in order.

        `rows` is an iterable, a NumPy array, or an Arrow, pandas or Polars table. With `typed`, a
        table's values that JSON lacks keep their types.
        """
        checked = arguments.flag("directed", directed), arguments.label(label)
        return self._write_edges(fragments_of(rows, *checked, arguments.flag("typed", typed)))

    def set_weight(self, edge: int, weight: float) -> None:
        """Changes the weight of the edge with this id."""
        edge = arguments.integer("an edge id", edge)
        self._write(steps.NewWeight(edge, arguments.finite("a weight", weight)))

    def remove_edge(self, edge: int) -> None:
        """Removes the edge with this id. Its ends stay."""
        self._write(steps.EdgeRemoval(arguments.integer("an edge id", edge)))

    def remove_vertex(self, key: KeyLike) -> None:
        """Removes a vertex and its edges. A hyperedge loses it, and goes if a side empties."""
        self._write(steps.VertexRemoval(canonical_key(key)))

    def _add_edge(
        self,
        sources: list[Key],
        targets: list[Key],
        weight: float,
        directed: bool,
        label: str | None,
        properties: Mapping[str, Any] | None,
    ) -> int:
        weight = arguments.finite("a weight", weight)
        details = arguments.label(label), encode_properties(properties)
        return self._write(steps.NewEdge(0, sources, targets, weight, directed, *details))

    @abc.abstractmethod
    def _write(self, write: steps.Write) -> int:
        """Returns the id if the write is a new edge."""

    @abc.abstractmethod
    def _write_edges(self, fragments: Iterable[Fragment]) -> range: ...


class SentWrites(Writes, GraphHandle):
    """Each is sent at once."""

    def _write(self, write: steps.Write) -> int:
        return self._send([steps.step_of([write])]).first_edge_id

    def _write_edges(self, fragments: Iterable[Fragment]) -> range:
        receipt = self._send(map(writes.Add, fragments))
        return range(receipt.first_edge_id, receipt.first_edge_id + receipt.edges)

    def _write_steps(self, all_steps: Iterable[writes.Step]) -> None:
        self._send(all_steps)

    def _send(self, all_steps: Iterable[writes.Step]) -> writes.Receipt:
        return commit(self._store, self._target, all_steps)


def commit(store: Store, graph: str, all_steps: Iterable[writes.Step]) -> writes.Receipt:
    """Sends steps as one transaction: a single message if one will do, and otherwise a stream."""
    request_id = os.urandom(16).hex()
    remaining = iter(all_steps)
    first, second = next(remaining, None), next(remaining, None)
    if first is None or second is None:
        return store.write(
            writes.WriteRequest(graph, () if first is None else (first,), request_id)
        )

    def requests() -> Iterator[writes.WriteRequest]:
        for part in ((first, second), remaining):
            for step in part:
                yield writes.WriteRequest(graph, (step,), more=True)
        yield writes.WriteRequest(graph, (), request_id)

    return store.load(requests())


class Batch(Writes):
    """Writes that commit together when the `with` block ends, unless it ends in an error.

    Each sees those before it. Nobody else sees any, the graph's own reads included, until the end.
    """

    def __init__(self, store: Store, graph: str) -> None:
        self._store = store
        self._graph = graph
        self._builder: steps.StepBuilder | None = None
        self._reserved = range(0)
        self._reservation_size = _FIRST_RESERVATION

    def __enter__(self) -> Self:
        if self._builder is not None:
            raise InvalidArgumentError("this batch is already open")
        self._builder = steps.StepBuilder()
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        builder, self._builder = self._open_builder(), None
        if kind is None:
            commit(self._store, self._graph, builder.finish())

    def _write(self, write: steps.Write) -> int:
        cast(OwnedStore, self._store).check_owner()
        builder, edge = self._open_builder(), 0
        if isinstance(write, steps.NewEdge):
            edge = self._take_ids(1)[0]
            write = write._replace(id=edge)
        builder.add(write)
        return edge

    def _write_edges(self, fragments: Iterable[Fragment]) -> range:
        cast(OwnedStore, self._store).check_owner()
        builder, chunks = self._open_builder(), list(fragments)
        ids = self._take_ids(sum(len(fragment.edges) for fragment in chunks))
        start = ids.start
        for fragment in chunks:
            edges = replace(fragment.edges, ids=np.arange(start, start + len(fragment.edges)))
            builder.add_step(writes.Add(replace(fragment, edges=edges)))
            start += len(edges)
        return ids

    def _write_steps(self, all_steps: Iterable[writes.Step]) -> None:
        cast(OwnedStore, self._store).check_owner()
        builder = self._open_builder()
        for step in list(all_steps):
            builder.add_step(step)

    def _take_ids(self, count: int) -> range:
        """Ids are reserved ahead, in growing blocks, so that `add_edge` can return one at once."""
        if count > len(self._reserved):
            size = max(count, self._reservation_size)
            first = self._store.reserve_edge_ids(
                writes.Reservation(self._graph, size)
            ).first_edge_id
            self._reserved = range(first, first + size)
            self._reservation_size = min(4 * self._reservation_size, 2**16)
        taken, self._reserved = self._reserved[:count], self._reserved[count:]
        return taken

    def _open_builder(self) -> steps.StepBuilder:
        if self._builder is None:
            raise InvalidArgumentError("a batch takes writes only inside its `with` block")
        return self._builder
