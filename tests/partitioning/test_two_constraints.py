"""`refine` and `repartition` with a capacity for degrees beside that for vertices."""

from functools import partial
from itertools import product

import numpy as np
import pytest

from tests.partitioning.planners import PLANNERS
from ultrashard.errors import InvalidArgumentError
from ultrashard.experiments.generators import power_law_graph
from ultrashard.partitioning.balance import shard_capacity
from ultrashard.partitioning.burdens import unavoidable_excesses
from ultrashard.partitioning.coarsening import contract, find_clusters
from ultrashard.partitioning.planning import strategies
from ultrashard.partitioning.refinement import search
from ultrashard.partitioning.topology import Topology


@pytest.fixture(params=PLANNERS)
def plan(request):
    return partial(PLANNERS[request.param], seed=1)


def degrees_of(graph):
    members = [vertex for sources, targets in graph.rows for vertex in sources + targets]
    return np.bincount(members, minlength=graph.vertex_count)


def topology_of(graph):
    return Topology.from_edges(
        graph.vertex_count, graph.edges(), graph.weights, graph.vertex_weights, degrees_of(graph)
    )


def limits_of(graph, count, imbalance=0.03):
    return (
        np.full(count, shard_capacity(graph.vertex_weights.sum(), count, imbalance)),
        np.full(count, shard_capacity(degrees_of(graph).sum(), count, 0.25)),
    )


def excess(graph, shards, limits):
    return np.maximum(np.bincount(shards, degrees_of(graph), len(limits)) - limits, 0).sum()


def lopsided(graph, count):
    """Even in vertices, with the hubs together on the first shard."""
    return np.argsort(np.argsort(-degrees_of(graph))) * count // graph.vertex_count


@pytest.fixture
def skewed(sample):
    return sample.pairs(600, power_law_graph(600, 3000, seed=1).tolist())


@pytest.mark.parametrize("imbalance", [0, 0.03])
@pytest.mark.parametrize("count", [2, 5, 12])
@pytest.mark.long
def test_a_lopsided_placement_is_evened_out(skewed, plan, count, imbalance):
    capacities, limits = limits_of(skewed, count, imbalance)
    start = lopsided(skewed, count)
    assert excess(skewed, start, limits) > 0
    shards = plan(topology_of(skewed), start, capacities, degree_capacities=limits)
    assert (skewed.loads(shards, count) <= capacities).all()
    assert excess(skewed, shards, limits) == 0
    assert (shards == plan(topology_of(skewed), start, capacities, degree_capacities=limits)).all()


def test_evening_out_may_raise_the_cut(sample, plan):
    clique = [(first, second) for first in range(8) for second in range(first)]
    graph, start = sample.pairs(16, clique), np.arange(16) // 8
    capacities, limits = limits_of(graph, 2)
    shards = plan(topology_of(graph), start, capacities, degree_capacities=limits)
    assert sorted(np.bincount(shards[:8])) == [3, 5]
    assert np.bincount(shards).tolist() == [8, 8]


@pytest.mark.long
def test_tiny_graphs_fit_whenever_a_fit_is_easy(sample, plan):
    """Easy means that a twentieth of the placements within the vertex capacities fit."""
    random, easy = np.random.default_rng(2), 0
    for _ in range(25):
        graph = sample.random(random, 7, 8, largest_side=3)
        (capacities, limits), start = limits_of(graph, 3), random.integers(3, size=7)
        fits = [excess(graph, shards, limits) == 0 for shards in graph.placements(capacities)]
        shards = plan(topology_of(graph), start, capacities, degree_capacities=limits)
        assert (graph.loads(shards, 3) <= capacities).all()
        if np.mean(fits) >= 0.05:
            easy += 1
            assert excess(graph, shards, limits) == 0
    assert easy >= 15


@pytest.mark.long
def test_no_degree_capacities_cost_the_vertex_capacity_or_the_limit_on_moves(sample, plan):
    random = np.random.default_rng(3)
    for _ in range(40):
        graph = sample.random(random, 30, 60, largest_side=3)
        start, limits = random.integers(4, size=30), random.integers(-5, 70, 4)
        capacities = random.permutation([10, 10, 10, random.choice([0, 5])])
        needed = np.maximum(graph.loads(start, 4) - capacities, 0).sum()
        moves = int(needed + random.choice([0, 1, 4, 30]))
        shards = plan(
            topology_of(graph), start, capacities, degree_capacities=limits, max_moves=moves
        )
        assert (graph.loads(shards, 4) <= capacities).all()
        assert (shards != start).sum() <= moves


@pytest.mark.long
def test_a_placement_that_fits_never_gets_worse(sample, plan):
    random = np.random.default_rng(4)
    for _ in range(25):
        graph = sample.random(random, 40, 90, largest_side=3, heaviest_vertex=4)
        start = random.integers(3, size=40)
        capacities = graph.loads(start, 3).astype(int) + random.integers(3, size=3)
        limits = np.bincount(start, degrees_of(graph)).astype(int) + random.integers(9, size=3)
        shards = plan(topology_of(graph), start, capacities, degree_capacities=limits)
        assert (graph.loads(shards, 3) <= capacities).all()
        assert excess(graph, shards, limits) == 0
        assert graph.cut(shards) < graph.cut(start) or (shards == start).all()


