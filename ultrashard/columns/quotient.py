"""The edges that remain when vertices are merged into clusters."""

import sys

import numpy as np

from ultrashard.columns.arrays import (
    NO_FLOATS,
    NO_INTS,
    FloatArray,
    IntArray,
    distinct,
    renumber,
)
from ultrashard.columns.rows import Edges
from ultrashard.columns.sides import Side


class Quotient:
    """Gathers edges among `range(count)`, and keeps what any placement of those would cut.

    An edge inside a cluster goes, and the edges between two clusters become one of their total
    weight, unless that is 0. A hyperedge over more clusters stays one. Pairs are listed until a
    matrix of totals would be smaller, so however many come, they take O(count²) memory.
    """

    def __init__(self, count: int) -> None:
        self._count = max(count, 1)
        self._listed: list[tuple[IntArray, FloatArray]] = []  # cells of the matrix, and weights
        self._listed_count = 0
        self._matrix: FloatArray | None = None
        self._hyperedges: list[Edges] = []

    def add(self, edges: Edges, weights: FloatArray) -> None:
        """The members of `edges` are clusters, and may repeat."""
        if edges.plain:
            first, second = edges.sources.vertices, edges.targets.vertices
            apart = first != second
            cells = np.minimum(first, second) * self._count + np.maximum(first, second)
            self._add_pairs(cells[apart], weights[apart])
            return
        pins = distinct(edges.member_rows() * self._count + edges.members())
        rows, members = np.divmod(pins, self._count)
        counts = np.bincount(rows, minlength=len(edges))
        ends = members[counts[rows] == 2]
        self._add_pairs(ends[0::2] * self._count + ends[1::2], weights[counts == 2])
        sizes = counts[counts > 2]
        sources = Side.from_counts(members[counts[rows] > 2], sizes)
        targets = Side.from_counts(NO_INTS, sizes * 0)
        self._hyperedges.append(Edges.new(sources, targets, weights[counts > 2], directed=False))

    def absorb(self, other: "Quotient") -> None:
        """Adds all that another has gathered among the same clusters."""
        for cells, weights in other._listed if other._matrix is None else [other._totals()]:
            self._add_pairs(cells, weights)
        self._hyperedges += other._hyperedges

    def edges(self) -> Edges:
        """Undirected: the pairs in order, and then the hyperedges as they came."""
        cells, totals = self._totals()
        first, second = np.divmod(cells, self._count)
        np.minimum(totals, sys.float_info.max, out=totals)
        pairs = Edges.new(Side(first), Side(second), totals, directed=False)
        return Edges.concatenate([pairs, *self._hyperedges])

    def _add_pairs(self, cells: IntArray, weights: FloatArray) -> None:
        self._listed.append((cells, weights))
        self._listed_count += len(cells)
        if self._matrix is None and 2 * self._listed_count >= self._count**2:
            self._matrix = np.zeros(self._count**2)
        if self._matrix is not None:
            with np.errstate(over="ignore"):
                for listed in self._listed:
                    np.add.at(self._matrix, *listed)
            self._listed.clear()

    def _totals(self) -> tuple[IntArray, FloatArray]:
        if self._matrix is not None:
            cells = np.flatnonzero(self._matrix)
            return cells, self._matrix[cells]
        cells, places = renumber(np.concatenate([NO_INTS, *(part for part, _ in self._listed)]))
        weights = np.concatenate([NO_FLOATS, *(part for _, part in self._listed)])
        totals = np.bincount(places, weights, len(cells)).astype(np.float64, copy=False)
        return cells[totals != 0], totals[totals != 0]
