"""Plans a client's steps into journal records: resolves keys, places vertices, assigns ids."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ultrashard import limits
from ultrashard.columns.arrays import IntArray, contains, distinct, group_starts, ints
from ultrashard.columns.fragment import Fragment
from ultrashard.columns.located import LocatedEdges
from ultrashard.columns.rows import Edges, Vertices
from ultrashard.coordinator.lookups import edge_holders, fetch_edges, missing_edge
from ultrashard.errors import LimitError
from ultrashard.master.cluster.view import PinnedView
from ultrashard.master.state import records
from ultrashard.master.state.directory import Directory
from ultrashard.master.writes.arrivals import Loads, place
from ultrashard.master.writes.transaction import Transaction
from ultrashard.service import writes
from ultrashard.service.validation import require


class Writer:
    """Each step sees the earlier ones, although the nodes have not: `before` is all they know."""

    def __init__(self, transaction: Transaction, before: PinnedView) -> None:
        self._transaction = transaction
        self._before = before
        self._graph = before.directory.number
        self._receipt = writes.Receipt()
        self._named_edges: dict[int, tuple[LocatedEdges, int]] = {}  # added under reserved ids
        self._removed_edges: set[int] = set()
        self._incidences = np.zeros(before.catalog.shard_count, np.int64)  # that it has added

    @property
    def _directory(self) -> Directory:
        return self._transaction.catalog.graphs[self._graph]

    def run(self, steps: Iterable[writes.Step]) -> writes.Receipt:
        for step in steps:
            match step:
                case writes.Add() if len(step.fragment.keys):
                    self._add(step)
                case writes.SetWeights(edges, weights) if len(edges):
                    order = np.argsort(edges[::-1], kind="stable")
                    last = len(edges) - 1 - order[group_starts(edges[::-1][order])]
                    shards = self._shards_of_edges(edges[last])
                    self._append(records.WeightsSet(edges[last], weights[last], shards))
                case writes.RemoveEdges(edges) if len(edges):
                    if (row := _first_repeat(edges)) is not None:
                        raise missing_edge(self._directory, int(edges[row]))
                    self._append(records.EdgesRemoved(edges, self._shards_of_edges(edges)))
                    self._removed_edges.update(edges.tolist())
                case writes.RemoveVertices(keys) if len(keys):
                    ids = self._directory.require(keys)
                    if (row := _first_repeat(ids)) is not None:
                        raise self._directory.missing(keys, row)
                    self._append(records.VerticesRemoved(ids, self._directory.shards_of(ids)))
        return self._receipt

    def _append(self, change: records.Change) -> None:
        self._transaction.append(self._graph, change)

    def _add(self, step: writes.Add) -> None:
        fragment, directory = step.fragment, self._directory
        ids = directory.index.find(fragment.keys)
        shards = directory.shards_of(ids)
        (created,) = (ids == 0).nonzero()
        if len(created):
            ids[created] = _next_ids(
                "vertex", directory.next_vertex, len(created), limits.MAX_VERTEX_ID
            )
            shards = place(directory, self._before.catalog.serving, self._loads(), fragment, shards)

        new_labels, updated, edges = relabelled(directory, fragment)
        edges = replace(edges, ids=self._edge_ids(edges.ids))
        located = LocatedEdges(edges, ids, shards)
        for row in fragment.edges.ids.nonzero()[0].tolist():
            self._named_edges[int(edges.ids[row])] = located, row
        self._append(
            records.Added(located, created, fragment.keys, updated, step.replace, new_labels)
        )
        self._incidences += np.bincount(shards[edges.members()], minlength=len(self._incidences))
        self._receipt = writes.Receipt(
            self._receipt.vertices + len(created),
            self._receipt.edges + len(edges),
            self._before.directory.next_edge,
        )

    def _loads(self) -> Loads:
        """Cut edges count twice, which is close enough for the scale of Fennel's penalty."""
        nodes = self._before.nodes
        usage = {
            shard: nodes.usage(shard, self._graph) for shard in nodes.usable(self._before.shards)
        }
        return Loads(
            sum(used.edges for used in usage.values()) + self._receipt.edges,
            {shard: used.incidences + self._incidences[shard] for shard, used in usage.items()},
        )

    def _edge_ids(self, wanted: IntArray) -> IntArray:
        """Keeps reserved ids, and replaces each 0 with the next free one."""
        named = wanted[wanted != 0]
        count = len(wanted) - len(named)
        fresh = _next_ids("edge", self._directory.next_edge, count, limits.MAX_EDGE_ID)
        if not len(named):
            return fresh
        require(
            named.min() > 0
            and named.max() < self._before.directory.next_edge
            and _first_repeat(named) is None
            and self._named_edges.keys().isdisjoint(named.tolist())
            and not edge_holders(self._before, named, complete=False),
            "an edge's id must be reserved, and used once",
        )
        ids = wanted.copy()
        ids[wanted == 0] = fresh
        return ids

    def _shards_of_edges(self, ids: IntArray) -> tuple[int, ...]:
        """The shards that hold any of the edges, which must all exist at this step."""
        listed: list[int] = ids.tolist()
        own = [self._named_edges[id_] for id_ in listed if id_ in self._named_edges]
        stored = ints([id_ for id_ in listed if id_ not in self._named_edges])
        parts = [fetch_edges(self._before, stored), *(part.take(ints([row])) for part, row in own)]
        located = LocatedEdges.union(parts)
        alive = self._directory.shards_of(located.vertices) >= 0
        sources, targets = located.edges.sources, located.edges.targets
        whole = sources.any(alive[sources.vertices]) & (
            targets.any(alive[targets.vertices]) | (targets.counts() == 0)
        )
        for id_, exists in zip(listed, contains(located.edges.ids[whole], ids), strict=True):
            if not exists or id_ in self._removed_edges:
                raise missing_edge(self._directory, id_)
        return tuple(distinct(located.shards).tolist())


def _next_ids(what: str, first: int, count: int, limit: int) -> IntArray:
    if first + count - 1 > limit:
        raise LimitError(f"the graph has used all of its {limit:,} {what} ids")
    return np.arange(first, first + count)


def relabelled(directory: Directory, fragment: Fragment) -> tuple[tuple[str, ...], Vertices, Edges]:
    """The labels that are new to the graph, and the fragment's rows with the graph's numbers."""
    vertices, edges, known = fragment.vertices, fragment.edges, directory.label_numbers
    if not fragment.labels:
        return (), vertices, edges
    unknown = dict.fromkeys(label for label in fragment.labels if label not in known)
    new = {label: number for number, label in enumerate(unknown, len(known) + 1)}
    if len(known) + len(new) > limits.MAX_LABELS:
        raise LimitError(f"a graph can have {limits.MAX_LABELS:,} distinct labels")
    numbers = ints([0, *(known.get(label) or new[label] for label in fragment.labels)])
    vertices = replace(vertices, labels=numbers[vertices.labels])
    return tuple(new), vertices, replace(edges, labels=numbers[edges.labels])


def _first_repeat(values: IntArray) -> int | None:
    """The row of some value that occurs twice."""
    order = np.argsort(values, kind="stable")
    repeats = order[~group_starts(values[order])]
    return int(repeats[0]) if len(repeats) else None