def test_a_hub_above_the_capacity_leaves_the_other_shards_at_theirs(sample, skewed, plan):
    pairs = [(sources[0], targets[0]) for sources, targets in skewed.rows]
    graph = sample.pairs(600, pairs + [(0, other) for other in range(1, 600)] * 4)
    (capacities, limits), degrees = limits_of(graph, 8), degrees_of(graph)
    shards = plan(topology_of(graph), lopsided(graph, 8), capacities, degree_capacities=limits)
    assert (graph.loads(shards, 8) <= capacities).all()
    loads = np.bincount(shards, degrees)
    assert np.flatnonzero(loads > 1.01 * limits).tolist() == [shards[0]]
    lightest_company = np.sort(degrees)[: 600 - capacities[1:].sum() - 1].sum()
    assert loads[shards[0]] <= 1.05 * (degrees[0] + lightest_company)


def test_no_placement_has_less_than_the_unavoidable_overload(sample):
    exact = 0
    for seed in range(150):
        random = np.random.default_rng(seed)
        weights, degrees = random.integers(seed % 2, 3, 6), random.integers(4, size=6) ** 3
        topology = topology_of(sample.pairs(6, []))._replace(
            vertex_weights=weights, burdens=degrees[None]
        )
        capacities, limits = random.integers(7, size=3), random.integers(5, 25, 3)
        chosen = np.array(list(product(range(3), repeat=6)))[:, None] == np.arange(3)[:, None]
        fit = (chosen @ weights <= capacities) & ((capacities > 0) | ~chosen.any(axis=2))
        if len(overloads := (chosen @ degrees - limits).clip(min=0).sum(axis=1)[fit.all(axis=1)]):
            (bound,) = unavoidable_excesses(topology, capacities, limits[None])
            assert 0 <= bound <= overloads.min(), seed
            exact += 0 < bound == overloads.min()
    assert exact > 10


def test_a_star_is_not_evened_out_in_vain(sample, monkeypatch):
    star = sample.pairs(401, [(0, leaf) for leaf in range(1, 401)])
    capacities, limits = limits_of(star, 4)
    monkeypatch.delattr(search, "anneal")
    monkeypatch.delattr(strategies, "hubs_apart")
    shards = PLANNERS["default"](
        topology_of(star), np.arange(401) % 4, capacities, seed=1, degree_capacities=limits
    )
    assert excess(star, shards, limits) == 400 + (400 - 3 * capacities[0]) - limits[0]


def test_too_few_moves_go_to_the_hubs(skewed, plan):
    (capacities, limits), start = limits_of(skewed, 4, 0), lopsided(skewed, 4)
    shards = plan(topology_of(skewed), start, capacities, degree_capacities=limits, max_moves=10)
    assert (shards != start).sum() <= 10
    assert (skewed.loads(shards, 4) <= capacities).all()
    five_swaps = np.sort(degrees_of(skewed))[-5:].sum()
    assert excess(skewed, start, limits) - excess(skewed, shards, limits) >= 0.8 * five_swaps


def test_a_closed_shard_is_emptied_even_of_weightless_vertices(sample, plan):
    graph = sample.pairs(4, [(0, 1), (2, 3)], vertex_weights=np.array([1, 1, 0, 0]))
    shards = plan(
        topology_of(graph), np.array([0, 0, 1, 1]), np.array([2, 0]), degree_capacities=[2, 2]
    )
    assert shards.tolist() == [0, 0, 0, 0]


def test_each_shard_keeps_to_its_own_degree_capacity(skewed, plan):
    capacities, limits = np.full(3, 210), np.array([1000, 2000, 3600])
    shards = plan(topology_of(skewed), lopsided(skewed, 3), capacities, degree_capacities=limits)
    assert excess(skewed, shards, limits) == 0


def test_degree_capacities_must_match_the_shards(skewed, plan):
    with pytest.raises(InvalidArgumentError, match="expected 2 degree capacities, not 3"):
        plan(topology_of(skewed), lopsided(skewed, 2), [300, 300], degree_capacities=[1, 1, 1])


@pytest.mark.parametrize("max_count", [None, 120])
def test_only_a_lone_vertex_exceeds_the_degree_of_a_cluster(skewed, max_count):
    topology = topology_of(skewed)
    clusters = find_clusters(topology, max_weight=30, max_count=max_count, max_degree=80, seed=1)
    degrees, sizes = np.bincount(clusters, degrees_of(skewed)), np.bincount(clusters)
    assert ((degrees <= 80) | (sizes == 1)).all()
    assert len(sizes) <= (max_count or 400)
    assert (contract(topology, clusters).burdens == degrees).all()


def test_the_count_of_clusters_comes_before_their_degree(skewed):
    clusters = find_clusters(topology_of(skewed), max_weight=90, max_count=10, max_degree=5, seed=1)
    assert clusters.max() < 10
