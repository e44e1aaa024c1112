"""Seeded random graphs, as arrays of (source, target) rows.

Keys are drawn from `range(vertices)` and shuffled, and each edge is drawn on its own, so neither
a key nor an edge's position hints at the structure. There are no loops. An edge may repeat, and a
vertex may have none. Time is O(vertices + edges), and so is memory, most of it the result.
"""

import math
from collections.abc import Callable

import numpy as np

from ultrashard.columns.arrays import IntArray
from ultrashard.errors import InvalidArgumentError

_BLOCK_EDGES = 2**16  # temporaries stay in the cache; changing it changes what a seed gives
_SIZE_SPREAD = 0.75  # σ of the logarithm of a community's size

_Ends = tuple[IntArray, IntArray]


def community_graph(
    vertices: int, edges: int, seed: int, *, communities: int | None = None, mixing: float = 0.1
) -> IntArray:
    """Planted communities of log-normal size, by default √vertices / 2 of them.

    An edge starts at any vertex. With probability `mixing` it ends at any other, and otherwise at
    another of the same community.

    >>> community_graph(100, 400, seed=0).shape
    (400, 2)
    """
    _check_sizes(vertices, edges, seed)
    if communities is None:
        communities = max(1, math.isqrt(vertices) // 2)
    if not 1 <= communities <= vertices // 2:
        raise InvalidArgumentError(
            f"{vertices} vertices make 1 to {vertices // 2} communities, not {communities}"
        )
    if not 0 <= mixing <= 1:
        raise InvalidArgumentError(f"mixing must be from 0 to 1, not {mixing}")
    random = np.random.default_rng(seed)
    shares = random.lognormal(sigma=_SIZE_SPREAD, size=communities)
    sizes = 2 + random.multinomial(vertices - 2 * communities, shares / shares.sum())
    starts = np.cumsum(sizes) - sizes
    homes = np.repeat(np.arange(communities, dtype=np.min_scalar_type(communities)), sizes)

    def draw(count: int) -> _Ends:
        sources = random.integers(vertices, size=count)
        home, anywhere = homes[sources], random.random(count) < mixing
        start, size = np.where(anywhere, 0, starts[home]), np.where(anywhere, vertices, sizes[home])
        targets = start + (random.random(count) * (size - 1)).astype(np.int64)
        return sources, targets + (targets >= sources)

    return _draw_edges(edges, draw, random.permutation(vertices))


def power_law_graph(vertices: int, edges: int, seed: int, *, exponent: float = 2.5) -> IntArray:
    """A Chung–Lu graph: the share of vertices of degree d falls as d^−exponent.

    Each end is the vertex of rank r with probability about proportional to r^(−1/(exponent − 1)).
    It has hubs and no communities, which makes it a hard case for any placement.

    >>> power_law_graph(100, 400, seed=0).shape
    (400, 2)
    """
    _check_sizes(vertices, edges, seed)
    if not 2 < exponent < math.inf:
        raise InvalidArgumentError(f"exponent must be a finite number above 2, not {exponent}")
    random = np.random.default_rng(seed)
    power = (exponent - 2) / (exponent - 1)
    span = (vertices + 1) ** power - 1

    def ranks(count: int) -> IntArray:
        """Inverts the distribution function of the continuous law on [1, vertices + 1)."""
        drawn: IntArray = ((1 + span * random.random(count)) ** (1 / power)).astype(np.int64)
        return np.minimum(drawn, vertices) - 1

    def draw(count: int) -> _Ends:
        sources, targets = ranks(count), ranks(count)
        while len(loops := np.flatnonzero(sources == targets)):
            targets[loops] = ranks(len(loops))
        return sources, targets

    return _draw_edges(edges, draw, random.permutation(vertices))


def _draw_edges(count: int, draw: Callable[[int], _Ends], keys: IntArray) -> IntArray:
    rows = np.empty((count, 2), np.int64)
    for start in range(0, count, _BLOCK_EDGES):
        block = rows[start : start + _BLOCK_EDGES]
        sources, targets = draw(len(block))
        block[:, 0], block[:, 1] = keys[sources], keys[targets]
    return rows


def _check_sizes(vertices: int, edges: int, seed: int) -> None:
    for name, value, least in (("vertices", vertices, 2), ("edges", edges, 0), ("seed", seed, 0)):
        if value < least:
            raise InvalidArgumentError(f"{name} must be {least} or more, not {value}")
