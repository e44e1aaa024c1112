"""The widths of a shard's key fields: how they are chosen, and where its SPU records them.

A key of A has 63 bits for a vertex, a weight class and an edge. The class is only a hint of the
order of weights, so it gives up bits to whichever id has outgrown its field.
"""

from ultrashard import limits
from ultrashard.spu_emulator.layout import KeyLayout
from ultrashard.spu_emulator.models.ultragraph_format import UltragraphFormat

WIDTHS = 7  # the structure. It has one record, under key 0, or none while the widths are the usual
WIDTHS_VALUE = KeyLayout(vertex_bits=8, weight_bits=8, edge_bits=8)
USUAL = UltragraphFormat(25, 10, 28, compact=True)  # part of the on-disk format

_HEADROOM = 1.25  # so that a shard whose size hovers at a power of two is not rebuilt at each write


def format_for(vertices: int, edges: int) -> UltragraphFormat:
    """The narrowest fields that hold that many with room to grow, as far as the limits allow.

    >>> format_for(10**6, 10**7) == USUAL
    True
    >>> format_for(47 * 10**6, 61 * 10**6)
    UltragraphFormat(vertex_bits=26, weight_bits=9, edge_bits=28, compact=True)
    """
    vertex = max(limits.SHARD_VERTEX_BITS, _bits_for(vertices, limits.MAX_SHARD_VERTICES))
    edge = max(limits.SHARD_EDGE_BITS, _bits_for(edges, limits.MAX_SHARD_EDGES))
    borrowed = vertex - limits.SHARD_VERTEX_BITS + edge - limits.SHARD_EDGE_BITS
    return UltragraphFormat(vertex, limits.SHARD_WEIGHT_BITS - borrowed, edge, compact=True)


def holds(format: UltragraphFormat, last_vertex: int, last_edge: int) -> bool:
    """Whether these local ids fit. A field of all ones is reserved."""
    most_vertices = min((1 << format.vertex_bits) - 2, limits.MAX_SHARD_VERTICES)
    most_edges = min((1 << format.edge_bits) - 2, limits.MAX_SHARD_EDGES)
    return last_vertex <= most_vertices and last_edge <= most_edges


def value_of(format: UltragraphFormat) -> int:
    return WIDTHS_VALUE.pack(**{name: getattr(format, name) for name in WIDTHS_VALUE})


def format_of(value: int) -> UltragraphFormat:
    """The inverse of `value_of`. A search that finds no record gives 0."""
    return UltragraphFormat(**WIDTHS_VALUE.unpack(value), compact=True) if value else USUAL


def _bits_for(count: int, most: int) -> int:
    return (min(int(_HEADROOM * count), most) + 1).bit_length()
