import subprocess
import sys

import numpy as np
import pytest

from ultrashard.errors import InvalidArgumentError
from ultrashard.partitioning.balance import shard_capacity
from ultrashard.partitioning.coarsening import contract, find_clusters
from ultrashard.partitioning.multilevel import repartition
from ultrashard.partitioning.presets import PRESETS

pytestmark = pytest.mark.long


def plan(graph, shards, capacities, preset="default", seed=1, **options):
    shards, capacities = np.array(shards, int), np.array(capacities)
    return repartition(graph.topology(), shards, capacities, preset=preset, seed=seed, **options)


def even(total, shard_count, imbalance=0.03):
    return np.full(shard_count, shard_capacity(total, shard_count, imbalance))


def fits(graph, shards, capacities):
    return (graph.loads(shards, len(capacities)) <= capacities).all() and capacities[shards].all()


def grid(sample, side):
    cells = np.arange(side * side).reshape(side, side)
    across = zip(cells[:, :-1].flat, cells[:, 1:].flat, strict=True)
    down = zip(cells[:-1].flat, cells[1:].flat, strict=True)
    return sample.pairs(side * side, [*across, *down])


def planted(sample, random, community_count, size, members=2):
    """Vertex `v` is in community `v // size`, and so are the other members of 95% of its edges."""
    n = community_count * size
    inner = [
        random.permutation(size)[:members] + size * (e % community_count) for e in range(5 * n)
    ]
    outer = [random.permutation(n)[:members] for _ in range(n // 4)]
    return sample(n, [(row[:1].tolist(), row[1:].tolist()) for row in inner + outer])


def test_the_published_example_reaches_its_optimum(six_vertices):
    assert six_vertices.cut(plan(six_vertices, [0, 1, 0, 1, 0, 1], [3, 3])) == 8


@pytest.mark.parametrize(
    ("preset", "largest_side"),
    [("fast", 1), ("fast", 4), ("fast", 150), ("default", 1), ("default", 4)],
)
def test_a_placement_that_fits_stays_within_every_limit_and_never_worsens(
    sample, preset, largest_side
):
    random = np.random.default_rng(1)
    for seed in range(8):
        n, k = random.integers(1, 250), random.integers(1, 7)
        graph = sample.random(random, n, n, largest_side=largest_side, heaviest_vertex=6)
        graph.vertex_weights -= 1
        graph.weights *= random.choice([1, 0.37, 1e200])
        shards, costs = random.integers(k, size=n), random.integers(4, size=n)
        capacities = graph.loads(shards, k).astype(int) + random.integers(1, 6, k)
        max_moves = random.integers(2 * n)
        options = {"max_moves": max_moves, "move_costs": costs}
        if seed % 2:
            options["clusters"] = random.integers(n // 3 + 1, size=n)

        result = plan(graph, shards, capacities, preset, seed, **options)
        assert fits(graph, result, capacities)
        assert costs[result != shards].sum() <= max_moves
        assert graph.cut(result) < graph.cut(shards) or (result == shards).all()
        assert (result == plan(graph, shards, capacities, preset, seed, **options)).all()


@pytest.mark.parametrize("largest_side", [1, 4])
def test_overload_is_cured_with_exactly_the_moves_that_it_needs(sample, largest_side):
    random = np.random.default_rng(2)
    for seed in range(25):
        n, k = random.integers(1, 400), random.integers(2, 7)
        graph = sample.random(random, n, 2 * n, largest_side=largest_side)
        shards, costs = random.integers(k, size=n), random.integers(1, 5, size=n)
        capacities = np.bincount(random.integers(1, k, size=n), minlength=k)
        excess = np.maximum(np.bincount(shards, minlength=k) - capacities, 0)
        needed = sum(np.sort(costs[shards == shard])[: excess[shard]].sum() for shard in range(k))
        result = plan(graph, shards, capacities, "fast", seed, max_moves=needed, move_costs=costs)
        assert fits(graph, result, capacities)
        assert costs[result != shards].sum() == needed


def test_skewed_weights_are_balanced(sample):
    random = np.random.default_rng(3)
    for seed in range(25):
        graph = sample.random(random, 120, 300)
        graph.vertex_weights = np.minimum(random.zipf(1.6, 120), 200) - 1
        capacities = np.maximum(graph.loads(random.integers(5, size=120), 5).astype(int), 1)
        assert fits(graph, plan(graph, np.zeros(120), capacities, "fast", seed), capacities)


def test_too_few_moves_all_go_to_the_overload(sample):
    graph, capacities = grid(sample, 20), even(400, 2)
    result = plan(graph, np.zeros(400), capacities, max_moves=50)
    assert np.bincount(result).tolist() == [350, 50]


@pytest.mark.parametrize(("preset", "members"), [*((name, 2) for name in PRESETS), ("default", 4)])
def test_planted_communities_are_found(sample, preset, members):
    random = np.random.default_rng(4)
    graph, truth = planted(sample, random, 4, 60, members), np.arange(240) // 60
    result = plan(graph, random.permutation(truth), even(240, 4), preset)
    assert graph.cut(result) <= 1.02 * graph.cut(truth)


@pytest.mark.parametrize(
    ("preset", "margin", "shard_count", "straight_cut"),
    [
        ("fast", 1.3, 16, 288),
        ("default", 1.1, 16, 288),
        ("default", 1.1, 2, 48),
        ("strong", 1.05, 4, 96),
    ],
)
def test_a_grid_is_cut_nearly_as_well_as_by_straight_lines(
    sample, preset, margin, shard_count, straight_cut
):
    graph, capacities = grid(sample, 48), even(48 * 48, shard_count)
    result = plan(graph, np.arange(48 * 48) % shard_count, capacities, preset)
    assert fits(graph, result, capacities)
    assert graph.cut(result) <= margin * straight_cut


@pytest.mark.parametrize("max_moves", [None, 20])
def test_only_the_misplaced_vertices_move(sample, max_moves):
    random = np.random.default_rng(5)
    graph, truth = planted(sample, random, 6, 100), np.array([4, 2, 0, 5, 1, 3]).repeat(100)
    shards = truth.copy()
    shards[::30] = np.roll(shards[::30], 7)
    assert (plan(graph, shards, even(600, 6), max_moves=max_moves) == truth).all()


def test_a_small_budget_goes_to_a_group_that_pays_only_as_a_whole(sample):
    clique = [(first, second) for first in range(10) for second in range(first)]
    anchors = [(vertex, 10 + vertex + step) for vertex in range(10) for step in range(3)]
    paths = [(v, v + 1) for v in range(10, 399) if v != 199]
    strays = [(vertex, 199) for vertex in range(400, 420)]
    graph = sample.pairs(420, clique + anchors + paths * 50 + strays)
    shards = np.repeat([1, 0, 1], [10, 190, 220])
    result = plan(graph, shards, [230, 230], max_moves=10)
    assert np.flatnonzero(result != shards).tolist() == list(range(10))


@pytest.mark.parametrize("change", ["add", "drain"])
def test_a_shard_is_added_or_drained_by_structure(sample, change):
    graph, n = grid(sample, 48), 48 * 48
    shards = plan(graph, np.arange(n) % 8, even(n, 8))
    if change == "add":
        capacities, max_moves = even(n, 9), int(1.5 * n / 9)
    else:
        capacities, max_moves = np.insert(even(n, 7), 3, 0), int(1.5 * (shards == 3).sum())
    result = plan(graph, shards, capacities, max_moves=max_moves)
    assert fits(graph, result, capacities)
    assert (result != shards).sum() <= max_moves
    assert graph.cut(result) <= 1.3 * graph.cut(plan(graph, shards, capacities))


def test_a_drain_takes_vertices_without_weight_too(sample):
    graph = sample.pairs(40, [(0, 1)], vertex_weights=np.zeros(40, int))
    assert set(plan(graph, np.arange(40) % 3, [5, 0, 5], max_moves=13)) == {0, 2}


def test_a_contracted_graph_is_planned_within_the_moves_of_its_vertices(sample):
    graph, shards = grid(sample, 30), np.zeros(900, int)
    clusters = find_clusters(graph.topology(), max_weight=10, max_count=200, seed=1)
    coarse, sizes = contract(graph.topology(), clusters), np.bincount(clusters)
    options = {"preset": "default", "seed": 1, "max_moves": 320, "move_costs": sizes}
    result = repartition(coarse, shards[: len(sizes)], np.array([600, 600]), **options)[clusters]
    assert 300 <= result.sum() <= 320
    assert graph.cut(result) <= 60


@pytest.mark.parametrize(
    ("n", "rows", "shard_count", "best_cut"),
    [
        (0, [], 3, 0),
        (500, [], 4, 0),
        (3, [([0], [1]), ([1], [2])], 1024, 2),
        (400, [([v], [v + 1]) for v in range(0, 400, 2)], 4, 0),
        (4000, [([0], [leaf]) for leaf in range(1, 4000)], 4, 3000),
        (4000, [(list(range(4000)), [])], 4, 3),
    ],
    ids=["empty", "edgeless", "fewer vertices than shards", "disconnected", "star", "one net"],
)
def test_degenerate_graphs(sample, n, rows, shard_count, best_cut):
    graph, capacities = sample(n, rows), even(n, shard_count, 0)
    result = plan(graph, np.zeros(n), capacities)
    assert result.dtype == np.int64 and fits(graph, result, capacities)
    assert graph.cut(result) == best_cut


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"preset": "best"}, "one of fast, default, strong"),
        ({"max_moves": -1}, "max_moves"),
        ({"move_costs": np.ones(5, int)}, "6 move costs"),
        ({"move_costs": np.full(6, -1)}, "negative"),
        ({"clusters": np.zeros(5, int)}, "cluster"),
        ({"capacities": []}, "capacities"),
        ({"capacities": [6]}, "shard numbers"),
    ],
)
def test_bad_arguments_are_refused(six_vertices, options, message):
    with pytest.raises(InvalidArgumentError, match=message):
        plan(six_vertices, [0, 1] * 3, **{"capacities": [3, 3], **options})


def test_presets_do_not_load_numba():
    program = "import sys, ultrashard.partitioning.presets; print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "False\n"
