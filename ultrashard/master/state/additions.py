"""One shard's part of an addition."""

from dataclasses import replace

import numpy as np

from ultrashard.bus.mutations import Mutation, SendAddEdges, SendAddNode
from ultrashard.columns.arrays import IntArray, ints
from ultrashard.columns.keys import Keys
from ultrashard.columns.located import LocatedEdges
from ultrashard.columns.rows import Vertices
from ultrashard.master.state.records import Added

_FEW_EDGES = 48  # a loop sorts so many out sooner than NumPy


def additions_for(added: Added, shard: int) -> tuple[Mutation, ...]:
    located = added.edges
    parts: list[Mutation] = []
    keys = added.keys if len(added.keys.numbers) == len(located.vertices) else None
    if len(added.created) or len(added.updated.ids):
        parts = _vertices_for(added, keys, shard)
    few = len(located.edges.ids) <= _FEW_EDGES and located.edges.plain
    edges = (_few_edges_for if few else _edges_for)(located, keys, shard)
    return tuple(parts) if edges is None else (*parts, edges)


def _vertices_for(added: Added, keys: Keys | None, shard: int) -> list[Mutation]:
    located, parts = added.edges, list[Mutation]()
    created = added.created[located.shards[added.created] == shard]
    if len(created):
        bare = Vertices.bare(located.vertices[created])
        parts.append(SendAddNode(bare, keys=_taken(keys, created)))
    if len(added.updated):
        here = np.flatnonzero(located.shards[added.updated.ids] == shard)
        updated = added.updated if len(here) == len(added.updated) else added.updated.take(here)
        if len(updated):
            updated = replace(updated, ids=located.vertices[updated.ids])
            parts.append(SendAddNode(updated, added.replace))
    return parts


def _edges_for(located: LocatedEdges, keys: Keys | None, shard: int) -> SendAddEdges | None:
    rows = np.flatnonzero(located.touches(shard))
    if not len(rows):
        return None
    part = replace(located, vertices=np.arange(len(located.vertices))).take(rows)
    edges = replace(part, vertices=located.vertices[part.vertices])
    return SendAddEdges(edges, _taken(keys, part.vertices))


def _few_edges_for(located: LocatedEdges, keys: Keys | None, shard: int) -> SendAddEdges | None:
    """The same as `_edges_for`, of plain edges."""
    edges, home = located.edges, located.shards.item
    sources, targets = edges.sources.vertices.tolist(), edges.targets.vertices.tolist()
    rows: list[int] = []
    members: set[int] = set()
    for row, source in enumerate(sources):
        if home(source) == shard or home(targets[row]) == shard:
            rows.append(row)
            members.update((source, targets[row]))
    if not rows:
        return None
    if len(rows) == len(sources) and len(members) == len(located.vertices):
        return SendAddEdges(located, keys)
    used, edges = ints(sorted(members)), edges.take(ints(rows))
    edges = edges.with_members(used.searchsorted(edges.members()))
    part = LocatedEdges(edges, located.vertices[used], located.shards[used])
    return SendAddEdges(part, _taken(keys, used))


def _taken(keys: Keys | None, rows: IntArray) -> Keys | None:
    """The rows ascend."""
    return keys if keys is None or len(rows) == len(keys) else keys.take(rows)
