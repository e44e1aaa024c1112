import itertools

import numpy as np
import pytest

from ultrashard.columns.arrays import NO_INTS, ints
from ultrashard.columns.rows import NO_EDGES, Edges
from ultrashard.columns.sides import Side
from ultrashard.errors import InvalidArgumentError
from ultrashard.partitioning.balance import shard_capacity
from ultrashard.partitioning.kernighan_lin import refine
from ultrashard.partitioning.metrics import cut
from ultrashard.partitioning.topology import Topology

SHAPES = pytest.mark.parametrize(
    "shape",
    [{}, {"largest_side": 4}, {"largest_side": 3, "heaviest_vertex": 6}],
    ids=["multigraph", "hypergraph", "weighted vertices"],
)


def cases(sample, shape, count=60):
    """Random graphs, each with a placement and capacities that it fits, often exactly."""
    random = np.random.default_rng(3)
    for _ in range(count):
        n, k, m = random.integers([1, 1, 0], [40, 8, 70]).tolist()
        graph = sample.random(random, n, m, **shape)
        shards = random.integers(k, size=n)
        yield random, graph, shards, ints(graph.loads(shards, k)) + random.integers(3, size=k) // 2


def clique(vertices):
    return list(itertools.combinations(vertices, 2))


@pytest.mark.parametrize("scale", [1, 0.1, 5e-324, 1e-300, 2e307])
def test_published_optimum_of_the_six_vertex_reference_from_every_start(six_vertices, scale):
    six_vertices.weights *= scale
    topology = six_vertices.topology()
    for seed, start in enumerate(itertools.product([0, 1], repeat=6)):
        refined = refine(topology, ints(start), ints([3, 3]), seed=seed)
        assert refined.tolist() in ([0, 0, 0, 1, 1, 1], [1, 1, 1, 0, 0, 0])


@SHAPES
def test_a_placement_that_fits_improves_or_stays(sample, shape):
    for _, graph, shards, capacities in cases(sample, shape):
        refined = refine(graph.topology(), shards, capacities, seed=1)
        assert (graph.loads(refined, len(capacities)) <= capacities).all()
        assert graph.cut(refined) < graph.cut(shards) or (refined == shards).all()


@SHAPES
def test_no_single_move_gains_and_none_was_pointless(sample, shape):
    for _, graph, shards, capacities in cases(sample, shape):
        topology = graph.topology()
        refined = refine(topology, shards, capacities, seed=1)
        room = capacities - graph.loads(refined, len(capacities))
        for vertex, target in np.argwhere(graph.vertex_weights[:, None] <= room):
            other = refined.copy()
            other[vertex] = target
            loss = cut(topology, other) - cut(topology, refined)
            assert loss > 0 if refined[vertex] != target == shards[vertex] else loss >= 0


@SHAPES
def test_fixed_vertices_stay_and_the_budget_holds(sample, shape):
    for random, graph, shards, capacities in cases(sample, shape):
        fixed, budget = random.random(len(shards)) < 0.3, int(random.integers(8))
        refined = refine(
            graph.topology(), shards, capacities, seed=1, fixed=fixed, max_moves=budget
        )
        assert (refined == shards)[fixed].all()
        assert (refined != shards).sum() <= budget
        assert (graph.loads(refined, len(capacities)) <= capacities).all()
        assert graph.cut(refined) <= graph.cut(shards)


@pytest.mark.parametrize("shape", [{}, {"largest_side": 4}])
def test_a_start_beyond_the_budget_returns_toward_its_origin(sample, shape):
    for random, graph, origin, capacities in cases(sample, shape):
        shards, budget = random.permutation(origin), int(random.integers(8))
        refined = refine(
            graph.topology(), shards, capacities, seed=1, origin=origin, max_moves=budget
        )
        assert (refined != origin).sum() <= budget
        assert (graph.loads(refined, len(capacities)) <= capacities).all()


@pytest.mark.parametrize("shape", [{}, {"largest_side": 4}])
def test_any_overload_is_repaired(sample, shape):
    for random, graph, shards, capacities in cases(sample, shape):
        capacities = random.permutation(np.append(capacities, 0))
        refined = refine(graph.topology(), shards, capacities, seed=1)
        assert (graph.loads(refined, len(capacities)) <= capacities).all()


