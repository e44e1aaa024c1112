"""Queries' traffic as columns: what a node has sampled, and the rows that edges should carry."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ultrashard import limits
from ultrashard.columns.arrays import BoolArray, FloatArray, IntArray, contains
from ultrashard.columns.ordering import locate
from ultrashard.columns.rows import Edges

# What a count is of: queries that start at the vertex; rows that are worked on there; rows that go
# on over each of its edges of some label and direction; and rows that those edges share.
STARTS, READS, ALONG, AMONG = range(4)
ANY_LABEL = -1
DIRECTIONS = ("in", "out", "both")  # the first two are in the order of an edge's sides

ID_BITS = limits.MAX_VERTEX_ID.bit_length()
_LABEL_BITS = limits.MAX_LABELS.bit_length()


class Topic(NamedTuple):
    kind: int
    label: int = ANY_LABEL
    direction: str = "both"

    @property
    def code(self) -> int:
        return ((self.label + 1) << 2 | DIRECTIONS.index(self.direction)) << 2 | self.kind

    @staticmethod
    def of(code: int) -> "Topic":
        return Topic(code & 3, (code >> 4) - 1, DIRECTIONS[code >> 2 & 3])


@dataclass(frozen=True, slots=True)
class Counts:
    """A key is a topic's code, a vertex's global id, and a bit for the half that saw the query."""

    keys: IntArray
    values: FloatArray

    @staticmethod
    def keys_for(codes: IntArray, ids: IntArray, halves: IntArray) -> IntArray:
        return (codes << ID_BITS | ids) << 1 | halves

    @property
    def codes(self) -> IntArray:
        return self.keys >> ID_BITS + 1

    @property
    def ids(self) -> IntArray:
        return self.keys >> 1 & limits.MAX_VERTEX_ID

    def take(self, rows: IntArray) -> "Counts":
        return Counts(self.keys[rows], self.values[rows])


@dataclass(frozen=True, slots=True)
class Fans:
    """A fan is a vertex's edges of one label and side, directed or not. These are their sizes."""

    keys: IntArray
    sizes: IntArray

    @staticmethod
    def keys_for(
        ids: IntArray, labels: IntArray, undirected: IntArray, outgoing: int | IntArray
    ) -> IntArray:
        return ((ids << _LABEL_BITS | labels) << 1 | undirected) << 1 | outgoing

    @property
    def ids(self) -> IntArray:
        return self.keys >> _LABEL_BITS + 2

    @property
    def labels(self) -> IntArray:
        return self.keys >> 2 & limits.MAX_LABELS

    def take(self, rows: IntArray) -> "Fans":
        return Fans(self.keys[rows], self.sizes[rows])

    def lead(self, direction: str) -> BoolArray:
        """For each, whether a hop in the direction follows it."""
        either_way = (self.keys & 2 != 0) | (direction == "both")
        return np.asarray(either_way | (self.keys & 1 == DIRECTIONS.index(direction)))


@dataclass(frozen=True, slots=True)
class Rates:
    """The rows that leave over each edge of some fans, by their keys in order."""

    keys: IntArray
    values: FloatArray
    floor: float  # what every edge weighs besides

    def weights(self, edges: Edges, ids: IntArray) -> FloatArray:
        """For each edge, the floor and its members' rates. `ids` has the members' global ids."""
        weights = np.full(len(edges), self.floor)
        if not len(self.keys):
            return weights
        undirected = (~edges.directed).astype(np.int64)
        for outgoing, side in enumerate((edges.targets, edges.sources)):
            rows = side.rows()
            keys = Fans.keys_for(ids[side.vertices], edges.labels[rows], undirected[rows], outgoing)
            places = np.minimum(locate(self.keys, keys), len(self.keys) - 1)
            rates = self.values[places] * (self.keys[places] == keys)
            weights += np.bincount(rows, rates, len(edges))
        return weights

    def at(self, chosen: IntArray) -> "Rates":
        """Only those of these vertices, whose ids are in order."""
        kept = contains(chosen, self.keys >> _LABEL_BITS + 2)
        return Rates(self.keys[kept], self.values[kept], self.floor)


@dataclass(frozen=True, slots=True)
class Objective:
    """What a cut edge costs: its rate if there are `rates`, its weight if `weighted`, or 1."""

    weighted: bool = False
    rates: Rates | None = None

    @property
    def uniform(self) -> bool:
        return not self.weighted and self.rates is None

    def costs(self, edges: Edges, ids: IntArray) -> FloatArray:
        """`ids` has the global id of each number that is a member."""
        if self.rates is not None:
            return self.rates.weights(edges, ids)
        return edges.weights if self.weighted else np.ones(len(edges))

    def at(self, vertices: IntArray) -> "Objective":
        """The same for the edges among these vertices, whose ids are in order."""
        return self if self.rates is None else Objective(rates=self.rates.at(vertices))


EDGES = Objective()
