"""The arcs at a few vertices in one kernel, where NumPy's calls would cost more than the work."""

import numpy as np

from ultrashard.columns.arrays import BoolArray, IntArray
from ultrashard.kernels import kernel_weighed_by
from ultrashard.spu_emulator.in_place import KEYS, ROWS, VALUES
from ultrashard.spu_emulator.models.ultragraph_format import INCOMING, OUTGOING
from ultrashard.storage_node.queries.sites import (
    CHUNK,
    FIELDS,
    RUNS,
    TAGS,
    Way,
    list_exits,
    read_steps,
)
from ultrashard.storage_node.shard import UNDIRECTED

MOST_EDGES = 2**12


@kernel_weighed_by(lambda *_: MOST_EDGES)
def few_arcs(
    site: IntArray, vertices: IntArray, way: Way, types: IntArray
) -> tuple[IntArray, BoolArray, int]:
    """The columns of `Arcs`, and how many there are; -1 for a hyperedge, or too many edges.

    If there are `types`, an edge must have one of them.
    """
    lows, owners = np.empty(2 * len(vertices), np.uint64), np.empty(2 * len(vertices), np.int64)
    count = 0
    for row in range(len(vertices)):
        if vertices[row]:
            start, count = count, list_exits(site, vertices[row], way, lows, count)
            owners[start] = owners[count - 1] = row
    chunk, cursors = np.empty((FIELDS, CHUNK), np.uint64), np.empty((site[RUNS] + 1, 3), np.int64)
    arcs, outgoing = np.empty((MOST_EDGES, 4), np.int64), np.empty(MOST_EDGES, np.bool_)
    lows, place, found, edges = lows[:count], (0, np.uint64(0)), 0, 0
    while place[0] < len(lows) and found >= 0:
        count, place = read_steps(site, way, False, lows, place, chunk, cursors)
        edges += count
        for pair in range(count):
            row, end = owners[chunk[ROWS, pair]], np.int64(chunk[VALUES, pair])
            tag, side = np.int64(chunk[TAGS, pair]) >> 1, np.int64(chunk[TAGS, pair]) & 1
            wanted = len(types) == 0
            for label in types:
                wanted |= label == tag >> 1
            seen = side == INCOMING and (way[0] >> OUTGOING & 1 or tag & UNDIRECTED)
            if edges > MOST_EDGES or (wanted and end < 0):
                found = -1
                break
            if wanted and end and not (seen and end == vertices[row]):  # a loop counts once
                arcs[found, 0], arcs[found, 1] = row, np.int64(chunk[KEYS, pair])
                arcs[found, 2], arcs[found, 3], outgoing[found] = end, tag, side == OUTGOING
                found += 1
    columns = np.empty((4, max(found, 0)), np.int64)
    for arc in range(found):
        for column in range(4):
            columns[column, arc] = arcs[arc, column]
    return columns, outgoing[: max(found, 0)], found
