"""Stores and erases vertices and edges, keeping a shard's indexes and counts in step."""

import itertools
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ultrashard import limits
from ultrashard.columns.arrays import NO_INTS, IntArray, distinct
from ultrashard.columns.keys import Keys
from ultrashard.columns.ordering import stable_order
from ultrashard.columns.rows import Edges
from ultrashard.persistence.levels import Rows
from ultrashard.spu_emulator.models import shard_widths
from ultrashard.storage_node import hubs
from ultrashard.storage_node.shard import EDGE_INDEX, HUB_PAIRS, VERTEX_INDEX, Shard, to_records
from ultrashard.storage_node.vertex_table import NO_VERTEX_TABLE, NOWHERE

_SPARE_IDS = 4096  # so that a small shard is not renumbered at every removal
_EDGES_AT_ONCE = 2**22  # storing takes several times their size, and each lot rewrites structure 1
_PAGE_EDGES = 2**18
_SAMPLES = 4096  # of each lot's ids, to find its bounds


def admit_vertices(shard: Shard, ids: IntArray, homes: IntArray, keys: Keys | None) -> IntArray:
    """The local ids of distinct global ones. Those that are new get one, the home and the key."""
    vertices = shard.local_vertices(ids)
    (new,) = (vertices == 0).nonzero()
    if len(new):
        fresh = np.arange(len(shard.table), len(shard.table) + len(new))
        vertices[new] = fresh
        if keys is None:
            keys = Keys(np.zeros_like(new))
        elif len(new) < len(keys):
            keys = keys.take(new)
        shard.table = shard.table.appended(ids[new], homes[new], keys.numbers)
        shard.keys.texts.add(ids[new], keys.texts)
        shard.spu.ins_many(VERTEX_INDEX, ids[new], fresh)
        shard.graph.add_vertices(fresh, np.zeros(len(new), np.int64))
    return vertices


def drop_idle_ghosts(shard: Shard, candidates: IntArray) -> None:
    """Forgets those of the vertices that do not live here and have no edge here."""
    ghosts = distinct(candidates[~shard.owns(candidates)])
    idle = ghosts[shard.degrees(ghosts) == 0]
    if len(idle):
        shard.graph.remove_vertices(idle)
        shard.spu.delete_many(VERTEX_INDEX, shard.table.ids[idle])
        shard.keys.texts.delete(shard.table.ids[idle])
        shard.table = shard.table.rehomed(idle, NOWHERE)


def store_edges(shard: Shard, edges: Edges, local_ids: IntArray | None = None) -> None:
    """Puts edges whose members are local ids in the SPU, under the given local ids or new ones."""
    if not len(edges):
        return
    if local_ids is None:
        local_ids = np.arange(shard.next_edge, shard.next_edge + len(edges))
        shard.next_edge += len(edges)
    shard.graph.add_edges(to_records(local_ids, edges))
    shard.spu.ins_many(EDGE_INDEX, edges.ids, local_ids)
    _tally(shard, local_ids, edges, +1)


def settle(shard: Shard) -> None:
    """Does the work that was put off."""
    if shard.overgrown:
        compact(shard)
    elif shard.unstored:
        for edges in _take_unstored(shard, _EDGES_AT_ONCE):
            store_edges(shard, edges)


def readable(shard: Shard) -> Shard:
    """The shard, or a copy in which no work is put off. Threads that race make equal copies."""
    if shard.settled:
        return shard
    if (copy := shard.readable) is None:
        settle(copy := shard.fork())
        shard.readable = copy
    return copy


def _take_unstored(shard: Shard, most_edges: int) -> Iterator[Edges]:
    """Joins the edges that wait, and stores their properties. The rest is the caller's to store."""
    waiting, shard.unstored, shard.unstored_edges = deque(shard.unstored), (), 0
    while waiting:
        parts = [waiting.popleft()]
        count = len(parts[0])
        while waiting and (count := count + len(waiting[0])) <= most_edges:
            parts.append(waiting.popleft())
        new = Edges.concatenate(parts)
        del parts
        shard.edge_properties = shard.edge_properties.put(Rows(new.ids, new.labels, new.properties))
        yield replace(new, properties=None)


def erase_edges(shard: Shard, local_ids: IntArray, edges: Edges) -> None:
    """Erases edges, as `read_edges` returned them. Their properties and ghosts stay."""
    if len(edges):
        shard.graph.remove_known_edges(to_records(local_ids, edges))
        shard.spu.delete_many(EDGE_INDEX, edges.ids)
        _tally(shard, local_ids, edges, -1)


def _tally(shard: Shard, local_ids: IntArray, edges: Edges, sign: int) -> None:
    hubs.note_edges(shard, local_ids, edges, sign)
    shard.undirected_edges += sign * (len(edges) - int(np.count_nonzero(edges.directed)))
    shard.negative_edges += sign * int(np.count_nonzero(edges.weights < 0))


