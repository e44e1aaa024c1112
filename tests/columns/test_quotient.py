"""Edges merged by cluster, against a counter."""

import sys
from collections import Counter

import numpy as np
import pytest

from ultrashard.columns.quotient import Quotient
from ultrashard.columns.rows import Edges
from ultrashard.columns.sides import Side


@pytest.mark.parametrize("count", [1, 4, 15, 1000])  # a matrix at once, in time, and never
@pytest.mark.parametrize("widest", [1, 3])
def test_the_weight_among_each_set_of_clusters_is_kept(count, widest):
    random, merged, expected = np.random.default_rng(count), Quotient(count), Counter()
    for _ in range(4):
        part = Quotient(count)
        for _ in range(2):
            sources, targets = (
                [random.integers(count, size=size).tolist() for size in sizes]
                for sizes in random.integers(1, widest + 1, (2, 40))
            )
            weights = random.integers(3, size=40).astype(float)
            part.add(Edges.new(Side.from_lists(sources), Side.from_lists(targets)), weights)
            for first, second, weight in zip(sources, targets, weights, strict=True):
                if len(members := frozenset(first + second)) > 1:
                    expected[members] += weight
        merged.absorb(part)

    edges, found = merged.edges(), Counter()
    rows = zip(edges.sources.to_lists(), edges.targets.to_lists(), edges.weights, strict=True)
    for first, second, weight in rows:
        members = frozenset(first + second)
        assert len(members) > 2 or (members not in found and weight)
        found[members] += weight
    assert +found == +expected


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("count", [2, 100])
def test_a_total_stays_finite(count):
    merged = Quotient(count)
    edges = Edges.new(Side.from_lists([[0], [1]]), Side.from_lists([[1], [0]]))
    merged.add(edges, np.full(2, sys.float_info.max))
    assert merged.edges().weights.tolist() == [sys.float_info.max]
