"""Plans a client's steps into journal records: resolves keys, places vertices, assigns ids."""

from collections.abc import Callable, Iterable

import numpy as np

from ultrashard import limits
from ultrashard.columns.arrays import BoolArray, IntArray, contains, distinct, group_starts, ints
from ultrashard.columns.keys import Keys
from ultrashard.columns.labels import LabelSet, LabelTable
from ultrashard.columns.located import LocatedEdges
from ultrashard.columns.patches import Patch
from ultrashard.columns.rows import Edges
from ultrashard.coordinator.lookups import edge_holders, fetch_edges, missing_edge
from ultrashard.coordinator.readings import SawKeys, SawRows
from ultrashard.errors import LimitError
from ultrashard.master.cluster.view import PinnedView
from ultrashard.master.state import records
from ultrashard.master.state.directory import Directory
from ultrashard.master.writes.arrivals import Loads, place
from ultrashard.master.writes.loans import check_ids
from ultrashard.master.writes.outcomes import Outcome
from ultrashard.master.writes.transaction import Plan, renumber_indexes
from ultrashard.service import writes
from ultrashard.service.validation import check_labels, require


def plan_write(plan: Plan, before: PinnedView, steps: Iterable[writes.Step]) -> writes.Receipt:
    receipt = (writer := Writer(plan, before)).run(steps)
    writer.check()
    return receipt


