import math
import random

import networkx as nx
import numpy as np
import pytest

from tests.support.model import random_graph, scatter
from ultrashard import InvalidArgumentError, LimitError

CASES = [(seed, ["out", "in", "both"][seed % 3], [None, "a"][seed % 2]) for seed in range(6)]


def sample(g, seed):
    rng = random.Random(seed)
    return rng, random_graph(g, rng, 40, 90, hyperedges=0.2, labels=(None, "a", "a"), shards=3)


@pytest.mark.parametrize(("seed", "direction", "label"), CASES)
def test_searches_agree_with_networkx(g, seed, direction, label):
    rng, model = sample(g, seed)
    oracle, walk = model.digraph(direction, label), {"direction": direction, "label": label}
    source, target = rng.sample(list(model.vertices), 2)
    for weight in (None, "weight"):
        expected = nx.shortest_path_length(oracle, source, weight=weight)
        found = g.distances(source, bool(weight), **walk)
        assert found == expected and list(found.values()) == sorted(expected.values())
        near = g.distances(source, bool(weight), max_cost=2.5, **walk)
        assert near == {key: cost for key, cost in expected.items() if cost <= 2.5}
        path = g.shortest_path(source, target, bool(weight), **walk)
        assert (path and path.cost) == expected.get(target)
    within_two = nx.single_source_shortest_path_length(oracle, source, 2).keys() - {source}
    assert set(g.neighbors(source, hops=2, **walk)) == within_two


@pytest.mark.parametrize("label", [None, "a", "unknown"])
def test_components_agree_with_networkx(g, label):
    model = random_graph(g, random.Random(0), 60, 45, hyperedges=0.2, labels=(None, "a"), shards=3)
    age = {key: number for number, key in enumerate(model.vertices)}
    parts = nx.weakly_connected_components(model.digraph(label=label))
    assert g.components(label=label) == {
        key: min(part, key=age.get) for part in parts for key in part
    }


@pytest.mark.parametrize(("seed", "direction", "label"), CASES)
def test_pagerank_solves_the_linear_system_under_any_placement(new_graph, seed, direction, label):
    g = new_graph()
    rng, model = sample(g, seed)
    keys = list(model.vertices)
    arcs = np.zeros((len(keys), len(keys)))
    for u, v, edge in model.steps(direction, label):
        plain_loop = u == v and len(edge.sources | edge.targets) == 1
        twice = plain_loop and (direction == "both" or not edge.directed)
        arcs[keys.index(u), keys.index(v)] += 0.5 if twice else 1
    arcs[arcs.sum(axis=1) == 0] = 1
    moves = arcs / arcs.sum(axis=1, keepdims=True)
    expected = np.linalg.solve(
        np.eye(len(keys)) - 0.85 * moves.T, np.full(len(keys), 0.15 / len(keys))
    )
    ranks = g.pagerank(direction=direction, label=label)
    assert [ranks[key] for key in keys] == pytest.approx(expected, abs=1e-7)
    scatter(g, rng, 2)
    assert list(g.pagerank(direction=direction, label=label).items()) == list(ranks.items())


def test_pagerank_of_a_star(g):
    g.add_edges([(1, 0), (2, 0), (3, 0)])
    assert g.pagerank(iterations=0) == dict.fromkeys([1, 2, 3, 0], 0.25)
    top = g.pagerank(0.5, iterations=1, limit=1)
    assert top == {0: pytest.approx(0.125 + 0.5 * (0.75 + 0.25 / 4))} and top.truncated
    with pytest.raises(InvalidArgumentError, match="damping must be"):
        g.pagerank(1.5)


def test_ranks_that_never_settle_are_an_error(new_graph, monkeypatch):
    monkeypatch.setattr("ultrashard.coordinator.analytics.MAX_PAGERANK_ITERATIONS", 20)
    g = new_graph()
    g.add_edges([(1, 2), (2, 1), (3, 1)])
    with pytest.raises(LimitError, match="not converged in 20"):
        g.pagerank(damping=1)


