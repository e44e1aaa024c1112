"""`refine` and `repartition` with a capacity for reads, and with one that is out of reach."""

import numpy as np
import pytest

from tests.partitioning.planners import PLANNERS
from ultrashard.errors import InvalidArgumentError
from ultrashard.experiments.generators import community_graph, power_law_graph
from ultrashard.partitioning.balance import leeway, shard_capacity
from ultrashard.partitioning.coarsening import contract, find_clusters
from ultrashard.partitioning.planning.easing import without_hubs
from ultrashard.partitioning.topology import Topology


@pytest.fixture(params=PLANNERS)
def planner(request):
    return PLANNERS[request.param]


class Case:
    """A graph with reads, under the store's default caps unless a test changes them."""

    def __init__(self, graph, reads, count):
        members = [vertex for sources, targets in graph.rows for vertex in sources + targets]
        degrees = np.bincount(members, minlength=graph.vertex_count)
        self.graph, self.count = graph, count
        self.weights = np.array([graph.vertex_weights, degrees, reads], np.int64)
        self.topology = Topology.from_edges(
            graph.vertex_count, graph.edges(), graph.weights, *self.weights
        )
        slacks = zip(self.weights.sum(axis=1), (0.03, 0.25, 0.25), strict=True)
        self.caps = np.array([[shard_capacity(n, count, slack)] * count for n, slack in slacks])

    def scattered(self, seed=0):
        return np.random.default_rng(seed).permutation(self.graph.vertex_count) % self.count

    def plan(self, planner, start, *, seed=1, **options):
        options = {"degree_capacities": self.caps[1], "read_capacities": self.caps[2], **options}
        return planner(self.topology, start, self.caps[0], seed=seed, **options)

    def loads(self, shards):
        return np.array([np.bincount(shards, row, self.count) for row in self.weights])

    def excesses(self, shards):
        return (self.loads(shards) - self.caps).clip(min=0).sum(axis=1).tolist()


def communities(sample, count=2000, seed=1):
    return sample.pairs(count, community_graph(count, 5 * count, seed).tolist())


def with_hot(count, hot, share):
    """The first `hot` vertices have this share of all reads."""
    reads = np.random.default_rng(0).integers(1, 200, count)
    reads[:hot] = reads.sum() * share / (1 - share) / hot
    return reads