class Writer:
    """Each step sees the earlier ones, although the nodes have not: `before` is all they know.

    `borrow` is told how many vertices a step creates, and may give the first of their ids.
    """

    def __init__(
        self,
        plan: Plan,
        before: PinnedView,
        borrow: Callable[[int], int | None] = lambda _: None,
    ) -> None:
        self._plan = plan
        self._before = before
        self._borrow = borrow
        self._graph = before.directory.number
        self._first_edge = self._directory.next_edge
        self._receipt = writes.Receipt()
        self._named_edges: dict[int, tuple[LocatedEdges, int]] = {}  # of those that it adds
        self._removed_edges: set[int] = set()
        self._incidences: IntArray | int = 0  # that it has added to each shard, but for these:
        self._last_added: LocatedEdges | None = None
        self._outcomes: dict[bool, Outcome] = {}

    @property
    def _directory(self) -> Directory:
        return self._plan.catalog.graphs[self._graph]

    def run(self, steps: Iterable[writes.Step]) -> writes.Receipt:
        for step in steps:
            match step:
                case writes.Add() if len(step.fragment.keys):
                    self._add(step)
                case writes.UpdateVertices() if len(step.keys):
                    self._update_vertices(step)
                case writes.UpdateEdges(edges, properties, remove) if len(edges):
                    patch = Patch(edges, np.zeros_like(edges), properties, remove)
                    self._append(records.EdgesUpdated(patch, self._shards_of_edges(edges)))
                    self._outcome(of_edges=True).note(patch)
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
                    if (row := _first_repeat(ids := self._require(keys))) is not None:
                        raise self._directory.missing(keys, row)
                    self._append(records.VerticesRemoved(ids, self._directory.shards_of(ids)))
        return self._receipt

    def check(self) -> None:
        """Holds the result of all the steps against the unique indexes, and the limit on size."""
        for of_edges, outcome in self._outcomes.items():
            outcome.check(self._directory, self._edges_exist if of_edges else self._vertices_exist)

    def _append(self, change: records.Change) -> None:
        labels = self._directory.labels
        self._plan.append(self._graph, change)
        if self._directory.labels is not labels:
            renumber_indexes(self._plan, self._graph)

    def _outcome(self, of_edges: bool) -> Outcome:
        if of_edges not in self._outcomes:
            self._outcomes[of_edges] = Outcome(self._before, of_edges)
        return self._outcomes[of_edges]

    def _require(self, keys: Keys) -> IntArray:
        self._before.note(SawKeys(keys))
        self._before.note(SawRows(False, ids := self._directory.require(keys)))
        return ids

    def _add(self, step: writes.Add) -> None:
        fragment, directory = step.fragment, self._directory
        self._before.note(SawKeys(fragment.keys))
        ids = directory.index.find(fragment.keys)
        shards = directory.shards_of(ids)
        (created,) = (ids == 0).nonzero()
        if len(created):
            first = self._borrow(len(created)) or directory.next_vertex
            check_ids(first + len(created), 0)
            ids[created] = np.arange(first, first + len(created))
            shards = place(directory, self._before.catalog.serving, self._loads(), fragment, shards)

        labels, updated, edges = fragment.relabelled(directory.labels)
        (named,) = edges.ids.nonzero()
        rest = edges.sources, edges.targets, edges.weights, edges.directed, edges.labels
        edges = Edges(self._edge_ids(edges.ids, named), *rest, edges.properties)
        located, constrained = LocatedEdges(edges, ids, shards), _constrains_edges(directory)
        if constrained or len(named):
            self._file_edges(located, np.arange(len(located)) if constrained else named)
        news = ((), ()) if labels is directory.labels else new_labels(directory, labels)
        self._append(records.Added(located, created, fragment.keys, updated, step.replace, *news))
        if len(updated):
            self._before.note(SawRows(False, changed := ids[updated.ids]))
            patch = Patch(changed, updated.labels, updated.properties, (), *[step.replace] * 2)
            self._outcome(of_edges=False).note(patch)
        if constrained and len(edges):
            self._outcome(of_edges=True).note(
                Patch(edges.ids, edges.labels, edges.properties, (), True, True)
            )
        self._count_incidences()
        self._last_added = located
        self._receipt = writes.Receipt(
            self._receipt.vertices + len(created),
            self._receipt.edges + len(edges),
            self._first_edge,
        )

    def _update_vertices(self, step: writes.UpdateVertices) -> None:
        ids, directory, outcome = self._require(step.keys), self._directory, self._outcome(False)
        table, numbers = directory.labels, np.zeros_like(ids)
        if relabels := bool(step.add_labels or step.remove_labels):
            old, places = np.unique(outcome.labels(ids), return_inverse=True)
            kept = (
                [n for n in table[each] if n not in step.remove_labels] for each in old.tolist()
            )
            wanted = [tuple(dict.fromkeys((*names, *step.add_labels))) for names in kept]
            check_labels(max(wanted, key=len))
            table, renamed = table.including(wanted)
            numbers = renamed[places]
        patch = Patch(ids, numbers, step.properties, step.remove, relabels)
        news = new_labels(directory, table)
        self._append(records.VerticesUpdated(patch, directory.shards_of(ids), *news))
        outcome.note(patch)

    def _loads(self) -> Loads:
        """Cut edges count twice, which is close enough for the scale of Fennel's penalty."""
        self._count_incidences()
        nodes = self._before.nodes
        added = np.zeros(self._before.catalog.shard_count, np.int64) + self._incidences
        usage = {
            shard: nodes.usage(shard, self._graph) for shard in nodes.usable(self._before.shards)
        }
        return Loads(
            sum(used.edges for used in usage.values()) + self._receipt.edges,
            {shard: used.incidences + added[shard] for shard, used in usage.items()},
        )

    def _count_incidences(self) -> None:
        """Each addition's are counted at the next, so a write of one step is spared that."""
        if (located := self._last_added) is not None:
            homes, count = located.shards[located.edges.members()], self._before.catalog.shard_count
            self._incidences += np.bincount(homes, minlength=count)
            self._last_added = None

    def _edge_ids(self, wanted: IntArray, named_rows: IntArray) -> IntArray:
        """Keeps reserved ids, and replaces each 0 with the next free one."""
        first = self._directory.next_edge
        check_ids(0, end := first + len(wanted) - len(named_rows))
        fresh = np.arange(first, end)
        if not len(named_rows):
            return fresh
        named = wanted[named_rows]
        require(
            named.min() > 0
            and named.max() < self._first_edge
            and _first_repeat(named) is None
            and self._named_edges.keys().isdisjoint(named.tolist())
            and not edge_holders(self._before, named, complete=False),
            "an edge's id must be reserved, and used once",
        )
        ids = wanted.copy()
        ids[wanted == 0] = fresh
        return ids

    def _file_edges(self, located: LocatedEdges, rows: IntArray) -> None:
        """Later steps may name the edges that have reserved ids, and a check may ask for any."""
        ids = located.edges.ids[rows].tolist()
        self._named_edges |= {
            id_: (located, row) for id_, row in zip(ids, rows.tolist(), strict=True)
        }

    def _shards_of_edges(self, ids: IntArray) -> tuple[int, ...]:
        """The shards that hold any of the edges, which must all exist at this step."""
        self._before.note(SawRows(True, ids))
        located, exist = self._find_edges(ids)
        for id_ in ids[~exist][:1]:
            raise missing_edge(self._directory, int(id_))
        return tuple(distinct(located.shards).tolist())

    def _vertices_exist(self, ids: IntArray) -> BoolArray:
        return self._directory.shards_of(ids) >= 0

    def _edges_exist(self, ids: IntArray) -> BoolArray:
        return self._find_edges(ids)[1]

    def _find_edges(self, ids: IntArray) -> tuple[LocatedEdges, BoolArray]:
        """Those that existed before or have been added, and which of all exist at this step."""
        listed: list[int] = ids.tolist()
        own: dict[int, tuple[LocatedEdges, list[int]]] = {}
        for part, row in (self._named_edges[id_] for id_ in listed if id_ in self._named_edges):
            own.setdefault(id(part), (part, []))[1].append(row)
        stored = distinct(ints([id_ for id_ in listed if id_ not in self._named_edges]))
        added = (part.take(ints(rows)) for part, rows in own.values())
        located = LocatedEdges.union([fetch_edges(self._before, stored), *added])
        alive = self._vertices_exist(located.vertices)
        sources, targets = located.edges.sources, located.edges.targets
        whole = sources.any(alive[sources.vertices]) & (
            targets.any(alive[targets.vertices]) | (targets.counts() == 0)
        )
        kept = [id_ not in self._removed_edges for id_ in listed]
        return located, contains(located.edges.ids[whole], ids) & np.array(kept, np.bool_)


def new_labels(graph: Directory, table: LabelTable) -> tuple[tuple[str, ...], tuple[LabelSet, ...]]:
    """What a table has beyond the graph's."""
    if len(table) > limits.MAX_LABELS:
        raise LimitError(f"a graph can have {limits.MAX_LABELS:,} distinct labels and sets of them")
    return table.beyond(graph.labels)


def _constrains_edges(graph: Directory) -> bool:
    return any(each.index.unique and each.index.of_edges for each in graph.indexes)


def _first_repeat(values: IntArray) -> int | None:
    """The row of some value that occurs twice."""
    order = np.argsort(values, kind="stable")
    repeats = order[~group_starts(values[order])]
    return int(repeats[0]) if len(repeats) else None
