"""Local ids for many vertices, from a table that a shard's version keeps once that repays."""

import numpy as np
from numpy.typing import NDArray

from ultrashard.columns.arrays import IntArray
from ultrashard.storage_node.shard import VERTEX_INDEX, Shard

MANY_VERTICES = 2**10  # for so many it may pay to keep a table of all those of the shard
_SPARSEST_IDS = 16


def local_vertices(shard: Shard, ids: IntArray) -> IntArray:
    """The local id of each global one, or 0."""
    if len(ids) >= MANY_VERTICES and (table := _local_table(shard, len(ids))) is not None:
        return table.take(ids, mode="clip").astype(np.int64)
    return shard.local_vertices(np.ascontiguousarray(ids))


def repays_table(shard: Shard, vertices: int) -> bool:
    return vertices >= MANY_VERTICES and 64 * vertices >= len(shard.table)


def _local_table(shard: Shard, wanted: int) -> NDArray[np.int32] | None:
    """Local ids by global id, and then a 0. There is none if the ids are sparse."""
    if VERTEX_INDEX not in shard.derived and repays_table(shard, wanted):
        _, ids, local = shard.spu.slice_many(VERTEX_INDEX, [0], [2**64 - 1])
        table = None
        if len(ids) and int(ids[-1]) < _SPARSEST_IDS * len(ids):
            table = np.zeros(int(ids[-1]) + 2, np.int32)
            table[ids.view(np.int64)] = local
        shard.derived[VERTEX_INDEX] = table
    return shard.derived.get(VERTEX_INDEX)
