import itertools
import random

import networkx as nx
import pytest

from tests.support.model import comparable, random_graph, scatter
from ultrashard import InvalidArgumentError, LimitError, Path

DIRECTIONS = ["out", "in", "both"]


@pytest.mark.parametrize("seed", range(2))
def test_incident_edges_agree_with_the_model(g, seed):
    model = random_graph(g, random.Random(seed), 12, 30, hyperedges=0.3, shards=3)
    for key, direction in itertools.product(model.vertices, DIRECTIONS):
        edges = model.incident(key, direction)
        assert comparable(g.edges(key, direction)) == edges
        for find, pick in ((g.lightest_edge, min), (g.heaviest_edge, max)):
            found, expected = (
                find(key, direction),
                pick(edges, key=lambda e: e.weight, default=None),
            )
            assert (found and found.id) == (expected and expected.id)


def test_extreme_edges_tell_close_weights_apart(g):
    ids = g.add_edges([(0, 1, 1.0000002), (0, 2, 1.0000001), (0, 3, 1.0000003), (4, 0, -9)])
    assert g.lightest_edge(0, "out").id == ids[1]
    assert g.lightest_edge(0).id == ids[3]
    assert g.heaviest_edge(0).id == ids[2]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.long
def test_neighbors_agree_with_networkx(g, seed):
    model = random_graph(g, random.Random(seed), 30, 36, hyperedges=0.15, shards=3)
    for direction, hops in itertools.product(DIRECTIONS, [0, 1, 2, 50]):
        oracle = model.digraph(direction)
        for key in list(model.vertices)[:6]:
            expected = nx.single_source_shortest_path_length(oracle, key, hops).keys() - {key}
            found = g.neighbors(key, direction, hops)
            assert len(found) == len(expected) and set(found) == expected


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.long
def test_shortest_paths_agree_with_networkx_under_any_placement(g, seed, weighted):
    rng = random.Random(seed)
    model = random_graph(g, rng, 60, 100, hyperedges=0.1, shards=3)
    oracle, weight = model.digraph(), "weight" if weighted else None
    pairs = [rng.choices(list(model.vertices), k=2) for _ in range(20)]
    paths = [g.shortest_path(*pair, weighted=weighted) for pair in pairs]
    for (source, target), path in zip(pairs, paths, strict=True):
        if not nx.has_path(oracle, source, target):
            assert path is None
            continue
        assert path.cost == nx.shortest_path_length(oracle, source, weight=weight)[target]
        assert (path.vertices[0], path.vertices[-1]) == (source, target)
        assert nx.is_path(oracle, path.vertices)
        walked = (
            nx.path_weight(oracle, path.vertices, weight) if weighted else len(path.vertices) - 1
        )
        assert walked == path.cost
    scatter(g, rng, 3)
    assert [g.shortest_path(*pair, weighted=weighted) for pair in pairs] == paths


@pytest.mark.long
def test_equal_paths_in_a_grid_are_settled_alike_under_any_placement(g):
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(14, 14))
    g.add_edges(grid.edges, directed=False)
    first = g.shortest_path(0, 195)
    assert first.cost == 26
    scatter(g, random.Random(0), 3)
    assert g.shortest_path(0, 195) == first
    assert g.shortest_path(0, 195, weighted=True) == first


def test_a_path_to_itself_is_empty(g):
    g.add_edge("a", "a")
    assert g.shortest_path("a", "a") == g.shortest_path("a", "a", weighted=True) == Path(["a"], 0)


def test_a_negative_weight_anywhere_refuses_weighted_paths(g):
    g.add_edge(1, 2)
    far = g.add_edge(3, 4, weight=-1)
    g.move({1: 0, 2: 0, 3: 1, 4: 1})
    with pytest.raises(InvalidArgumentError, match="negative weight"):
        g.shortest_path(1, 2, weighted=True)
    assert g.shortest_path(3, 4) == Path([3, 4], 1)
    g.set_weight(far, 0)
    assert g.shortest_path(1, 2, weighted=True) == Path([1, 2], 1.0)


def test_a_cost_that_overflows_is_not_taken_for_no_path(g):
    g.add_edges([(1, 2, 1e308), (2, 3, 1e308)])
    with pytest.raises(LimitError, match="largest 64-bit float"):
        g.shortest_path(1, 3, weighted=True)


def test_bad_options_are_named(g):
    g.add_vertex(1)
    with pytest.raises(InvalidArgumentError, match="one of 'out', 'in', 'both', not 'up'"):
        g.neighbors(1, direction="up")
    with pytest.raises(InvalidArgumentError, match="hops must be 0 or more"):
        g.neighbors(1, hops=-1)


@pytest.mark.long
def test_a_long_read_keeps_its_snapshot(g):
    rows = [(n, n + 1) for n in range(70_000)]
    ids = g.add_edges(rows)
    edges = g.edges()
    g.remove_edge(ids[-1])
    g.remove_vertex(69_000)
    g.move(dict.fromkeys(range(69001, 70000), 0))
    g.compact()
    assert [(*edge.sources, *edge.targets) for edge in edges] == rows
