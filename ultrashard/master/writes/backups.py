"""Streams a whole store at one journal position, and plans such a stream back into records."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ultrashard import limits
from ultrashard.columns.arrays import BoolArray, IntArray, distinct
from ultrashard.columns.fragment import Fragment
from ultrashard.columns.located import LocatedEdges
from ultrashard.coordinator import listings
from ultrashard.master.cluster.view import PinnedView
from ultrashard.master.state import records
from ultrashard.master.state.directory import Directory
from ultrashard.master.writes import arrivals
from ultrashard.master.writes.steps import new_labels
from ultrashard.master.writes.transaction import Transaction, renumber_indexes
from ultrashard.service.backup_pages import fitting_pages
from ultrashard.service.untyped import untyped
from ultrashard.service.upkeep import BackupPage, GraphHeader, RestoreReply
from ultrashard.service.validation import (
    check_fragment,
    check_graph_name,
    check_index,
    check_policy,
    choose,
    require,
)


def pages_of(view: PinnedView) -> Iterator[BackupPage]:
    """One graph: its header, its vertices with their shards, and then its edges."""
    graph = view.directory
    indexes = tuple(each.index for each in graph.indexes)
    header = GraphHeader(
        graph.name, graph.placement, graph.next_edge, graph.policy, tuple(view.shards), indexes
    )
    yield BackupPage(header)
    for fragment in listings.all_vertices(view):
        shards = graph.shards_of(graph.index.find(fragment.keys))
        yield from fitting_pages(BackupPage(None, fragment, shards))
    for fragment in listings.all_edges(view):
        yield BackupPage(None, fragment)


def untyped_page(page: BackupPage) -> BackupPage:
    """For a client of format 1, which would drop from its file whatever it does not know."""
    fragment = page.fragment and untyped(page.fragment)
    whole = page.graph is None or not page.graph.indexes
    if page.fragment is not None and fragment is not None:
        sides = (fragment.vertices, page.fragment.vertices), (fragment.edges, page.fragment.edges)
        whole &= all(a.properties is b.properties or a.properties == b.properties for a, b in sides)
        whole &= not page.fragment.label_sets
    require(
        whole,
        "the store has indexes, typed values or several labels on a vertex, which this client's "
        "backup would lose; take it with a newer one",
    )
    return replace(page, fragment=fragment)


class Restorer:
    """Keeps edge ids and the vertices' order. It keeps their shards too, if there are as many."""

    def __init__(self, transaction: Transaction) -> None:
        self._transaction = transaction
        self._headers: list[GraphHeader] = []
        self._number = self._last_edge = 0
        self._ghosts: dict[int, BoolArray] = {}  # for each shard, by vertex id

    def run(self, pages: Iterable[BackupPage]) -> RestoreReply:
        whole = False
        for page in pages:
            if page.graph is not None:
                self._create(page.graph)
            if page.fragment is not None:
                require(self._headers, "a backup's data must follow a graph's header")
                self._add(page.fragment, page.shards)
            whole = page.last
        require(whole, "the backup ended early, and nothing was restored")
        count = len(self._transaction.catalog.serving)
        reshaped = (header.name for header in self._headers if len(header.shards) != count)
        return RestoreReply(tuple(header.name for header in self._headers), tuple(reshaped))

    def _create(self, header: GraphHeader) -> None:
        catalog = self._transaction.catalog
        check_graph_name(header.name)
        choose("placement", header.placement, arrivals.RULES)
        check_policy(header.policy)
        for index in header.indexes:
            check_index(index)
        names = {index.name for index in header.indexes} - {""}
        require(len(names) == len(header.indexes), "a backup's indexes must have distinct names")
        require(
            header.name not in catalog.graph_numbers,
            f"the store already has a graph {header.name!r}",
        )
        require(
            0 < header.next_edge_id <= limits.MAX_EDGE_ID + 1,
            "a backup's next edge id is out of range",
        )
        self._headers.append(header)
        self._number, self._last_edge = catalog.position + 1, 0
        self._ghosts = {}
        self._transaction.append(self._number, records.GraphCreated(header.name, header.placement))
        self._transaction.append(self._number, records.EdgeIdsReserved(header.next_edge_id - 1))
        self._transaction.append(self._number, records.PolicySet(header.policy))
        if header.indexes:
            unnumbered = tuple(records.NumberedIndex(index, ()) for index in header.indexes)
            self._transaction.append(self._number, records.IndexesSet(unnumbered))

    def _add(self, fragment: Fragment, old_shards: IntArray | None) -> None:
        check_fragment(fragment, merged=True)
        graph = self._transaction.catalog.graphs[self._number]
        if old_shards is None:
            ids, created = graph.require(fragment.keys), np.arange(0)
            shards = graph.shards_of(ids)
        else:
            require(len(old_shards) == len(fragment.keys), "a backup has one shard for each vertex")
            require(not graph.index.find(fragment.keys).any(), "a backup has each vertex once")
            created = np.arange(len(fragment.keys))
            ids, shards = created + graph.next_vertex, self._new_shards(old_shards)
        self._check_edge_ids(graph, fragment.edges.ids)
        labels, vertices, edges = fragment.relabelled(graph.labels)
        located = LocatedEdges(edges, ids, shards)
        added = records.Added(
            located, created, fragment.keys, vertices, False, *new_labels(graph, labels)
        )
        self._transaction.append(self._number, added, self._new_ghosts(graph, located))
        renumber_indexes(self._transaction, self._number)

    def _new_ghosts(self, graph: Directory, located: LocatedEdges) -> IntArray | None:
        """Counts each once. A bound for each page would add up to refuse a graph that fits."""
        if graph.vertex_count <= limits.MAX_SHARD_VERTICES or not len(located):
            return None
        counts = np.zeros(self._transaction.catalog.shard_count, np.int64)
        members, rows = located.edges.members(), located.edges.member_rows()
        for shard in distinct(located.shards).tolist():
            needed = members[located.touches(shard)[rows] & (located.shards[members] != shard)]
            ids, known = distinct(located.vertices[needed]), self._ghosts.get(shard)
            if known is None or len(known) <= ids.max(initial=0):
                known = self._ghosts[shard] = np.zeros(
                    graph.next_vertex + len(located.vertices), bool
                )
            counts[shard] = np.count_nonzero(~known[ids])
            known[ids] = True
        return counts

    def _new_shards(self, old_shards: IntArray) -> IntArray:
        """With fewer shards, old ones are dealt out whole. A rebalance then evens out the rest."""
        ranks = np.searchsorted(self._headers[-1].shards, old_shards)
        return np.take(self._transaction.catalog.serving, ranks, mode="wrap")

    def _check_edge_ids(self, graph: Directory, ids: IntArray) -> None:
        bounded = np.concatenate([[self._last_edge], ids, [graph.next_edge]])
        require((bounded[1:] > bounded[:-1]).all(), "a backup's edge ids must ascend")
        self._last_edge = int(bounded[-2])