def test_a_hot_clique_is_split_though_the_cut_rises(sample, planner):
    cliques = [(a, b) for a in range(12) for b in range(a) if a // 6 == b // 6]
    case = Case(sample.pairs(12, cliques), np.repeat([10, 0], 6), 2)
    start = np.arange(12) // 6
    assert (case.plan(planner, start, read_capacities=None) == start).all()
    assert case.excesses(case.plan(planner, start)) == [0, 0, 0]


@pytest.mark.long
@pytest.mark.parametrize("count", [3, 8])
@pytest.mark.parametrize("follow", ["region", "hubs", "leaves"])
def test_all_three_caps_are_met(sample, planner, count, follow):
    graph = sample.pairs(900, power_law_graph(900, 4000, seed=2).tolist())
    cold = Case(graph, np.zeros(900), count)
    start, degrees = cold.plan(PLANNERS["fast"], cold.scattered()), cold.weights[1]
    reads = {
        "region": 1 + 100 * (start == 0),
        "hubs": degrees * (1 + 3 * (start == 0)),
        "leaves": 1000 * (start < 2) // (1 + degrees) ** 2,
    }[follow]
    case = Case(graph, reads, count)
    assert case.excesses(start)[2] > 0
    shards = case.plan(planner, start)
    assert case.excesses(shards) == [0, 0, 0]
    assert graph.cut(shards) < 0.95 * graph.cut(case.scattered())
    assert (shards == case.plan(planner, start)).all()
    alone = case.plan(planner, start, degree_capacities=None)
    assert case.excesses(alone)[::2] == [0, 0]


@pytest.mark.long
def test_reads_yield_to_vertices_and_degrees(sample, planner):
    """One shard may have most of the degrees and another most of the reads, which go together."""
    graph = communities(sample, 400)
    case = Case(graph, Case(graph, np.zeros(400), 2).weights[1] * 1000, 2)
    case.caps[1:] = (np.array([[0.58, 0.44], [0.3, 0.75]]).T * case.weights[1:].sum(axis=1)).T
    for start in (case.scattered(), np.zeros(400, int), np.ones(400, int)):
        vertices, degrees, reads = case.excesses(case.plan(planner, start))
        assert (vertices, degrees) == (0, 0) and reads > 0


@pytest.mark.long
def test_no_read_capacities_cost_what_comes_before_them(sample, planner):
    random = np.random.default_rng(3)
    for _ in range(40):
        graph = sample.random(random, 30, 60, largest_side=3, heaviest_vertex=2)
        case = Case(graph, random.integers(6, size=30) ** random.integers(1, 9), 4)
        start = random.integers(random.integers(3, 5), size=30)
        case.caps[:2] = case.loads(start)[:2] + random.integers(3, size=(2, 4))
        case.caps[2] = case.caps[2] * random.uniform(-0.1, 1.5, 4)
        moves = random.choice([0, 2, 8, 30])
        shards = case.plan(planner, start, max_moves=moves)
        before, after = case.excesses(start)[2], case.excesses(shards)
        assert after[:2] == [0, 0] and (shards != start).sum() <= moves
        negative = -case.caps[2].clip(max=0).sum()
        assert after[2] <= before + (leeway(case.caps[2].max()) if before > negative else 0)
        assert after[2] < before or graph.cut(shards) < graph.cut(start) or (shards == start).all()


@pytest.mark.long
def test_each_kind_of_reads_is_capped_apart(sample, planner):
    """Their sum is even from the start."""
    cold = Case(communities(sample, 600), np.zeros(600), 4)
    start = cold.plan(PLANNERS["fast"], cold.scattered())
    reads = 10 * np.array([start < 2, start >= 2])
    topology = Topology.from_edges(600, cold.graph.edges(), degrees=cold.weights[1], reads=reads)
    cold.topology, cold.caps[2] = topology, shard_capacity(reads.sum(axis=1).max(), 4, 0.25)
    shards = cold.plan(planner, start)
    assert cold.excesses(shards) == [0, 0, 0]
    assert all((np.bincount(shards, row) <= cold.caps[2]).all() for row in reads)
    clusters = find_clusters(topology, max_weight=30, max_reads=25, seed=1)
    assert all(np.bincount(clusters, row).max() == 20 for row in reads)


def test_a_read_cap_that_nothing_can_exceed_changes_no_plan(sample, planner):
    case = Case(sample.random(np.random.default_rng(1), 24, 40), np.arange(24), 3)
    ample = case.plan(planner, case.scattered(), read_capacities=np.full(3, 2**62))
    assert (ample == case.plan(planner, case.scattered(), read_capacities=None)).all()


@pytest.mark.long
@pytest.mark.parametrize(("hot", "share"), [(1, 0.4), (3, 0.7), (9, 0.85)])
@pytest.mark.parametrize("preset", ["fast", "default"])
def test_hot_vertices_are_kept_apart_at_little_cost_to_the_cut(sample, preset, hot, share):
    """Nine on eight shards are each within the cap, but two of them must share one."""
    case = Case(communities(sample), with_hot(2000, hot, share), 8)
    free = case.plan(PLANNERS[preset], case.scattered(), read_capacities=None)
    for seed in range(2):
        shards = case.plan(PLANNERS[preset], case.scattered(seed), seed=seed)
        assert case.excesses(shards)[:2] == [0, 0]
        assert len(set(shards[:hot])) == min(hot, 8)
        assert (case.loads(shards)[2] > case.caps[2]).sum() == (hot if hot < 8 else 1)
        assert case.graph.cut(shards) < 1.6 * case.graph.cut(free)


@pytest.mark.long
@pytest.mark.parametrize(("count", "reach"), [(32, 4000), (8, 8000)])
@pytest.mark.parametrize("preset", ["fast", "default"])
def test_a_few_incidences_above_the_cap_do_not_outrank_the_cut(sample, preset, count, reach):
    spokes = [(0, 1 + spoke % 3999) for spoke in range(reach)]
    graph = sample.pairs(4000, community_graph(4000, 20_000, 1).tolist() + spokes)
    case, cuts = Case(graph, np.zeros(4000), count), []
    free = case.plan(PLANNERS[preset], case.scattered(), degree_capacities=None)
    for seed in range(3):
        shards = case.plan(PLANNERS[preset], case.scattered(seed), seed=seed)
        assert np.flatnonzero(case.loads(shards)[1] > case.caps[1]).tolist() == [shards[0]]
        cuts.append(graph.cut(shards))
    assert max(cuts) < 1.3 * graph.cut(free)


@pytest.mark.long
def test_a_plan_for_other_edges_does_not_hold_a_hot_vertex_in_place(sample):
    """The workload shifts, and the same vertex stays hot. Then nothing more is to be gained."""
    first, second = (Case(communities(sample, seed=n), with_hot(2000, 1, 0.4), 8) for n in (1, 2))
    start = first.plan(PLANNERS["default"], first.scattered())
    shards = second.plan(PLANNERS["default"], start)
    fresh = second.plan(PLANNERS["default"], second.scattered())
    assert second.graph.cut(shards) < 1.2 * second.graph.cut(fresh)
    assert second.excesses(shards)[2] <= second.excesses(start)[2] + leeway(second.caps[2, 0])


@pytest.mark.long
@pytest.mark.parametrize("options", [{}, {"max_moves": 200}])
def test_a_good_placement_is_not_wrecked_for_a_hot_vertex(sample, planner, options):
    case = Case(communities(sample), with_hot(2000, 1, 0.6), 8)
    start = case.plan(PLANNERS["default"], case.scattered(), read_capacities=None)
    shards = case.plan(planner, start, **options)
    assert case.graph.cut(shards) < 1.5 * case.graph.cut(start)
    assert case.excesses(shards) <= case.excesses(start)


def test_burdens_are_eased_only_if_no_placement_fits(sample):
    eased = 0
    for seed in range(40):
        random = np.random.default_rng(seed)
        graph = sample.random(random, 5, 0, heaviest_vertex=2)
        case = Case(graph, random.integers(1, 5, 5) ** 2, 2)
        case.caps[0], case.caps[2] = random.integers(3, 7, 2), random.integers(8, 25, 2)
        if without_hubs(case.topology, case.caps[0], case.caps[1:]) is not None:
            eased += 1
            assert all(case.excesses(shards)[2] for shards in graph.placements(case.caps[0]))
    assert eased >= 5


def test_only_a_lone_vertex_exceeds_the_reads_of_a_cluster(sample):
    reads = np.random.default_rng(0).integers(5, size=200) ** 3
    topology = Case(communities(sample, 200), reads, 2).topology
    clusters = find_clusters(topology, max_weight=30, max_reads=60, seed=1)
    totals, sizes = np.bincount(clusters, reads), np.bincount(clusters)
    assert ((totals <= 60) | (sizes == 1)).all() and len(sizes) < 150
    assert (contract(topology, clusters).burdens[1] == totals).all()


def test_bad_reads_are_refused(sample, planner):
    graph = sample.pairs(4, [(0, 1), (2, 3)])
    case = Case(graph, np.ones(4), 2)
    with pytest.raises(InvalidArgumentError, match="expected 2 read capacities, not 3"):
        case.plan(planner, case.scattered(), read_capacities=[1, 1, 1])
    with pytest.raises(InvalidArgumentError, match="read weights must be finite and not negative"):
        Case(graph, [1, -1, 1, 1], 2)
    with pytest.raises(InvalidArgumentError, match="expected 4 read weights, not 3"):
        Topology.from_edges(4, graph.edges(), reads=np.ones(3))
    case.topology = graph.topology()
    with pytest.raises(InvalidArgumentError, match="a cap on reads needs a topology that has them"):
        case.plan(planner, case.scattered())
