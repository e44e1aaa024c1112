"""The undirected weighted hypergraph that refinement and metrics work on."""

import sys
from typing import NamedTuple

import numpy as np

from ultrashard.columns.arrays import FloatArray, IntArray
from ultrashard.columns.rows import Edges
from ultrashard.errors import InvalidArgumentError
from ultrashard.kernels import kernel
from ultrashard.kernels.prefetching import AHEAD, CACHED_ROWS, prefetch
from ultrashard.partitioning.incidence import IndexArray, Nets, incidence_of, kernel_array

_MAX_WEIGHT = sys.float_info.max


class Topology(NamedTuple):
    """Vertex `v` has the distinct `neighbours[offsets[v]:offsets[v + 1]]`, `weights` beside them.

    Each plain edge is listed from both ends, with the same weight, and takes 24 bytes. An edge of
    three or more distinct members is one of `nets`. Nothing changes a topology once it is built.
    """

    offsets: IntArray
    neighbours: IndexArray
    weights: FloatArray
    nets: Nets
    net_weights: FloatArray
    vertex_weights: IntArray
    burdens: IntArray  # further weights, a row for each: see `burdens_of`

    @staticmethod
    def from_edges(
        vertex_count: int,
        edges: Edges,
        edge_weights: FloatArray | None = None,
        vertex_weights: IntArray | None = None,
        degrees: IntArray | None = None,
        reads: IntArray | None = None,
    ) -> "Topology":
        """The topology of edges over `range(vertex_count)`. Weights that are not given are 1.

        Directions, loops and `edges.weights` are ignored. Parallel edges become one edge of their
        total weight, or of the largest float if the total is beyond it. `degrees` are 0 unless
        given, since the edges at hand may be only some of a vertex's.
        """
        edge_weights = np.ones(len(edges)) if edge_weights is None else edge_weights
        edge_weights = kernel_array(edge_weights, np.float64)
        if vertex_weights is None:
            vertex_weights = np.ones(vertex_count, np.int64)
        vertex_weights = np.array(vertex_weights, np.int64)
        degrees = np.array(np.zeros(vertex_count) if degrees is None else degrees, np.int64)
        _check_weights(edge_weights, len(edges), "edge")
        _check_weights(vertex_weights, vertex_count, "vertex")
        _check_weights(degrees, vertex_count, "degree")
        burdens = burdens_of(degrees, reads)

        firsts, seconds, pair_rows, nets, net_rows = incidence_of(vertex_count, edges)
        adjacency = adjacency_of(vertex_count, firsts, seconds, edge_weights[pair_rows])
        return Topology(*adjacency, nets, edge_weights[net_rows], vertex_weights, burdens)

    @property
    def vertex_count(self) -> int:
        return len(self.vertex_weights)

    @property
    def size(self) -> int:
        """Vertices, ends of edges and pins: what one sweep over the topology visits."""
        return self.vertex_count + len(self.neighbours) + len(self.nets.pins)


def burdens_of(degrees: IntArray, reads: IntArray | None = None) -> IntArray:
    """A topology's `burdens`: the incidences that each vertex brings to its shard, and the reads.

    Reads are whole numbers in any unit. Kinds of reads that are capped apart have a row each.
    """
    rows = [] if reads is None else list(np.atleast_2d(reads))
    for row in rows:
        _check_weights(row, len(degrees), "read")
    return np.array([degrees, *rows], np.int64)


def adjacency_of(
    vertex_count: int, firsts: IndexArray, seconds: IndexArray, pair_weights: FloatArray
) -> tuple[IntArray, IndexArray, FloatArray]:
    """A topology's `offsets`, `neighbours` and `weights`, from pairs that may loop or repeat."""
    offsets = np.zeros(vertex_count + 2, np.int64)
    neighbours, weights = np.empty(2 * len(firsts), np.int32), np.empty(2 * len(firsts))
    _list_from_both_ends(firsts, seconds, pair_weights, offsets, neighbours, weights)
    offsets = offsets[:-1]
    _merge_parallel(offsets, neighbours, weights, np.full(vertex_count, -1, np.int64))
    neighbours.resize(offsets[-1], refcheck=False)
    weights.resize(offsets[-1], refcheck=False)
    return offsets, neighbours, weights


def _check_weights(weights: FloatArray | IntArray, count: int, noun: str) -> None:
    if weights.shape != (count,):
        raise InvalidArgumentError(f"expected {count} {noun} weights, not {weights.size}")
    if count and not (weights.min() >= 0 and weights.max() <= _MAX_WEIGHT):
        raise InvalidArgumentError(f"{noun} weights must be finite and not negative")


@kernel
def _list_from_both_ends(
    firsts: IndexArray,
    seconds: IndexArray,
    pair_weights: FloatArray,
    offsets: IntArray,
    neighbours: IndexArray,
    weights: FloatArray,
) -> None:
    """A stable counting sort that leaves out loops. `offsets` is zeros, with one place to spare."""
    for pair in range(len(firsts)):
        if firsts[pair] != seconds[pair]:
            offsets[firsts[pair] + 2] += 1
            offsets[seconds[pair] + 2] += 1
    for place in range(2, len(offsets)):
        offsets[place] += offsets[place - 1]
    for pair in range(len(firsts)):
        if pair + 2 * AHEAD < len(firsts) and len(offsets) > CACHED_ROWS:
            for ends in (firsts, seconds):
                prefetch(offsets, ends[pair + 2 * AHEAD] + 1)
                prefetch(neighbours, offsets[ends[pair + AHEAD] + 1])
                prefetch(weights, offsets[ends[pair + AHEAD] + 1])
        first, second = firsts[pair], seconds[pair]
        if first != second:
            for vertex, neighbour in ((first, second), (second, first)):
                neighbours[offsets[vertex + 1]] = neighbour
                weights[offsets[vertex + 1]] = pair_weights[pair]
                offsets[vertex + 1] += 1


@kernel
def _merge_parallel(
    offsets: IntArray, neighbours: IndexArray, weights: FloatArray, last_seen: IntArray
) -> None:
    """Compacts the lists in place. Both ends of an edge add its parts in the same order."""
    start = kept = 0
    for vertex in range(len(offsets) - 1):
        end = offsets[vertex + 1]
        for place in range(start, end):
            if place + 2 * AHEAD < len(neighbours) and len(offsets) > CACHED_ROWS:
                prefetch(last_seen, neighbours[place + 2 * AHEAD])
            neighbour = neighbours[place]
            twin = last_seen[neighbour]
            if twin >= offsets[vertex]:
                weights[twin] = min(weights[twin] + weights[place], _MAX_WEIGHT)
            else:
                last_seen[neighbour] = kept
                neighbours[kept], weights[kept] = neighbour, weights[place]
                kept += 1
        start, offsets[vertex + 1] = end, kept
