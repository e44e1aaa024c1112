"""A shard as a kernel sees it, and the steps that follow its edges.

A site is one vector: the widths of the shard's records, and the addresses of its SPU's chart and of
its vertex table. A way is a walk as two numbers: a bit for each incidence, and a label.
"""

import numpy as np

from ultrashard.bus.queries import Walk
from ultrashard.columns.arrays import IntArray, WordArray, ints
from ultrashard.kernels import address_of, holding, step, words_at
from ultrashard.spu_emulator.in_place import KEYS, VALUES, chart_of, slice_many, srch
from ultrashard.spu_emulator.models.ultragraph_format import INCOMING, OUTGOING, A, B
from ultrashard.spu_emulator.models.weight_classes import least_weight
from ultrashard.storage_node.shard import UNDIRECTED, VERTEX_INDEX, Shard

CHUNK = 256  # pairs that are read at a time
TAGS, CLASSES, FIELDS = 3, 4, 5  # a chunk's rows after those of `slice_many`, and its height
NUMBER, VERTICES, EDGES, RUNS = range(4)
_CHART, _CHART_LENGTH, _IDS, _HOMES, _HAS_UNDIRECTED = range(4, 9)
_VERTEX_BITS, _WEIGHT_BITS, _EDGE_BITS = range(9, 12)

ANY_LABEL = -2
SIDES = {"in": 1 << INCOMING, "out": 1 << OUTGOING, "both": 1 << INCOMING | 1 << OUTGOING}
_ONE = 0x3FF0_0000_0000_0000  # the bits of the weight that has no record

Way = tuple[int, int]
Place = tuple[int, np.uint64]


def site_of(shard: Shard) -> IntArray:
    """It keeps alive all that it has the address of."""
    site: IntArray | None = shard.derived.get(site_of)
    if site is None:
        chart, format = chart_of(shard.spu), shard.graph.format
        ids, homes = ints(shard.table.ids), ints(shard.table.homes)
        words = ints(
            [
                *(shard.number, len(ids), shard.next_edge, len(chart.runs)),
                *(address_of(chart.words), len(chart.words)),
                *(address_of(ids), address_of(homes), shard.undirected_edges),
                *(format.vertex_bits, format.weight_bits, format.edge_bits),
            ]
        )
        site = shard.derived[site_of] = holding(words, chart, ids, homes)
    return site


def way_of(walk: Walk) -> Way:
    return SIDES[walk.direction], ANY_LABEL if walk.label is None else walk.label


@step
def id_of(site: IntArray, vertex: int) -> int:
    return int(words_at(site[_IDS], site[VERTICES], np.int64)[vertex])


@step
def home_of(site: IntArray, vertex: int) -> int:
    return int(words_at(site[_HOMES], site[VERTICES], np.int64)[vertex])


@step
def local_vertex(site: IntArray, vertex_id: int) -> int:
    chart = words_at(site[_CHART], site[_CHART_LENGTH], np.int64)
    return int(np.int64(srch(chart, VERTEX_INDEX, np.uint64(vertex_id), np.uint64(0))))


@step
def weight_of(site: IntArray, edge: int) -> float:
    chart = words_at(site[_CHART], site[_CHART_LENGTH], np.int64)
    bits = srch(chart, B, np.uint64(edge << site[_VERTEX_BITS]), np.uint64(_ONE))
    return float(np.uint64(bits).view(np.float64))


@step
def weight_at_least(site: IntArray, chunk: WordArray, pair: int) -> float:
    """Without a search, for a step whose weight is not negative."""
    return least_weight(int(np.int64(chunk[CLASSES, pair])), site[_WEIGHT_BITS])


@step
def list_exits(site: IntArray, vertex: int, way: Way, lows: WordArray, count: int) -> int:
    """Adds where the vertex's incidences begin, on each side that may have some to follow."""
    span_bits = site[_WEIGHT_BITS] + site[_EDGE_BITS]
    for side in (OUTGOING, INCOMING):
        if way[0] >> side & 1 or site[_HAS_UNDIRECTED]:
            head = np.uint64(side << site[_VERTEX_BITS] | vertex) << np.uint64(span_bits)
            lows[count], count = head + np.uint64(1), count + 1
    return count


@step
def crossing_low(site: IntArray, crossing: int) -> np.uint64:
    """Where the members begin to which a crossing leads."""
    edge = (crossing & 1) << site[_EDGE_BITS] | crossing >> 1
    return (np.uint64(edge) << np.uint64(site[_VERTEX_BITS])) + np.uint64(1)


@step
def read_steps(
    site: IntArray,
    way: Way,
    crossing: bool,
    lows: WordArray,
    place: Place,
    chunk: WordArray,
    cursors: IntArray,
) -> tuple[int, Place]:
    """`slice_many` of exits or of crossings. Each pair's key becomes its edge, and value its end.

    That end is a local vertex, or 0 if the way does not follow the edge. For a hyperedge it is
    minus a crossing: the edge, and then a bit for the side to which it leads. An exit
    also gets its weight's class, and its tag with a bit for its own side.
    """
    vertex_bits, edge_bits = site[_VERTEX_BITS], site[_EDGE_BITS]
    span_bits = vertex_bits if crossing else site[_WEIGHT_BITS] + edge_bits
    span, structure = np.uint64((1 << span_bits) - 2), B if crossing else A
    chart = words_at(site[_CHART], site[_CHART_LENGTH], np.int64)
    count, place = slice_many(chart, structure, lows, span, place, chunk, cursors)
    for pair in range(count):
        key, value = np.int64(chunk[KEYS, pair]), np.int64(chunk[VALUES, pair])
        if crossing:
            edge, end = key >> vertex_bits & (1 << edge_bits) - 1, key & (1 << vertex_bits) - 1
            chunk[CLASSES, pair] = 0
        else:
            edge, end = key & (1 << edge_bits) - 1, value & (1 << vertex_bits) - 1
            side, tag = key >> span_bits + vertex_bits & 1, value >> vertex_bits
            chunk[CLASSES, pair] = np.uint64(key >> edge_bits & (1 << site[_WEIGHT_BITS]) - 1)
            chunk[TAGS, pair] = np.uint64(tag << 1 | side)
            if not (way[0] >> side & 1 or tag & UNDIRECTED) or way[1] not in (ANY_LABEL, tag >> 1):
                end = 0
            elif not end:
                end = -(edge << 1 | (OUTGOING if tag & UNDIRECTED else 1 - side))
        chunk[KEYS, pair], chunk[VALUES, pair] = np.uint64(edge), np.uint64(np.int64(end))
    return count, place
