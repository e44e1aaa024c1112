"""One side of many edges: for each edge, its sources or its targets."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ultrashard.columns.arrays import BoolArray, IntArray, ints, offsets_of, ranges


@dataclass(frozen=True, slots=True)
class Side:
    """Edge `i` has the members `vertices[offsets[i]:offsets[i + 1]]`.

    `offsets` is None exactly when every edge has one member, so plain edges pay nothing for
    hyperedges. `from_counts` keeps to that rule.
    """

    vertices: IntArray
    offsets: IntArray | None = None

    @staticmethod
    def from_counts(vertices: IntArray, counts: IntArray) -> "Side":
        if len(vertices) == len(counts) and (counts == 1).all():
            return Side(vertices)
        return Side(vertices, offsets_of(counts))

    @staticmethod
    def from_lists(members: Sequence[Sequence[int]]) -> "Side":
        vertices = ints([vertex for row in members for vertex in row])
        return Side.from_counts(vertices, ints([len(row) for row in members]))

    @staticmethod
    def concatenate(sides: Sequence["Side"]) -> "Side":
        vertices = np.concatenate([side.vertices for side in sides])
        if all(side.offsets is None for side in sides):
            return Side(vertices)
        return Side.from_counts(vertices, np.concatenate([side.counts() for side in sides]))

    def __len__(self) -> int:
        return len(self.vertices) if self.offsets is None else len(self.offsets) - 1

    def counts(self) -> IntArray:
        """How many members each edge has."""
        return np.ones(len(self), np.int64) if self.offsets is None else np.diff(self.offsets)

    def rows(self) -> IntArray:
        """For each entry of `vertices`, the edge that it belongs to."""
        rows = np.arange(len(self))
        return rows if self.offsets is None else rows.repeat(self.counts())

    def take(self, rows: IntArray) -> "Side":
        if self.offsets is None:
            return Side(self.vertices[rows])
        starts = self.offsets[rows]
        counts = self.offsets[rows + 1] - starts
        return Side.from_counts(self.vertices[ranges(starts, counts)], counts)

    def keep(self, marked: BoolArray) -> "Side":
        """The same edges with only the marked entries of `vertices`."""
        counts = np.bincount(self.rows()[marked], minlength=len(self))
        return Side.from_counts(self.vertices[marked], counts)

    def any(self, marked: BoolArray) -> BoolArray:
        """For each edge, whether one of its entries in `vertices` is marked."""
        if self.offsets is None:
            return marked
        found: BoolArray = np.bincount(self.rows()[marked], minlength=len(self)) > 0
        return found

    def with_vertices(self, vertices: IntArray) -> "Side":
        """The same shape over other vertex numbers."""
        return Side(vertices, self.offsets)

    def to_lists(self) -> list[list[int]]:
        vertices: list[int] = self.vertices.tolist()
        if self.offsets is None:
            return [[vertex] for vertex in vertices]
        bounds: list[int] = self.offsets.tolist()
        return [vertices[bounds[row] : bounds[row + 1]] for row in range(len(self))]
