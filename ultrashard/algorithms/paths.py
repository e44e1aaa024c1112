"""Label-correcting shortest paths: the part that one shard does for one end of a search.

A label is a cost and a tie-break. The tie-break sums a fixed pseudo-random number over the path's
vertices, which makes the best path unique (Mulmuley, Vazirani and Vazirani's isolation lemma). So
the answer does not depend on the order in which offers arrive, and thus not on placement.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ultrashard.columns.arrays import (
    NO_FLOATS,
    NO_INTS,
    BoolArray,
    FloatArray,
    IntArray,
    distinct,
    ints,
)
from ultrashard.partitioning.hashing import hash_shards

NO_PARENT = 0
_SMALLEST_BATCH = 64


def tie_breaks(vertices: IntArray) -> IntArray:
    """Each vertex's positive share of a tie-break, from its global id."""
    return hash_shards(vertices, 2**30) + 1


@dataclass(frozen=True, slots=True)
class Frontier:
    """Offers to vertices: a path of this cost and tie-break, whose last step is from `parents`."""

    vertices: IntArray
    costs: FloatArray
    ties: IntArray
    parents: IntArray

    @staticmethod
    def start(vertex: int) -> "Frontier":
        return Frontier(ints([vertex]), np.zeros(1), ints([0]), ints([NO_PARENT]))

    @staticmethod
    def concatenate(parts: Sequence["Frontier"]) -> "Frontier":
        if len(parts) < 2:
            return parts[0] if parts else NO_FRONTIER
        return Frontier(
            np.concatenate([part.vertices for part in parts]),
            np.concatenate([part.costs for part in parts]),
            np.concatenate([part.ties for part in parts]),
            np.concatenate([part.parents for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.vertices)

    def take(self, rows: IntArray | BoolArray) -> "Frontier":
        return Frontier(self.vertices[rows], self.costs[rows], self.ties[rows], self.parents[rows])


NO_FRONTIER = Frontier(NO_INTS, NO_FLOATS, NO_INTS, NO_INTS)


class Labels:
    """The best known path to each of `count` vertices, and those still to be extended."""

    def __init__(self, count: int) -> None:
        self.costs: FloatArray = np.full(count, math.inf)
        self.ties: IntArray = np.empty(count, np.int64)
        self.parents: IntArray = np.empty(count, np.int64)
        self.pending: IntArray = NO_INTS

    def relax(self, offers: Frontier) -> IntArray:
        """Accepts each vertex's best offer if it beats its label. Returns those vertices."""
        known = self.costs[offers.vertices]
        tied = (offers.costs == known) & (offers.ties < self.ties[offers.vertices])
        offers = offers.take(np.flatnonzero((offers.costs < known) | tied))
        vertices = offers.vertices
        np.minimum.at(self.costs, vertices, offers.costs)
        ties = np.where(offers.costs == self.costs[vertices], offers.ties, np.iinfo(np.int64).max)
        self.ties[vertices] = ties
        np.minimum.at(self.ties, vertices, ties)
        won = np.flatnonzero(ties == self.ties[vertices])
        self.parents[vertices[won]] = offers.parents[won]
        return distinct(vertices[won])

    def schedule(self, vertices: IntArray) -> None:
        """Marks sorted, distinct vertices to be extended."""
        joined = np.concatenate([self.pending, vertices])
        self.pending = distinct(joined) if len(self.pending) else vertices

    def floor(self) -> float:
        """The lowest cost that is still to be extended."""
        return float(self.costs[self.pending].min()) if len(self.pending) else math.inf

    def pop(self, weighted: bool) -> IntArray:
        """Takes the next vertices to extend: the lowest level, or the cheaper half by weight.

        Extending many at once keeps the work in arrays. A vertex taken too early is corrected and
        extended again, so the batch affects only the time.
        """
        costs = self.costs[self.pending]
        rank = min(max(len(costs) // 2, _SMALLEST_BATCH), len(costs) - 1)
        due = costs <= (np.partition(costs, rank)[rank] if weighted else costs.min())
        batch: IntArray = self.pending[due]
        self.pending = self.pending[~due]
        return batch

    def offers_of(self, vertices: IntArray) -> Frontier:
        return Frontier(vertices, self.costs[vertices], self.ties[vertices], self.parents[vertices])