@SHAPES
def test_the_same_seed_gives_the_same_result_and_inputs_are_only_read(sample, shape):
    for _, graph, shards, capacities in cases(sample, shape, count=10):
        shards.setflags(write=False)
        capacities.setflags(write=False)
        topology = graph.topology()
        first, second = (refine(topology, shards, capacities, seed=7) for _ in range(2))
        assert (first.tolist(), first.dtype) == (second.tolist(), np.int64)


@pytest.mark.parametrize(
    ("shape", "excess", "hit_rate"),
    [
        ({}, 1.02, 0.85),
        ({"largest_side": 4}, 1.02, 0.85),
        ({"largest_side": 3, "heaviest_vertex": 6}, 1.12, 0.4),  # few chains pack weights exactly
    ],
)
def test_tiny_graphs_with_no_slack_come_out_near_the_optimum(sample, shape, excess, hit_rate):
    random, found, best = np.random.default_rng(4), [], []
    for n, k in [(8, 2), (6, 3)] * 25:
        graph = sample.random(random, n, 14, **shape)
        shards = random.permutation(n) % k
        capacities, topology = ints(graph.loads(shards, k)), graph.topology()
        found.append(graph.cut(refine(topology, shards, capacities, seed=1)))
        best.append(min(cut(topology, other) for other in graph.placements(capacities)))
    assert sum(found) <= excess * sum(best)
    assert np.mean(np.equal(found, best)) >= hit_rate


