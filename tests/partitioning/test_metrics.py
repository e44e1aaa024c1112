import numpy as np
import pytest

from ultrashard.errors import InvalidArgumentError
from ultrashard.partitioning.metrics import cut, shard_loads


def test_published_cut_of_the_six_vertex_reference(six_vertices):
    assert cut(six_vertices.topology(), np.array([0, 0, 0, 1, 1, 1])) == 8


@pytest.mark.parametrize("largest_side", [1, 6])
def test_cut_and_loads_agree_with_counting(sample, largest_side):
    random = np.random.default_rng(2)
    for _ in range(80):
        n, k, m = random.integers([1, 1, 0], [30, 9, 60]).tolist()
        graph = sample.random(random, n, m, largest_side=largest_side, heaviest_vertex=9)
        topology, shards = graph.topology(), random.integers(k, size=n)
        assert cut(topology, shards) == graph.cut(shards)
        assert shard_loads(topology, shards, k).tolist() == graph.loads(shards, k).tolist()


def test_a_heavy_edge_inside_a_shard_does_not_blur_a_light_cut(sample):
    topology = sample.pairs(3, [(0, 1), (1, 2)], [1e300, 1e-300]).topology()
    assert cut(topology, np.array([0, 0, 1])) == 1e-300


@pytest.mark.parametrize("shards", [[0] * 5, [0] * 5 + [-1], [0] * 5 + [2**32]])
def test_a_placement_must_give_every_vertex_a_shard(six_vertices, shards):
    with pytest.raises(InvalidArgumentError, match="shard"):
        cut(six_vertices.topology(), np.array(shards))
