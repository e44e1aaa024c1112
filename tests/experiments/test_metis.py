"""METIS as a strategy function."""

import numpy as np
import pytest

from ultrashard.columns.arrays import ints, offsets_of
from ultrashard.experiments import Problem
from ultrashard.experiments.metis import metis


def problem_of(edges, start, shards):
    offsets, members = offsets_of(ints(list(map(len, edges)))), ints([v for e in edges for v in e])
    vertices, weights = np.arange(len(start)), np.ones(len(edges))
    return Problem(
        vertices.tolist(), offsets, members, weights, vertices, ints(start), shards, 0.03, 0
    )


@pytest.mark.parametrize("start", [[0, 1] * 20, [1, 0] * 20])
def test_hyperedges_stay_whole_and_parts_stay_where_they_are(start):
    edges = [[first, first + 2, first + 4] for first in range(36)] + [[3, 3], [0, 1], [1, 0]]
    assert metis(problem_of(edges, start, 2)).tolist() == start


@pytest.mark.parametrize(("vertices", "shards"), [(0, 2), (3, 4), (12, 1), (12, 3)])
def test_an_edgeless_graph_is_spread_evenly(vertices, shards):
    sizes = np.bincount(metis(problem_of([], [0] * vertices, shards)), minlength=shards)
    assert (len(sizes), sizes.sum()) == (shards, vertices)
    assert sizes.max() - sizes.min() <= 1
