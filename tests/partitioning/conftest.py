import itertools

import numpy as np
import pytest

from ultrashard.columns.rows import Edges
from ultrashard.columns.sides import Side
from ultrashard.partitioning.topology import Topology


class Sample:
    """A graph as plain lists, with answers worked out the slow way."""

    def __init__(self, vertex_count, rows, weights=None, vertex_weights=None):
        self.vertex_count = vertex_count
        self.rows = rows
        self.weights = np.ones(len(rows)) if weights is None else np.array(weights, float)
        self.vertex_weights = (
            np.ones(vertex_count, int) if vertex_weights is None else vertex_weights
        )

    @staticmethod
    def pairs(vertex_count, pairs, weights=None, vertex_weights=None):
        rows = [([first], [second]) for first, second in pairs]
        return Sample(vertex_count, rows, weights, vertex_weights)

    @staticmethod
    def random(random, vertex_count, edge_count, *, largest_side=1, heaviest_vertex=1):
        """Has loops, repeats, weights of 0, and members that are on both sides of an edge."""

        def side(least):
            size = 1 if random.random() < 0.5 else random.integers(least, largest_side + 1)
            return random.permutation(vertex_count)[:size].tolist()

        rows = [(side(1), side(int(largest_side == 1))) for _ in range(edge_count)]
        vertex_weights = random.integers(1, heaviest_vertex + 1, vertex_count)
        return Sample(vertex_count, rows, random.integers(0, 6, edge_count), vertex_weights)

    def edges(self):
        sources, targets = ([row[side] for row in self.rows] for side in (0, 1))
        return Edges.new(Side.from_lists(sources), Side.from_lists(targets))

    def topology(self):
        return Topology.from_edges(
            self.vertex_count, self.edges(), self.weights, self.vertex_weights
        )

    def cut(self, shards):
        return sum(
            weight * (len({shards[vertex] for vertex in sources + targets}) - 1)
            for (sources, targets), weight in zip(self.rows, self.weights, strict=True)
        )

    def loads(self, shards, shard_count):
        return np.bincount(shards, self.vertex_weights, shard_count)

    def placements(self, capacities):
        """Every placement that fits."""
        for shards in itertools.product(range(len(capacities)), repeat=self.vertex_count):
            if (self.loads(shards, len(capacities)) <= capacities).all():
                yield np.array(shards)


@pytest.fixture
def sample():
    return Sample


@pytest.fixture
def six_vertices():
    """The published example, with its vertices 1 to 6 as 0 to 5."""
    pairs = [(0, 1), (0, 5), (1, 2), (2, 3), (2, 4), (3, 5), (4, 5)]
    return Sample.pairs(6, pairs, [6, 1, 7, 2, 5, 3, 6])
