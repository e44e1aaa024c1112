"""Vertices and edges as columns.

A vertex number in them is a row of a `Fragment`'s keys between client and master, and a global
vertex id on the bus. Labels are numbers too, as `labels` describes.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ultrashard.columns.arrays import NO_INTS, BoolArray, FloatArray, IntArray
from ultrashard.columns.ordering import BULK
from ultrashard.columns.properties import (
    Properties,
    concatenate_properties,
    property_sizes,
    take_properties,
)
from ultrashard.columns.sides import Side


@dataclass(frozen=True, slots=True)
class Vertices:
    ids: IntArray
    labels: IntArray
    properties: Properties | None = None

    @staticmethod
    def bare(ids: IntArray) -> "Vertices":
        return Vertices(ids, np.zeros(len(ids), np.int64))

    @staticmethod
    def concatenate(parts: Sequence["Vertices"]) -> "Vertices":
        parts = [part for part in parts if len(part)]
        if len(parts) < 2:
            return parts[0] if parts else NO_VERTICES
        return Vertices(
            np.concatenate([part.ids for part in parts]),
            np.concatenate([part.labels for part in parts]),
            concatenate_properties([part.properties for part in parts], [len(p) for p in parts]),
        )

    def __len__(self) -> int:
        return len(self.ids)

    def take(self, rows: IntArray) -> "Vertices":
        return Vertices(self.ids[rows], self.labels[rows], take_properties(self.properties, rows))

    def sizes_bytes(self) -> IntArray:
        """Roughly what each row weighs in a message."""
        return 16 + property_sizes(self.properties, len(self))


@dataclass(frozen=True, slots=True)
class Edges:
    """Edges of an ultragraph. The members of a side are distinct, and there is always a source.

    An undirected edge is either plain, with one source and one target, or a hyperedge with all
    its members as sources and no targets. An id of 0 asks the master to choose one.
    """

    ids: IntArray
    sources: Side
    targets: Side
    weights: FloatArray
    directed: BoolArray
    labels: IntArray
    properties: Properties | None = None

    @staticmethod
    def new(
        sources: Side, targets: Side, weights: FloatArray | None = None, directed: bool = True
    ) -> "Edges":
        """Edges with no ids, labels or properties yet. Weights default to 1."""
        count = len(sources)
        zeros = np.zeros(count, np.int64)
        weights = np.ones(count) if weights is None else weights
        return Edges(zeros, sources, targets, weights, np.full(count, directed), zeros)

    @staticmethod
    def concatenate(parts: Sequence["Edges"]) -> "Edges":
        parts = [part for part in parts if len(part)]
        if len(parts) < 2:
            return parts[0] if parts else NO_EDGES
        return Edges(
            np.concatenate([part.ids for part in parts]),
            Side.concatenate([part.sources for part in parts]),
            Side.concatenate([part.targets for part in parts]),
            np.concatenate([part.weights for part in parts]),
            np.concatenate([part.directed for part in parts]),
            _joined([part.labels for part in parts]),
            concatenate_properties([part.properties for part in parts], [len(p) for p in parts]),
        )

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def plain(self) -> bool:
        """Whether every edge has exactly one source and one target."""
        return self.sources.offsets is None and self.targets.offsets is None

    def take(self, rows: IntArray) -> "Edges":
        return Edges(
            self.ids[rows],
            self.sources.take(rows),
            self.targets.take(rows),
            self.weights[rows],
            self.directed[rows],
            _taken(self.labels, rows),
            take_properties(self.properties, rows),
        )

    def members(self) -> IntArray:
        """Every source, then every target."""
        return np.concatenate([self.sources.vertices, self.targets.vertices])

    def member_rows(self) -> IntArray:
        """For each entry of `members()`, its edge."""
        return np.concatenate([self.sources.rows(), self.targets.rows()])

    def with_members(self, members: IntArray) -> "Edges":
        """The same edges with other numbers in place of `members()`."""
        split = len(self.sources.vertices)
        return replace(
            self,
            sources=self.sources.with_vertices(members[:split]),
            targets=self.targets.with_vertices(members[split:]),
        )

    def renumbered(self, numbers: IntArray) -> "Edges":
        """The same edges with `numbers[v]` in place of each member `v`."""
        sources, targets = (
            side.with_vertices(numbers.take(side.vertices)) for side in (self.sources, self.targets)
        )
        return Edges(
            self.ids, sources, targets, self.weights, self.directed, self.labels, self.properties
        )

    def any_member(self, marked: BoolArray) -> BoolArray:
        """For each edge, whether one of its entries in `members()` is marked."""
        split = len(self.sources.vertices)
        return self.sources.any(marked[:split]) | self.targets.any(marked[split:])

    def sizes_bytes(self) -> IntArray:
        """Roughly what each row weighs in a message."""
        members = self.sources.counts() + self.targets.counts()
        sizes: IntArray = 24 + 8 * members + property_sizes(self.properties, len(self))
        return sizes


def _taken(labels: IntArray, rows: IntArray) -> IntArray:
    """Many zeros take no memory as long as nothing writes them, and most edges have no label."""
    blank = len(rows) >= BULK and 8 * len(rows) >= len(labels) and not labels.any()
    return np.zeros(len(rows), np.int64) if blank else labels[rows]


def _joined(parts: list[IntArray]) -> IntArray:
    count = sum(map(len, parts))
    blank = count >= BULK and not any(labels.any() for labels in parts)
    return np.zeros(count, np.int64) if blank else np.concatenate(parts)


NO_VERTICES = Vertices.bare(NO_INTS)
NO_EDGES = Edges.new(Side(NO_INTS), Side(NO_INTS))