def make_room(shard: Shard, vertices: int, edges: int) -> None:
    """Ensures that many free local ids. The master has checked that the live ones leave room."""
    if not shard.has_ids_for(vertices, edges):
        compact(shard, vertices, edges)


def compact_if_wasteful(shard: Shard) -> None:
    """Compacts once most local ids are dead, which keeps churn at amortised constant cost."""
    graph = shard.graph
    live = graph.vertex_count() + graph.edge_count()
    if len(shard.table) + shard.next_edge > 2 * live + _SPARE_IDS:
        compact(shard)


def tidy_up(shard: Shard) -> None:
    """Compacts a settled shard, but only merges the runs of one that has done nothing but grow."""
    live = shard.graph.vertex_count(), shard.graph.edge_count()
    dense = live == (len(shard.table) - 1, shard.next_edge - 1)
    if dense and shard.format == shard_widths.format_for(*live):
        edges = shard.spu.slice_many(EDGE_INDEX, [0], [limits.MAX_EDGE_ID])[2]
        if (edges[1:] > edges[:-1]).all():
            for structure in range(1, HUB_PAIRS + 1):
                shard.spu.sq(structure)
            return
        del edges
    compact(shard)


def compact(shard: Shard, more_vertices: int = 0, more_edges: int = 0) -> None:
    """Rebuilds the shard from the edges that touch its own vertices, and the ghosts that they need.

    Local ids become dense, in order of global id, and each structure becomes one run. The fields
    become wide enough for that many more.
    """
    table, pages, shard.overgrown = shard.table, _own_edges(shard), False
    needed = table.homes == shard.number
    for page in pages:
        needed[page.sources.vertices] = needed[page.targets.vertices] = True
    shard.keys.texts.delete(table.ids[~needed & (table.homes != NOWHERE)])
    kept = np.flatnonzero(needed)
    kept = kept[stable_order(table.ids[kept])]
    labels = shard.graph.vertex_data(kept)
    renumbered = np.zeros(len(table), np.int64)
    renumbered[kept] = fresh = np.arange(1, len(kept) + 1)

    shard.start_afresh(len(kept) + more_vertices, sum(map(len, pages)) + more_edges)
    shard.next_edge, shard.undirected_edges, shard.negative_edges = 1, 0, 0
    shard.hubs = NO_INTS
    shard.table = NO_VERTEX_TABLE.appended(table.ids[kept], table.homes[kept], table.numbers[kept])
    shard.spu.ins_many(VERTEX_INDEX, table.ids[kept], fresh)
    shard.graph.add_vertices(fresh, labels)
    for lot in _lots(pages):
        store_edges(shard, _in_order(lot, renumbered))
    for structure in range(1, HUB_PAIRS + 1):
        shard.spu.sq(structure)
    shard.tidy = True


def _own_edges(shard: Shard) -> list[Edges]:
    """In pages, those that touch its vertices, stored or not. The others lose their properties."""
    ids, own = shard.graph.edge_ids(), shard.table.homes == shard.number
    stored = (
        shard.read_edges(ids[at : at + _PAGE_EDGES]) for at in range(0, len(ids), _PAGE_EDGES)
    )
    pages, gone = [], [NO_INTS]
    for edges in itertools.chain(stored, _take_unstored(shard, _PAGE_EDGES)):
        sources, targets = edges.sources, edges.targets
        ours = sources.any(own[sources.vertices]) | targets.any(own[targets.vertices])
        gone.append(edges.ids[~ours])
        pages.append(edges.take(np.flatnonzero(ours)) if len(gone[-1]) else edges)
    shard.edge_properties = shard.edge_properties.without(np.concatenate(gone))
    return pages


def _lots(pages: list[Edges]) -> list[list[Edges]]:
    """Deals the pages into ranges of global id, of about equal size. It empties the list."""
    count = -(-sum(map(len, pages)) // _EDGES_AT_ONCE)
    bounds = NO_INTS
    if count > 1:
        step = max(_EDGES_AT_ONCE // _SAMPLES, 1)
        sample = np.sort(np.concatenate([page.ids[::step] for page in pages]))
        bounds = sample[np.arange(1, count) * len(sample) // count]
    lots: list[list[Edges]] = [[] for _ in range(count)]
    while pages:
        page = pages.pop(0)
        places = bounds.searchsorted(page.ids, "right")
        for place, size in enumerate(np.bincount(places).tolist()):
            if size:
                lots[place].append(
                    page if size == len(page) else page.take(np.flatnonzero(places == place))
                )
    return lots


def _in_order(lot: list[Edges], renumbered: IntArray) -> Edges:
    """By global id, and with new numbers for members. It empties the list."""
    edges = Edges.concatenate(lot)
    lot.clear()
    if (edges.ids[1:] < edges.ids[:-1]).any():
        edges = edges.take(stable_order(edges.ids))
    return edges.renumbered(renumbered)
