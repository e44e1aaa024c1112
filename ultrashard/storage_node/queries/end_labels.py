"""Which labels a shard's vertices have at the ends of each type of edge. It is kept by version."""

from typing import NamedTuple

import numpy as np

from ultrashard.columns.arrays import IntArray, distinct, renumber
from ultrashard.cypher.operators.context import Way
from ultrashard.spu_emulator.models.weighted_ultragraph import INCOMING, OUTGOING
from ultrashard.storage_node.queries.arcs import within_room
from ultrashard.storage_node.shard import UNDIRECTED, Shard

_VERTICES_AT_ONCE = 2**16


class EndLabels(NamedTuple):
    """The label, side and tag of each incidence of the shard's own vertices before one."""

    next_vertex: int
    ends: frozenset[tuple[int, int, int]]


def may_stray(shard: Shard, way: Way, labels: IntArray, most_edges: int) -> bool | None:
    """Whether a hop could end at a vertex here that has none of the label numbers.

    It is True if that is not known and the shard has more edges than are worth reading. Otherwise
    it reads a part of the shard, and is None if it must be called again.
    """
    known = shard.derived.get(EndLabels) or EndLabels(1, frozenset())
    if known.next_vertex < len(shard.table):
        if shard.next_edge > most_edges:
            return True
        known = shard.derived[EndLabels] = _extended(shard, known)
        if known.next_vertex < len(shard.table):
            return None
    behind = {"out": OUTGOING, "in": INCOMING}.get(way.direction)
    allowed = set(labels.tolist())
    return any(
        label not in allowed
        and (side != behind or tag & UNDIRECTED)
        and (way.types is None or tag >> 1 in way.types)
        for label, side, tag in known.ends
    )


def _extended(shard: Shard, known: EndLabels) -> EndLabels:
    stop = min(known.next_vertex + _VERTICES_AT_ONCE, len(shard.table))
    vertices = np.arange(known.next_vertex, stop)
    if not len(vertices := vertices[shard.owns(vertices)]):
        return EndLabels(stop, known.ends)
    vertices, _ = within_room(shard, vertices)
    numbers = shard.vertex_properties.labels(shard.table.ids[vertices])
    least, ends = int(numbers.min()), set(known.ends)
    labels, places = renumber(numbers - least)
    for side in (INCOMING, OUTGOING):
        counts, _, _, tags = shard.graph.incidences(vertices, side)
        for pair in distinct(tags * len(labels) + places.repeat(counts)).tolist():
            tag, place = divmod(pair, len(labels))
            ends.add((int(labels[place]) + least, side, tag))
    return EndLabels(int(vertices[-1]) + 1, frozenset(ends))