@pytest.mark.parametrize("shard_count", [2, 8, 64])
def test_planted_communities_are_recovered_with_no_slack(sample, shard_count):
    random = np.random.default_rng(5)
    planted = np.arange(shard_count * 12) // 12
    pairs = [pair for s in range(shard_count) for pair in clique(range(12 * s, 12 * s + 12))]
    topology = sample.pairs(len(planted), pairs).topology()
    shards, strays = planted.copy(), random.permutation(len(planted))[: len(planted) // 3]
    shards[strays] = shards[np.roll(strays, 1)]
    assert cut(topology, refine(topology, shards, np.full(shard_count, 12), seed=1)) == 0


def test_a_cluster_climbs_through_losses_to_join_its_neighbours(sample):
    pairs = clique(range(5)) + clique(range(5, 15)) + [(0, 5), (1, 6)]
    shards, fixed = ints([0] * 5 + [1] * 10), np.arange(15) >= 5
    refined = refine(
        sample.pairs(15, pairs).topology(), shards, ints([15, 15]), seed=1, fixed=fixed
    )
    assert refined.tolist() == [1] * 15


def test_repair_moves_the_isolated_vertex_before_any_other(sample):
    topology = sample.pairs(6, [*clique(range(3)), (4, 5), (2, 4)]).topology()
    refined = refine(topology, ints([0, 0, 0, 0, 1, 1]), ints([3, 3]), seed=1)
    assert refined.tolist() == [0, 0, 0, 1, 1, 1]


def test_repair_trades_a_heavy_vertex_for_a_light_one(sample):
    graph = sample.pairs(4, [], vertex_weights=ints([3, 3, 2, 2]))
    refined = refine(graph.topology(), ints([0, 0, 1, 1]), ints([5, 5]), seed=1)
    assert graph.loads(refined, 2).tolist() == [5, 5]


def test_a_capacity_of_zero_evicts_even_a_vertex_without_weight(sample):
    topology = sample.pairs(2, [], vertex_weights=ints([0, 1])).topology()
    assert refine(topology, ints([0, 1]), ints([0, 1]), seed=1).tolist() == [1, 1]


def test_an_overload_that_cannot_be_repaired_does_not_stop_refinement(sample):
    topology = sample.pairs(5, [(3, 4)]).topology()
    shards, fixed = ints([0, 0, 0, 1, 2]), np.arange(5) != 4
    refined = refine(topology, shards, ints([-2, 2, 2]), seed=1, fixed=fixed)
    assert refined.tolist() == [0, 0, 0, 1, 1]


def test_a_budget_too_small_for_the_repair_all_goes_to_it(sample):
    topology = sample.pairs(10, clique(range(10))).topology()
    refined = refine(topology, np.zeros(10, int), ints([5, 5]), seed=1, max_moves=3)
    assert np.bincount(refined).tolist() == [7, 3]


def test_the_budget_goes_to_the_largest_gains(sample):
    topology = sample.pairs(7, [(0, leaf) for leaf in range(1, 7)], [3, 9, 1, 7, 2, 8]).topology()
    shards, fixed = ints([0] + [1] * 6), np.arange(7) == 0
    refined = refine(topology, shards, ints([7, 7]), seed=1, fixed=fixed, max_moves=3)
    assert refined.tolist() == [0, 1, 0, 1, 0, 1, 0]


def test_the_budget_goes_to_a_pair_that_only_pays_together(sample):
    pairs, weights = [(1, 2), (0, 1), (0, 2), (0, 3), (0, 4)], [11, 10, 10, 1, 1]
    shards, fixed = ints([0, 1, 1, 1, 1]), np.arange(5) == 0
    topology = sample.pairs(5, pairs, weights).topology()
    refined = refine(topology, shards, ints([5, 5]), seed=1, fixed=fixed, max_moves=2)
    assert refined.tolist() == [0, 0, 0, 1, 1]


def test_a_component_that_moved_for_nothing_goes_back(sample):
    topology = sample.pairs(32, [*clique(range(30)), (30, 31)]).topology()
    origin, shards = ints([0] * 31 + [1]), ints([1] * 30 + [0, 1])
    refined = refine(topology, shards, ints([32, 32]), seed=1, origin=origin)
    assert refined[:30].tolist() == [0] * 30


def test_light_edges_still_count_beside_a_vast_one(sample):
    topology = sample.pairs(6, [(0, 1), (2, 3), (4, 5)], [1e300, 1e-300, 1]).topology()
    refined = refine(topology, ints([0, 1, 2, 0, 1, 2]), ints([2, 2, 2]), seed=1)
    assert cut(topology, refined) == 0


def test_the_stray_pin_of_a_large_net_joins_the_rest(sample):
    topology = sample(500, [(list(range(500)), [])]).topology()
    assert not refine(topology, ints([1] + [0] * 499), ints([500, 500]), seed=1).any()


@pytest.mark.parametrize("vertex_count", [0, 1, 3, 20])
def test_a_graph_without_edges_stays_as_it_is(vertex_count):
    topology, shards = Topology.from_edges(vertex_count, NO_EDGES), np.arange(vertex_count) % 8
    capacities = np.full(8, shard_capacity(vertex_count, 8, 0.03))
    assert refine(topology, shards, capacities, seed=1).tolist() == shards.tolist()


@pytest.mark.parametrize("kind", ["edges", "nets", "one net"])
def test_a_hub_and_a_net_of_any_size_take_linear_time(kind):
    n = 100_001
    leaves, hub = np.arange(1, n), np.zeros(n - 1, int)
    sources, targets = {
        "edges": (Side(hub), Side(leaves)),
        "nets": (Side(hub[::2]), Side(leaves, np.arange(0, n, 2))),
        "one net": (Side(hub[:1]), Side(leaves, ints([0, n - 1]))),
    }[kind]
    topology = Topology.from_edges(n, Edges.new(sources, targets))
    capacity, shards = shard_capacity(n, 8, 0.03), np.arange(n) % 8
    refined = refine(topology, shards, np.full(8, capacity), seed=1)
    assert np.bincount(refined).max() <= capacity
    assert cut(topology, refined) <= {"edges": n - capacity, "nets": 0.45 * n, "one net": 7}[kind]


@pytest.mark.parametrize(
    "arguments",
    [
        {"shards": ints([0] * 5)},
        {"shards": ints([2] * 6)},
        {"capacities": NO_INTS},
        {"origin": ints([-1] * 6)},
        {"fixed": np.ones(2, bool)},
        {"max_moves": -1},
        {"max_moves": 5, "fixed": np.ones(6, bool), "origin": ints([1] * 6)},
    ],
)
def test_bad_arguments_are_refused(six_vertices, arguments):
    arguments = {"shards": ints([0] * 6), "capacities": ints([3, 3]), **arguments}
    with pytest.raises(InvalidArgumentError):
        refine(six_vertices.topology(), seed=1, **arguments)
