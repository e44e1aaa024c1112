"""One or two hops on one shard. It keeps no state, and takes no memory by the shard's size."""

import numpy as np
from numpy.typing import NDArray

from ultrashard.bus.queries import Adjacency, Adjacent
from ultrashard.columns.arrays import IntArray, WordArray
from ultrashard.kernels import kernel_weighed_by, step
from ultrashard.spu_emulator.in_place import VALUES
from ultrashard.storage_node.queries.sites import (
    CHUNK,
    FIELDS,
    NUMBER,
    RUNS,
    Way,
    crossing_low,
    home_of,
    id_of,
    list_exits,
    local_vertex,
    read_steps,
    site_of,
    way_of,
)
from ultrashard.storage_node.sample import (
    NO_QUERY,
    ONLY_READ,
    ONLY_START,
    READ,
    START,
    Sample,
    code_of,
)
from ultrashard.storage_node.shard import Shard

_FIRST_BUDGET = 2**13  # edges. A hop that has more starts again, and compiled if that repays
_LOCAL, _ID, _HOME = range(3)
_Slots = NDArray[np.int32]


def find_adjacent(shard: Shard, request: Adjacency, sample: Sample) -> Adjacent:
    site, walk, ids, twice = site_of(shard), request.walk, request.vertices, request.twice
    budget, ghosts = min(_FIRST_BUDGET, 4 * shard.next_edge), -1
    while ghosts < 0:
        reached, ghosts, near = _reach(site, ids, way_of(walk), twice, budget)
        budget *= 32
    if shard.walks is not None:
        onward = reached[_ID, ghosts : near if twice else 0]
        shard.walks.note(np.concatenate([ids, onward]), walk.direction, walk.label)
    if scale := sample.draw():
        if request.handed_on:  # the first shard has noted where the rows go
            sample.count(scale, 0, len(ids))
        elif twice:
            sample.note(code_of(walk.label, walk.direction) | READ | START, NO_QUERY, scale, ids)
            sample.note(ONLY_READ, NO_QUERY, scale, reached[_ID, :near].copy())
            sample.count_rows(scale, walk.label, near, ghosts)
            sample.count(scale, 1, 1 + near - ghosts)
        else:
            sample.note(ONLY_START, NO_QUERY, scale, ids)
            sample.count(scale, 1, 1)
    keys = shard.keys_of(reached[_LOCAL]) if request.snapshot.lessee else None
    return Adjacent(reached[_ID], keys, reached[_ID, :ghosts], reached[_HOME, :ghosts])


@kernel_weighed_by(lambda site, ids, way, twice, budget: len(ids) + budget)
def _reach(
    site: IntArray, ids: IntArray, way: Way, twice: bool, budget: int
) -> tuple[IntArray, int, int]:
    """The distinct vertices reached; how many are ghosts to hop on from; and how many took one hop.

    Those come first, in that order. There are -1 ghosts if the budget is too small.
    """
    chunk, cursors = np.empty((FIELDS, CHUNK), np.uint64), np.empty((site[RUNS] + 1, 3), np.int64)
    seen, slots = np.empty(CHUNK, np.int64), np.zeros(4 * CHUNK, np.int32)  # ends, as in a chunk
    size = ghosts = near = first = 0
    for stage in range(4 if twice else 2):  # a hop is the exits, and then the crossings
        lows, count = np.empty(2 * max(len(ids), size), np.uint64), 0
        if stage == 0:
            for vertex_id in ids:
                vertex = local_vertex(site, vertex_id)
                if vertex:
                    count = list_exits(site, vertex, way, lows, count)
        for row in range(first if stage == 3 else 0, size):
            if stage & 1 and seen[row] < 0:
                lows[count], count = crossing_low(site, -seen[row]), count + 1
            elif stage == 2 and seen[row] > 0 and home_of(site, seen[row]) == site[NUMBER]:
                count = list_exits(site, seen[row], way, lows, count)
        lows, place = lows[:count], (0, np.uint64(0))
        while place[0] < len(lows):
            count, place = read_steps(site, way, stage & 1 == 1, lows, place, chunk, cursors)
            budget -= count
            if budget < 0:
                return np.empty((3, 0), np.int64), -1, 0
            if size + count > len(seen):
                old, seen = seen, np.empty(4 * len(seen), np.int64)
                slots = np.zeros(4 * len(seen), np.int32)
                for row in range(size):
                    _add(seen, slots, row, old[row])
            size = _add_ends(seen, slots, size, chunk, count)
        if stage == 1:
            first = size

    count = 0
    for row in range(size):
        count += int(seen[row] > 0)
    reached, count = np.empty((3, count), np.int64), 0
    for row in range(size):
        vertex = seen[row]
        if vertex > 0:
            reached[_LOCAL, count], reached[_ID, count] = vertex, id_of(site, vertex)
            reached[_HOME, count] = home_of(site, vertex) if twice and row < first else site[NUMBER]
            if reached[_HOME, count] != site[NUMBER]:
                for field in range(3):
                    column = reached[field]
                    column[ghosts], column[count] = column[count], column[ghosts]
                ghosts += 1
            count, near = count + 1, near + int(row < first)
    return reached, ghosts, near


@step
def _add_ends(seen: IntArray, slots: _Slots, size: int, chunk: WordArray, count: int) -> int:
    for pair in range(count):
        end = int(np.int64(chunk[VALUES, pair]))
        if end:
            size = _add(seen, slots, size, end)
    return size


@step
def _add(seen: IntArray, slots: _Slots, size: int, end: int) -> int:
    """Appends what is not there yet. `slots` is a hash table of one more than each row."""
    mask = len(slots) - 1
    slot = end * 0x9E3779B1 >> 16 & mask
    while slots[slot]:
        if seen[slots[slot] - 1] == end:
            return size
        slot = (slot + 1) & mask
    seen[size], slots[slot] = end, size + 1
    return size + 1
