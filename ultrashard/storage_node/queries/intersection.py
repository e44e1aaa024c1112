"""The neighbours that two nodes share, among the vertices of one shard.

Neither node need live here, since a ghost has every edge that leads to this shard's vertices.
"""

import numpy as np

from ultrashard.columns.arrays import IntArray, distinct, ranges
from ultrashard.cypher.operators.context import Expansion, Leg, Way
from ultrashard.cypher.values.entities import HOME_BITS, HOME_MASK
from ultrashard.limits import LOCAL_VERTEX_BITS
from ultrashard.storage_node.queries.arcs import (
    MOST_RESULTS,
    Arcs,
    arcs_at,
    walked,
    within_room,
)
from ultrashard.storage_node.queries.expansion import described, meetings, slices_of
from ultrashard.storage_node.shard import Shard


def homes_reached(shard: Shard, sources: IntArray, way: Way) -> Expansion:
    """Its `ends` are the shards on which each node has neighbours."""
    table, places = within_room(shard, walked(shard, sources, way))
    arcs = arcs_at(shard, table, way)
    pairs = distinct(arcs.rows << HOME_BITS | shard.table.homes[arcs.ends])
    starts, stops, homes = slices_of(pairs >> HOME_BITS, pairs & HOME_MASK, len(table), places)
    counts = stops - starts
    covered = max(int(counts.cumsum().searchsorted(MOST_RESULTS, "right")), 1)
    starts, counts = starts[:covered], counts[:covered]
    return Expansion(covered, np.arange(covered).repeat(counts), homes[ranges(starts, counts)])


def intersect(shard: Shard, first: Leg, second: Leg) -> tuple[Expansion, Expansion]:
    """Both have the same rows and ends. Rows with the same first node should be adjacent."""
    near, far = (walked(shard, leg.sources, leg.way) for leg in (first, second))
    near_table, near_places = within_room(shard, near * (far != 0))
    far_table, far_places = within_room(shard, (far * (near != 0))[: len(near_places)])
    near_arcs, far_arcs = (
        _local_arcs(shard, near_table, first),
        _local_arcs(shard, far_table, second),
    )
    marked = slices_of(
        near_arcs.rows, near_arcs.ends, len(near_table), near_places[: len(far_places)]
    )
    probing = slices_of(far_arcs.rows, far_arcs.ends, len(far_table), far_places)
    covered, (rows, firsts, seconds) = meetings(shard, marked, probing)
    return (
        described(shard, covered, rows, near_arcs, near_table, firsts, first.detail),
        described(shard, covered, rows, far_arcs, far_table, seconds, second.detail),
    )


def _local_arcs(shard: Shard, vertices: IntArray, leg: Leg) -> Arcs:
    arcs = arcs_at(shard, vertices, leg.way)
    arcs = arcs.where(shard.owns(arcs.ends))
    if leg.once:
        arcs = arcs.take(np.unique(arcs.rows << LOCAL_VERTEX_BITS | arcs.ends, True)[1])
    return arcs
