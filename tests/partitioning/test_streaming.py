import math

import numpy as np
import pytest

from ultrashard.columns.arrays import NO_INTS
from ultrashard.columns.rows import NO_EDGES, Edges
from ultrashard.columns.sides import Side
from ultrashard.errors import InvalidArgumentError
from ultrashard.partitioning.streaming import place


def place_by_the_formulas(rows, shards, sizes, rule, edge_count, percent):
    shards, sizes, k = list(shards), list(sizes), len(sizes)
    n = sum(sizes) + shards.count(-1)
    capacity = math.ceil(n / k) * (100 + percent) // 100
    for vertex in [vertex for vertex, shard in enumerate(shards) if shard < 0]:
        touched = [{shards[u] for u in a + b} for a, b in rows if vertex in a + b]
        ranks = []
        for shard, size in enumerate(sizes):
            neighbours = sum(shard in edge for edge in touched)
            if rule == "fennel":
                score = neighbours - math.sqrt(k) * edge_count / n**1.5 * 1.5 * math.sqrt(size)
            else:
                score = neighbours * (capacity - size) / capacity
            if size < capacity:
                ranks.append((-score, size, shard))
        shards[vertex] = min(ranks)[2]
        sizes[shards[vertex]] += 1
    return shards


@pytest.mark.parametrize("rule", ["fennel", "ldg"])
@pytest.mark.parametrize("largest_side", [1, 5])
def test_published_formulas(sample, rule, largest_side):
    random = np.random.default_rng(1)
    for _ in range(80):
        n, k, m = random.integers([1, 1, 0], [40, 9, 80]).tolist()
        graph = sample.random(random, n, m, largest_side=largest_side)
        shards = np.where(random.random(n) < random.random(), -1, random.integers(k, size=n))
        sizes = np.bincount(shards[shards >= 0], minlength=k) + random.integers(3, size=k)
        percent = int(random.choice([0, 3, 50]))
        placed = place(
            graph.edges(), shards, sizes, rule=rule, edge_count=m + 5, imbalance=percent / 100
        )
        assert placed.tolist() == place_by_the_formulas(
            graph.rows, shards, sizes.tolist(), rule, m + 5, percent
        )


def test_inputs_may_be_read_only_and_strided(sample):
    edges = sample.pairs(2, [(0, 1)]).edges()
    shards, sizes = np.array([1, 0, -1, 0])[::2], np.array([100, 100])
    for array in (shards, sizes, edges.sources.vertices, edges.targets.vertices):
        array.setflags(write=False)
    placed = place(edges, shards, sizes, rule="fennel", edge_count=1)
    assert (placed.tolist(), placed.dtype) == ([1, 1], np.int64)


def test_vertices_without_edges_go_round_the_shards():
    placed = place(NO_EDGES, np.full(5, -1), np.array([1, 0, 0]), rule="ldg", edge_count=0)
    assert placed.tolist() == [1, 2, 0, 1, 2]


def test_an_empty_batch_places_nothing():
    assert place(NO_EDGES, NO_INTS, np.zeros(4, int), rule="fennel", edge_count=0).tolist() == []


def test_a_hyperedge_of_a_million_members_fills_one_shard_after_another():
    n = 10**6
    edges = Edges.new(Side(np.arange(n), np.array([0, n])), Side(NO_INTS, np.array([0, 0])))
    placed = place(edges, np.full(n, -1), np.zeros(8, int), rule="ldg", edge_count=1)
    assert np.bincount(placed).tolist() == [128_750] * 7 + [98_750]


@pytest.mark.parametrize(
    ("pair", "shards", "rule", "message"),
    [
        ((0, 2), [-1, -1], "ldg", "vertex numbers"),
        ((0, 1), [2, -1], "ldg", "shard numbers"),
        ((0, 1), [-1, -1], "hash", "rule"),
    ],
)
def test_bad_arguments_are_refused(sample, pair, shards, rule, message):
    edges = sample.pairs(2, [pair]).edges()
    with pytest.raises(InvalidArgumentError, match=message):
        place(edges, np.array(shards), np.zeros(2, int), rule=rule, edge_count=1)


@pytest.mark.parametrize("rule", ["fennel", "ldg"])
def test_a_dense_core_is_spread_only_if_incidences_are_given(sample, rule):
    """A clique of 40 has most of the incidences, and would fit one shard."""
    core = [(a, b) for a in range(40) for b in range(a)]
    fringe = [(v, v - 1) for v in range(41, 400)]
    edges = sample.pairs(400, core + fringe).edges()

    def loads(held):
        new, sizes = np.full(400, -1), np.zeros(4, int)
        shards = place(edges, new, sizes, rule=rule, edge_count=len(edges), incidences=held)
        incidences = np.bincount(shards[edges.members()])
        return np.bincount(shards).max() / 100, incidences.max() / incidences.mean()

    (vertex_load, edge_load), (_, unheeded) = loads(np.zeros(4, int)), loads(None)
    assert vertex_load <= 1.03 and edge_load <= 1.5 < unheeded


@pytest.mark.parametrize("rule", ["fennel", "ldg"])
def test_the_vertex_cap_holds_beside_a_hub_that_no_shard_has_room_for(sample, rule):
    edges = sample.pairs(100, [(0, leaf) for leaf in range(1, 100)]).edges()
    empty = np.zeros(4, int)
    placed = place(edges, np.full(100, -1), empty, rule=rule, edge_count=99, incidences=empty)
    assert np.bincount(placed).tolist() == [25] * 4
