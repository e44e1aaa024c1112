"""One hop from many vertices of a shard: one batch slice, and another if there are hyperedges."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ultrashard.bus.lookups import Direction
from ultrashard.columns.arrays import IntArray, group_starts
from ultrashard.spu_emulator.models.weighted_ultragraph import INCOMING, OUTGOING
from ultrashard.storage_node.shard import UNDIRECTED, Shard

REVERSED: dict[Direction, Direction] = {"out": "in", "in": "out", "both": "both"}


class Hop(NamedTuple):
    """Edge `edges[i]` leads from the vertex at `rows[i]` of the request to `ends[i]`."""

    rows: IntArray
    edges: IntArray
    ends: IntArray


def hop(
    shard: Shard,
    vertices: IntArray,
    direction: Direction,
    label: int | None = None,
    rank: Sequence[NDArray[Any]] | None = None,
) -> Hop:
    """Every step from the vertices, in local ids.

    A hyperedge leads from each source to each target, and an undirected one to each member. With
    `rank`, sort keys for the vertices, only the best vertex crosses each hyperedge: a search needs
    no more, and so stays linear in a hyperedge's size.
    """
    graph, steps = shard.graph, []
    for incidence, name in ((OUTGOING, "out"), (INCOMING, "in")):
        along = direction in (name, "both")
        if not along and not shard.undirected_edges:
            continue
        counts, edges, ends, tags = graph.incidences(vertices, incidence)
        rows = np.arange(len(vertices)).repeat(counts)
        if label is not None or not along:
            usable = np.ones(len(tags), bool) if along else tags & UNDIRECTED != 0
            kept = np.flatnonzero(usable if label is None else usable & (tags >> 1 == label))
            rows, edges, ends, tags = rows[kept], edges[kept], ends[kept], tags[kept]
        if ends.all():
            steps.append(Hop(rows, edges, ends))
            continue
        plain, undirected = ends != 0, tags & UNDIRECTED != 0
        steps.append(Hop(rows[plain], edges[plain], ends[plain]))
        for chosen, far_side in ((undirected, OUTGOING), (~undirected, 1 - incidence)):
            crossing = np.flatnonzero(chosen & ~plain)
            steps.append(_cross(shard, rows[crossing], edges[crossing], far_side, rank))
    return steps[0] if len(steps) == 1 else Hop(*map(np.concatenate, zip(*steps, strict=True)))


def _cross(
    shard: Shard, rows: IntArray, edges: IntArray, side: int, rank: Sequence[NDArray[Any]] | None
) -> Hop:
    if rank is not None:
        order = np.lexsort([*(key[rows] for key in reversed(rank)), edges])
        best = order[group_starts(edges[order])]
        rows, edges = rows[best], edges[best]
    members = shard.graph.members(edges, side)
    counts = members.counts()
    return Hop(rows.repeat(counts), edges.repeat(counts), members.vertices)
