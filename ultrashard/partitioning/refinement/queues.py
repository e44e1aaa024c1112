"""A priority queue of vertices for each shard: binary heaps, side by side in one array."""

from typing import NamedTuple

import numpy as np

from ultrashard.columns.arrays import FloatArray, IntArray, offsets_of
from ultrashard.kernels import step
from ultrashard.partitioning.incidence import IndexArray


class Queues(NamedTuple):
    """Shard `s` has the heap `vertices[starts[s]:ends[s]]`, with `keys` and `stamps` beside it.

    The largest key is on top. Among equal keys it is the one set last, which keeps a search in the
    neighbourhood of its last move.
    """

    starts: IntArray
    ends: IntArray
    vertices: IntArray
    keys: FloatArray
    stamps: IntArray
    places: IndexArray  # where each vertex is in `vertices`, or −1
    clock: IntArray  # one value: the last stamp given


def empty_queues(vertex_count: int, shard_count: int) -> Queues:
    return Queues(
        np.zeros(shard_count, np.int64),
        np.zeros(shard_count, np.int64),
        np.empty(vertex_count, np.int64),
        np.empty(vertex_count),
        np.empty(vertex_count, np.int64),
        np.full(vertex_count, -1, np.int32),
        np.zeros(1, np.int64),
    )


def reset(queues: Queues, shards: IndexArray) -> None:
    """Empties the queues, and makes room in each for the vertices now on its shard."""
    sizes = np.bincount(shards, minlength=len(queues.starts))
    queues.starts[:] = queues.ends[:] = offsets_of(sizes)[:-1]
    queues.places.fill(-1)


@step
def top_key(queues: Queues, shard: int) -> float:
    """The largest key on a shard, or −∞ if its queue is empty."""
    start = queues.starts[shard]
    return float(queues.keys[start]) if start < queues.ends[shard] else -np.inf


@step
def set_key(queues: Queues, shard: int, vertex: int, key: float, sifting: bool) -> None:
    """Adds a vertex or changes its key, in O(log n). A key of −∞ takes it out.

    Without `sifting` it takes O(1), and the queues are of no use until `restore_order`.
    """
    place = queues.places[vertex]
    if key > -np.inf:
        if place < 0:
            place = queues.ends[shard]
            queues.ends[shard] += 1
        queues.clock[0] += 1
        stamp = queues.clock[0]
    else:
        if place < 0:
            return
        queues.places[vertex] = -1
        queues.ends[shard] -= 1
        last = queues.ends[shard]
        if place == last:
            return
        vertex, key, stamp = queues.vertices[last], queues.keys[last], queues.stamps[last]
    if sifting:
        place = _sink(queues, shard, _rise(queues, shard, place, key, stamp), key, stamp)
    _put(queues, place, vertex, key, stamp)


@step
def restore_order(queues: Queues) -> None:
    """Makes a heap of each queue, in O(n)."""
    for shard in range(len(queues.starts)):
        start = queues.starts[shard]
        for place in range(((start + queues.ends[shard]) >> 1) - 1, start - 1, -1):
            vertex, key, stamp = queues.vertices[place], queues.keys[place], queues.stamps[place]
            _put(queues, _sink(queues, shard, place, key, stamp), vertex, key, stamp)


@step
def _rise(queues: Queues, shard: int, hole: int, key: float, stamp: int) -> int:
    """Moves a hole up until the given entry belongs no higher."""
    start, keys, stamps = queues.starts[shard], queues.keys, queues.stamps
    while hole > start:
        parent = start + ((hole - start - 1) >> 1)
        if _precedes(keys[parent], stamps[parent], key, stamp):
            break
        _put(queues, hole, queues.vertices[parent], keys[parent], stamps[parent])
        hole = parent
    return hole


@step
def _sink(queues: Queues, shard: int, hole: int, key: float, stamp: int) -> int:
    """Moves a hole down until the given entry belongs no lower."""
    start, end, keys, stamps = queues.starts[shard], queues.ends[shard], queues.keys, queues.stamps
    while 2 * hole - start + 1 < end:
        child = 2 * hole - start + 1
        if child + 1 < end:
            child += _precedes(keys[child + 1], stamps[child + 1], keys[child], stamps[child])
        if _precedes(key, stamp, keys[child], stamps[child]):
            break
        _put(queues, hole, queues.vertices[child], keys[child], stamps[child])
        hole = child
    return hole


@step
def _precedes(key: float, stamp: int, other_key: float, other_stamp: int) -> bool:
    return (key > other_key) | ((key == other_key) & (stamp > other_stamp))


@step
def _put(queues: Queues, place: int, vertex: int, key: float, stamp: int) -> None:
    queues.vertices[place], queues.keys[place], queues.stamps[place] = vertex, key, stamp
    queues.places[vertex] = place
