"""Finds vertices and edges by label and value. Each shard searches with its own indexes."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ultrashard.bus.interface import IBus
from ultrashard.bus.lookups import EdgeRequest, Snapshot
from ultrashard.bus.selections import Selected, Selection, SelectRequest
from ultrashard.columns.arrays import IntArray, contains, group_starts, ints
from ultrashard.columns.filters import passing
from ultrashard.columns.fragment import Fragment
from ultrashard.columns.keys import Keys
from ultrashard.columns.located import LocatedEdges
from ultrashard.columns.ordering import stable_order
from ultrashard.columns.rows import Edges, Vertices
from ultrashard.coordinator import listings, lookups
from ultrashard.coordinator.readings import SawSelection
from ultrashard.coordinator.view import Names, View
from ultrashard.limits import PAGE_ROWS
from ultrashard.persistence.levels import Rows


def find(view: View, wanted: SawSelection) -> Iterator[Fragment]:
    """In order of id. A few rows take one call to each shard."""
    view.note(wanted)
    if wanted.label is None and not wanted.conditions:
        yield from (listings.all_edges if wanted.of_edges else listings.all_vertices)(view)
        return
    replies = {s: r for s, r in select(view, wanted, with_rows=True).items() if len(r.ids)}
    pages = [reply.rows for reply in replies.values() if reply.rows is not None]
    if len(pages) < len(replies):
        yield from _page_by_page(view, wanted.of_edges, replies)
    elif wanted.of_edges:
        located = LocatedEdges.union([page.edges for page in pages])
        yield from listings.edge_fragments(view.directory, located)
    elif pages:
        vertices = Vertices.concatenate([page.vertices for page in pages])
        columns = [reply.keys for reply in replies.values() if reply.keys is not None]
        keys = columns[0]
        if len(pages) > 1:
            order = stable_order(vertices.ids)
            vertices, keys = vertices.take(order), Keys.concatenate(columns).take(order)
        yield from listings.vertex_fragments(view.directory, vertices, keys)


def select(
    view: View, wanted: SawSelection, among: IntArray | None = None, with_rows: bool = False
) -> dict[int, Selected]:
    """Asks every shard even for a label that it does not know, since its names may be stale."""
    selection = numbered(view.directory, wanted)
    replies = view.ask_each(
        view.shards,
        lambda _, bus, at: bus.select(
            SelectRequest(at, wanted.of_edges, selection, among, with_rows)
        ),
        heavy=False,
    )
    return dict(zip(view.shards, replies, strict=True))


def among(names: Names, wanted: SawSelection, rows: Vertices | Edges | Rows) -> IntArray:
    """Those that pass, of rows that are at hand."""
    chosen = np.arange(len(rows.ids))
    if wanted.label is not None:
        chosen = chosen[contains(names.labels.having(wanted.label), rows.labels)]
    if wanted.conditions and len(chosen):
        chosen = passing(rows.properties, wanted.conditions, chosen)
    return chosen


def numbered(names: Names, wanted: SawSelection) -> Selection:
    labels = None if wanted.label is None else names.labels.having(wanted.label)
    return Selection(labels, wanted.conditions)


def _page_by_page(view: View, of_edges: bool, replies: dict[int, Selected]) -> Iterator[Fragment]:
    ids = np.concatenate([reply.ids for reply in replies.values()])
    homes = ints(list(replies)).repeat([len(reply.ids) for reply in replies.values()])
    order = stable_order(ids)
    order = order[group_starts(ids[order])]  # a cut edge is found on each of its shards
    for start in range(0, len(order), PAGE_ROWS):
        rows = order[start : start + PAGE_ROWS]
        if of_edges:
            fetch = partial(_fetch_edges, ids[rows], homes[rows])
            parts = view.ask_each(np.unique(homes[rows]).tolist(), fetch)
            located = LocatedEdges.union([part for reply in parts for part in reply])
            yield from listings.edge_fragments(view.directory, located)
        else:
            vertices, _ = lookups.request_nodes(view, ids[rows], homes=homes[rows])
            yield from listings.vertex_fragments(view.directory, vertices)


def _fetch_edges(
    ids: IntArray, homes: IntArray, shard: int, bus: IBus, at: Snapshot
) -> list[LocatedEdges]:
    return list(bus.request_edges(EdgeRequest(at, ids[homes == shard])))
