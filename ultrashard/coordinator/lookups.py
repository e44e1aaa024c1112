"""Fetches vertices and edges from the nodes that hold them."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ultrashard.bus import lookups
from ultrashard.bus.interface import IBus
from ultrashard.columns.arrays import NO_INTS, IntArray, contains, distinct
from ultrashard.columns.located import NO_LOCATED_EDGES, LocatedEdges
from ultrashard.columns.ordering import stable_order
from ultrashard.columns.rows import Vertices
from ultrashard.coordinator.view import Names, View
from ultrashard.errors import Error, NotFoundError, StorageError, UnavailableError
from ultrashard.limits import PAGE_ROWS


def missing_edge(directory: Names, edge: int) -> NotFoundError:
    return NotFoundError(f"graph {directory.name!r} has no edge {edge}")


def request_nodes(
    view: View,
    ids: IntArray,
    edges: lookups.EdgeChoice = "none",
    direction: lookups.Direction = "both",
    with_properties: bool = True,
    homes: IntArray | None = None,
) -> tuple[Vertices, LocatedEdges]:
    """Existing vertices in order of id, and the chosen edges at them, each once."""
    homes = view.directory.shards_of(ids) if homes is None else homes

    def request(shard: int, bus: IBus, snapshot: lookups.Snapshot) -> list[lookups.NodeData]:
        wanted = lookups.NodeRequest(
            snapshot, ids[homes == shard], edges, direction, with_properties
        )
        return list(bus.request_node(wanted))

    replies = view.ask_each(distinct(homes).tolist(), request, heavy=len(ids) > 256)
    parts = [part for reply in replies for part in reply]
    vertices = Vertices.concatenate([part.vertices for part in parts])
    if len(ids) > 1:
        vertices = vertices.take(stable_order(vertices.ids))
    return vertices, LocatedEdges.union([part.edges for part in parts])


def request_one_node(view: View, vertex: IntArray) -> Vertices:
    home = int(view.directory.shards_of(vertex)[0])
    return view.ask(
        home, lambda bus, at: bus.request_one_node(lookups.NodeRequest(at, vertex))
    ).vertices


def edge_holders(view: View, ids: IntArray, complete: bool = True) -> dict[int, IntArray]:
    """Asks every node which of the edges it has, since the directory holds nothing per edge.

    A shard that is down is passed over, unless the answer must be complete and depends on it.
    """
    ids = ids[(ids > 0) & (ids < view.directory.next_edge)]
    if not len(ids):
        return {}
    failures: list[Error] = []

    def ask(shard: int) -> IntArray:
        try:
            return view.ask(
                shard, lambda bus, at: bus.ask_who_has(lookups.WhoHas(at, NO_INTS, ids))
            ).edges
        except (UnavailableError, StorageError) as error:
            failures.append(error)
            return NO_INTS

    def ask_each(shards: list[int]) -> dict[int, IntArray]:
        replies = view.nodes.together([partial(ask, shard) for shard in shards], heavy=False)
        return {shard: edges for shard, edges in zip(shards, replies, strict=True) if len(edges)}

    def lacking() -> bool:
        return not contains(distinct(np.concatenate([NO_INTS, *held.values()])), ids).all()

    usable = view.nodes.usable(view.shards)
    held = ask_each(usable)
    if complete and len(usable) < len(view.shards) and lacking():
        held |= ask_each(sorted(set(view.shards) - set(usable)))
    if complete and failures and lacking():
        raise failures[0]
    return held


def fetch_edges(view: View, ids: IntArray) -> LocatedEdges:
    """Those of the edges that exist, in order of id."""
    wanted, taken = {}, NO_INTS
    for shard, held in edge_holders(view, ids).items():
        if len(fresh := held[~contains(taken, held)]):
            wanted[shard], taken = fresh, np.union1d(taken, fresh)
    if not wanted:
        return NO_LOCATED_EDGES
    replies = view.ask_each(
        wanted,
        lambda shard, bus, at: list(bus.request_edges(lookups.EdgeRequest(at, wanted[shard]))),
        heavy=False,
    )
    return LocatedEdges.union([part for reply in replies for part in reply])


def scan_vertices(view: View) -> Iterator[Vertices]:
    """Every vertex, in order of id."""
    ids, _ = view.directory.all_vertices()
    for start in range(0, len(ids), PAGE_ROWS):
        yield request_nodes(view, ids[start : start + PAGE_ROWS])[0]


def scan_edges(view: View) -> Iterator[LocatedEdges]:
    """Every edge, in order of id."""
    start: int | None = 1
    while start is not None:
        replies = view.ask_each(view.shards, partial(_scan_page, start))
        pages = [page for reply in replies for page in reply]
        yield LocatedEdges.union([page.edges for page in pages])
        start = min((page.next_id for page in pages if page.next_id is not None), default=None)


def _scan_page(start: int, _: int, bus: IBus, snapshot: lookups.Snapshot) -> list[lookups.EdgePage]:
    return list(bus.scan_edges(lookups.EdgeScan(snapshot, start, start + PAGE_ROWS)))
