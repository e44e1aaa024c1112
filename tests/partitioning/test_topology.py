import numpy as np
import pytest

from ultrashard.errors import InvalidArgumentError
from ultrashard.partitioning.topology import Topology


def lists(offsets, values):
    return [part.tolist() for part in np.split(values, offsets[1:-1])]


def test_parallel_edges_merge_and_loops_go(sample):
    topology = sample.pairs(4, [(0, 1), (1, 0), (2, 2), (1, 2)], [1, 2, 4, 8]).topology()
    assert lists(topology.offsets, topology.neighbours) == [[1], [0, 2], [1], []]
    assert lists(topology.offsets, topology.weights) == [[3], [3, 8], [8], []]


def test_only_three_distinct_members_make_a_net_and_the_largest_comes_first(sample):
    rows = [([0, 1], [1]), ([2, 0], [1, 2]), ([3], []), ([3, 2, 1, 0], [])]
    topology = sample(4, rows, [1, 2, 3, 4]).topology()
    nets = topology.nets
    assert lists(topology.offsets, topology.neighbours) == [[1], [0], [], []]
    assert lists(nets.pin_offsets, nets.pins) == [[0, 1, 2, 3], [0, 1, 2]]
    assert lists(nets.membership_offsets, nets.memberships) == [[0, 1], [0, 1], [0, 1], [0]]
    assert topology.net_weights.tolist() == [4, 2]


def test_weights_default_to_one(sample):
    topology = Topology.from_edges(2, sample.pairs(2, [(0, 1)] * 3).edges())
    assert (topology.weights.tolist(), topology.vertex_weights.tolist()) == ([3, 3], [1, 1])


def test_merged_weights_stay_finite(sample):
    assert np.isfinite(sample.pairs(2, [(0, 1)] * 2, [1e308] * 2).topology().weights).all()


@pytest.mark.parametrize(
    ("vertex_count", "edge_weights", "vertex_weights"),
    [
        (1, [1], [1]),
        (2, [-1], [1, 1]),
        (2, [np.nan], [1, 1]),
        (2, [np.inf], [1, 1]),
        (2, [1, 1], [1, 1]),
        (2, [1], [1, -1]),
        (2, [1], [1]),
    ],
)
def test_bad_arguments_are_refused(sample, vertex_count, edge_weights, vertex_weights):
    with pytest.raises(InvalidArgumentError):
        sample.pairs(vertex_count, [(0, 1)], edge_weights, np.array(vertex_weights)).topology()
