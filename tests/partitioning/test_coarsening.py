import numpy as np
import pytest

from ultrashard.errors import InvalidArgumentError
from ultrashard.partitioning.coarsening import contract, find_clusters
from ultrashard.partitioning.contraction import induced
from ultrashard.partitioning.metrics import cut, shard_loads


def assert_dense_and_capped(graph, clusters, max_weight):
    sizes = np.bincount(clusters)
    assert clusters.dtype == np.int64 and len(clusters) == graph.vertex_count and sizes.all()
    assert ((graph.loads(clusters, len(sizes)) <= max_weight) | (sizes == 1)).all()


@pytest.mark.parametrize("largest_side", [1, 5, 90])
@pytest.mark.parametrize("max_count", [None, 0, 12])
def test_clusters_are_dense_capped_and_repeatable(sample, largest_side, max_count):
    random = np.random.default_rng(1)
    for seed in range(20):
        n, m, max_weight = random.integers(1, 150), random.integers(300), random.integers(40)
        graph = sample.random(random, n, m, largest_side=largest_side, heaviest_vertex=9)
        graph.vertex_weights -= 1
        options = {"max_weight": max_weight, "max_count": max_count, "seed": seed}
        clusters = find_clusters(graph.topology(), **options)
        assert_dense_and_capped(graph, clusters, max_weight)
        assert (clusters == find_clusters(graph.topology(), **options)).all()


@pytest.mark.parametrize("edge_count", [0, 200, 3000])
@pytest.mark.parametrize(("max_count", "reached"), [(150, 150), (60, 60), (7, 60)])
def test_max_count_is_met_whenever_max_weight_allows(sample, edge_count, max_count, reached):
    graph = sample.random(np.random.default_rng(2), 600, edge_count)
    clusters = find_clusters(graph.topology(), max_weight=10, max_count=max_count, seed=1)
    assert_dense_and_capped(graph, clusters, 10)
    assert clusters.max() < reached


def test_clusters_are_the_cliques_of_a_ring(sample):
    cliques = [(6 * c + i, 6 * c + j) for c in range(20) for i in range(6) for j in range(i)]
    ring = [(6 * c, (6 * c + 7) % 120) for c in range(20)]
    topology = sample.pairs(120, cliques + ring).topology()
    assert cut(topology, find_clusters(topology, max_weight=6, max_count=20, seed=1)) == 20


def test_one_level_shrinks_a_star(sample):
    star = sample.pairs(1000, [(0, leaf) for leaf in range(1, 1000)])
    assert find_clusters(star.topology(), max_weight=50, seed=1).max() < 300


@pytest.mark.parametrize("max_count", [None, 3])
def test_an_empty_graph_has_no_clusters(sample, max_count):
    topology = sample(0, []).topology()
    clusters = find_clusters(topology, max_weight=5, max_count=max_count, seed=1)
    assert len(clusters) == contract(topology, clusters).vertex_count == 0


@pytest.mark.parametrize("largest_side", [1, 3, 40])
@pytest.mark.parametrize("scale", [1, 0.1])
def test_contraction_keeps_every_cut_and_load(sample, largest_side, scale):
    random = np.random.default_rng(3)
    for _ in range(25):
        graph = sample.random(random, 60, 200, largest_side=largest_side, heaviest_vertex=5)
        graph.weights *= scale
        clusters = random.integers(random.integers(1, 60), size=60)
        coarse = contract(graph.topology(), clusters)
        shards = random.integers(4, size=coarse.vertex_count)
        assert cut(coarse, shards) == pytest.approx(graph.cut(shards[clusters]))
        assert (shard_loads(coarse, shards, 4) == graph.loads(shards[clusters], 4)).all()

        owners = np.arange(coarse.vertex_count).repeat(np.diff(coarse.offsets))
        weights = dict(
            zip(zip(owners, coarse.neighbours, strict=True), coarse.weights, strict=True)
        )
        assert len(weights) == len(owners)
        assert all(a != b and weights[b, a] == weight for (a, b), weight in weights.items())
        assert (np.diff(coarse.nets.pin_offsets, 2) <= 0).all()


def test_nets_merge_shrink_to_edges_or_vanish(sample):
    rows = [([0, 2, 4], []), ([1, 3, 5], []), ([0, 1, 2], []), ([4, 5, 6], []), ([1], [3])]
    coarse = contract(sample(7, rows, [1, 2, 4, 8, 16]).topology(), np.array([0, 0, 1, 1, 2, 2, 2]))
    assert coarse.nets.pins.tolist() == [0, 1, 2] and coarse.net_weights.tolist() == [3]
    assert coarse.neighbours.tolist() == [1, 0] and coarse.weights.tolist() == [20, 20]


def test_an_induced_topology_keeps_the_cut_among_its_vertices(sample):
    random = np.random.default_rng(4)
    graph = sample.random(random, 50, 200, largest_side=5)
    kept, shards = random.random(50) < 0.6, random.integers(3, size=50)
    expected = sum(
        weight * max(len({shards[vertex] for vertex in sources + targets if kept[vertex]}) - 1, 0)
        for (sources, targets), weight in zip(graph.rows, graph.weights, strict=True)
    )
    assert cut(induced(graph.topology(), kept), shards[kept]) == expected


@pytest.mark.parametrize("clusters", [[0] * 5, [0, 0, 0, 0, 0, -1], [0, 0, 0, 0, 0, 6]])
def test_bad_clusters_are_refused(six_vertices, clusters):
    with pytest.raises(InvalidArgumentError, match="cluster"):
        contract(six_vertices.topology(), np.array(clusters))
