"""One or two hops on one shard. It keeps no state, and takes no memory by the shard's size."""

import numpy as np

from ultrashard.bus.queries import Adjacency, Adjacent
from ultrashard.columns.arrays import NO_INTS, distinct
from ultrashard.storage_node.queries.hops import hop
from ultrashard.storage_node.shard import Shard


def find_adjacent(shard: Shard, request: Adjacency) -> Adjacent:
    table, ids, ghosts = shard.table, request.vertices, NO_INTS
    starts = (
        np.array([shard.local_vertex(int(ids[0]))]) if len(ids) == 1 else shard.local_vertices(ids)
    )
    reached = distinct(hop(shard, starts, request.walk, rank=()).ends)
    if request.twice:
        owned = shard.owns(reached)
        ghosts = reached[~owned]
        if len(ghosts) < len(reached):
            further = hop(shard, reached[owned], request.walk, rank=()).ends
            reached = distinct(np.concatenate([reached, further]))
    keys = shard.keys_of(reached) if request.snapshot.lessee else None
    return Adjacent(table.ids[reached], keys, table.ids[ghosts], table.homes[ghosts])
