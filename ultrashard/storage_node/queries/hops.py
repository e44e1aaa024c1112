"""One hop from many vertices of a shard: one batch slice, and another if there are hyperedges."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ultrashard.bus.lookups import Direction
from ultrashard.bus.queries import Walk
from ultrashard.columns.arrays import IntArray
from ultrashard.errors import LimitError
from ultrashard.spu_emulator.models.weighted_ultragraph import INCOMING, OUTGOING
from ultrashard.storage_node.shard import UNDIRECTED, Shard

_REVERSED: dict[Direction, Direction] = {"out": "in", "in": "out", "both": "both"}
_STEP_BYTES = 64  # with what is derived from it


class Hop(NamedTuple):
    """Edge `edges[i]` leads from the vertex at `rows[i]` of the request to `ends[i]`."""

    rows: IntArray
    edges: IntArray
    ends: IntArray
    tags: IntArray

    def take(self, places: NDArray[Any]) -> "Hop":
        return Hop(self.rows[places], self.edges[places], self.ends[places], self.tags[places])


class Crossing(NamedTuple):
    """Entries into hyperedges, each leading to every member of `far_side` but perhaps itself."""

    entries: Hop
    far_side: int
    undirected: bool


def backwards(walk: Walk) -> Walk:
    return Walk(_REVERSED[walk.direction], walk.label)


def exits(shard: Shard, vertices: IntArray, walk: Walk) -> tuple[list[Hop], list[Crossing]]:
    """The steps over plain edges, and the hyperedges that the vertices lead into."""
    shard.note_walk(vertices, walk.direction, walk.label)
    steps, crossings = [], []
    for incidence, name in ((OUTGOING, "out"), (INCOMING, "in")):
        along = walk.direction in (name, "both")
        if not along and not shard.undirected_edges:
            continue
        counts, edges, ends, tags = shard.graph.incidences(vertices, incidence)
        found = Hop(np.arange(len(vertices)).repeat(counts), edges, ends, tags)
        if walk.label is not None:
            found = found.take(found.tags >> 1 == walk.label)
        if not along:
            found = found.take(found.tags & UNDIRECTED != 0)
        if not found.ends.all():
            hyper = found.take(found.ends == 0)
            undirected = hyper.tags & UNDIRECTED != 0
            crossings.append(Crossing(hyper.take(undirected), OUTGOING, True))
            crossings.append(Crossing(hyper.take(~undirected), 1 - incidence, False))
            found = found.take(found.ends != 0)
        steps.append(found)
    return steps, crossings


def hop(shard: Shard, vertices: IntArray, walk: Walk, memory_bytes: int) -> Hop:
    """Every step from the vertices, in local ids.

    A hyperedge leads from each source to each target, and an undirected one to each other member.
    """
    steps, crossings = exits(shard, vertices, walk)
    for entries, far_side, undirected in crossings:
        edges, places = np.unique(entries.edges, return_inverse=True)
        members = shard.graph.members(edges, far_side)
        counts = members.counts()[places]
        if counts.sum() * _STEP_BYTES > memory_bytes:
            raise LimitError(
                f"the query is over its memory limit: one hop has {counts.sum():,} steps"
            )
        crossed = entries.take(np.arange(len(counts)).repeat(counts))
        crossed = crossed._replace(ends=members.take(places).vertices)
        steps.append(
            crossed.take(crossed.ends != vertices[crossed.rows]) if undirected else crossed
        )
    return joined(steps)


def joined(steps: list[Hop]) -> Hop:
    return steps[0] if len(steps) == 1 else Hop(*map(np.concatenate, zip(*steps, strict=True)))