def test_queries_of_an_empty_graph_are_empty(g):
    assert (
        g.pagerank() == g.components() == g.count_cycles() == g.count_cycles(hamiltonian=True) == {}
    )
    assert list(g.routes(2)) == list(g.cycles()) == list(g.match("(a)")) == []
    assert g.cheapest_cycle() is None


def test_a_negative_weight_matters_only_under_the_label_that_is_followed(g):
    g.add_edge(1, 2, 3, label="road")
    g.add_edge(1, 2, -1, label="debt")
    assert g.distances(1, weighted=True, label="road") == {1: 0, 2: 3}
    with pytest.raises(InvalidArgumentError, match="negative weight"):
        g.distances(1, weighted=True)


def test_a_large_hyperedge_is_never_expanded_by_a_traversal(new_graph):
    g = new_graph()
    g.add_hyperedge(range(30_000))
    assert len(g.neighbors(0, hops=3, memory_mib=16)) == 29_999
    assert g.pagerank(iterations=2, memory_mib=16)[7] == pytest.approx(1 / 30_000)
    with pytest.raises(LimitError, match="memory limit"):
        g.count_cycles(3, memory_mib=16)


def read_values(path):
    rows = map(str.split, path.read_text().splitlines())
    return {int(key): float(value) for key, value in rows}


def graphalytics(g, stem, directed):
    if stem.with_suffix(".e").exists():
        g.load(stem.with_suffix(".e"), stem.with_suffix(".v"), directed, "snap")
        return g
    lists = [list(map(int, line.split())) for line in stem.read_text().splitlines()]
    with g.batch() as batch:
        for key, *others in lists:
            batch.add_vertex(key)
            batch.add_edges(
                [(key, other) for other in others if directed or key <= other], directed
            )
    return g


def answer(g, algorithm, source, iterations):
    if algorithm == "pr":
        return g.pagerank(0.85, iterations)
    if algorithm == "wcc":
        parts = g.components()
        return {key: min(other for other in parts if parts[other] == parts[key]) for key in parts}
    reached = g.distances(source, weighted=algorithm == "sssp")
    return {
        key: reached.get(key, math.inf if algorithm == "sssp" else 2**63) for key in g.placement()
    }


@pytest.mark.parametrize("algorithm", ["bfs", "sssp", "pr", "wcc"])
@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("shards", [1, 3])
def test_graphalytics_references(new_graph, data_folder, algorithm, directed, shards):
    folder, kind = data_folder / "graphalytics", "dir" if directed else "undir"
    g = graphalytics(new_graph(shards), folder / algorithm / f"{kind}-input", directed)
    expected = read_values(folder / algorithm / f"{kind}-output")
    assert answer(g, algorithm, 1, 14 if directed else 26) == pytest.approx(expected, rel=1e-4)

    example = folder / "example" / f"example-{kind}ected"
    g = graphalytics(new_graph(shards), example, directed)
    expected = read_values(example.with_name(f"{example.name}-{algorithm.upper()}"))
    assert answer(g, algorithm, 1 if directed else 2, 2) == pytest.approx(expected, rel=1e-4)


def test_a_search_that_grows_reads_the_same_weights_in_pages(new_graph, monkeypatch):
    monkeypatch.setattr("ultrashard.storage_node.queries.search._PAGE_EDGES", 7)
    g, rng = new_graph(), random.Random(0)
    oracle = nx.gnm_random_graph(300, 900, seed=0, directed=True)
    edges = [(a, b, rng.choice([1.0, rng.uniform(0, 3)])) for a, b in oracle.edges]
    oracle.add_weighted_edges_from(edges)
    g.add_edges(edges)
    for key in sorted({a for a, _, _ in edges})[100:120]:
        g.remove_vertex(key)
        oracle.remove_node(key)
    expected = nx.single_source_dijkstra_path_length(oracle, 1)
    assert len(expected) > 200 and g.distances(1, weighted=True) == expected
