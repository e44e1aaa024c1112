"""Searches call only the shards that have work."""

import itertools
import random

import networkx as nx
import numpy as np
import pytest

from tests.support.model import random_graph, scatter
from ultrashard import LimitError, QueryProfile


@pytest.mark.parametrize(("direction", "label"), [("out", None), ("in", "a"), ("both", None)])
@pytest.mark.long
def test_neighbours_agree_with_networkx_under_any_placement(g, direction, label):
    rng = random.Random(1)
    model = random_graph(g, rng, 40, 70, hyperedges=0.2, labels=(None, "a", "a"), shards=3)
    oracle, keys = model.digraph(direction, label), list(model.vertices)
    for shards in (3, 2, 1):
        scatter(g, rng, shards)
        for key, hops in zip(keys[:16], [0, 1, 2, 2, 2, 3, 1, 2] * 2, strict=True):
            near = nx.single_source_shortest_path_length(oracle, key, hops).keys() - {key}
            found = g.neighbors(key, direction, hops, label=label)
            assert found == sorted(near, key=keys.index)


def test_two_hops_take_one_call_to_each_shard_of_the_first(g, request):
    homes = {"a": 0, "b": 0, "c": 1, "d": 1, "e": 2, 6: 2, 7: 1}
    g.add_edges([("a", "b"), ("a", "c"), ("a", "d"), ("c", "e"), ("d", 6), ("b", 7)])
    g.move(homes)
    at_home = "embedded" in request.node.name  # a node calls its own shard for nothing
    one, two = QueryProfile(), QueryProfile()
    for _ in range(3):  # by now the client knows the way
        assert set(g.neighbors("a", hops=1, profile=one)) == {"b", "c", "d"}
        assert set(g.neighbors("a", hops=2, profile=two)) == homes.keys() - {"a"}
    assert (one.rounds, two.rounds, two.rows) == (1, 2, 2)
    assert (one.messages, two.messages) == (2 * at_home, 2 * at_home + 2)  # there and back


def test_two_hops_take_memory_by_their_answer(new_graph):
    g = new_graph()
    g.add_hyperedge(range(30_000))
    g.add_edges([(-1, -2), (-2, -3)])
    assert len(g.neighbors(0, hops=2, memory_mib=16)) == 29_999
    assert g.neighbors(-1, hops=2, memory_mib=1) == [-2, -3]
    with pytest.raises(LimitError, match="memory limit"):
        g.neighbors(0, hops=2, memory_mib=1)


@pytest.mark.long
@pytest.mark.parametrize("sent_freely", [-1000, 2, 256])
@pytest.mark.parametrize("weighted", [False, True])
def test_a_path_is_the_same_whatever_the_shards_withhold(
    new_graph, monkeypatch, sent_freely, weighted
):
    monkeypatch.setattr("ultrashard.storage_node.queries.search._WORTH_A_CALL", sent_freely)
    g, rng = new_graph(4), random.Random(2)
    model = random_graph(g, rng, 60, 130, hyperedges=0.1, shards=1)
    oracle, weight = model.digraph(), "weight" if weighted else None
    pairs = [rng.choices(list(model.vertices), k=2) for _ in range(25)]
    scatter(g, rng, 1)
    paths = [g.shortest_path(*pair, weighted) for pair in pairs]
    for (source, target), path in zip(pairs, paths, strict=True):
        costs = nx.shortest_path_length(oracle, source, weight=weight)
        assert (path and path.cost) == costs.get(target)
        assert path is None or nx.is_path(oracle, path.vertices)
    for shards in (2, 4):
        scatter(g, rng, shards)
        assert [g.shortest_path(*pair, weighted) for pair in pairs] == paths


def test_a_path_has_its_keys_under_any_placement(g):
    keys, rng = [n if n % 3 else f"v{n}" for n in range(700)], random.Random(0)
    g.add_edges(itertools.pairwise(keys))
    g.add_edges([(keys[n], f"leaf {n} {leaf}") for n in (1, 28) for leaf in range(300)])
    for _ in range(2):
        g.move({key: rng.randrange(3) for key in keys[:30]})
        assert g.shortest_path(keys[0], keys[29]).vertices == keys[:30]
    g.move({key: place // 300 for place, key in enumerate(keys)})
    for weighted in (False, True):
        assert g.shortest_path(keys[0], keys[-1], weighted).vertices == keys


def test_a_short_path_under_a_high_cut_takes_two_rounds(new_graph):
    """One at the two ends, and one at their neighbours. None only delivers, and none traces."""
    g, profile = new_graph(8), QueryProfile()
    g.add_edges([(0, 1), (1, 2), (2, 3), (3, 4), (0, 5), (6, 4), (2, 7)])
    g.move({key: key for key in range(8)})
    assert g.shortest_path(0, 4, profile=profile).vertices == [0, 1, 2, 3, 4]
    assert (profile.rounds, profile.messages) == (2, 2 * (2 + 4))


def test_a_search_runs_ahead_where_the_cut_is_low(new_graph):
    g, profile = new_graph(4), QueryProfile()
    g.add_edges(itertools.pairwise(range(2000)))
    g.move({key: key // 500 for key in range(2000)})
    assert g.shortest_path(0, 1999, profile=profile).vertices == list(range(2000))
    assert profile.rounds < 15 and profile.rows <= 6


def test_a_path_from_a_vertex_to_itself_calls_no_shard(new_graph):
    g, profile = new_graph(), QueryProfile()
    g.add_edge(1, 2)
    assert g.shortest_path(1, 1, profile=profile) == ([1], 0)
    assert profile.messages == 0


@pytest.mark.long
@pytest.mark.parametrize("direction", ["out", "both"])
def test_hops_and_paths_read_packed_runs_under_later_writes(new_graph, direction):
    """Searches outgrow their first rows, and hops their first budget."""
    g, random_ = new_graph(2), np.random.default_rng(0)
    pairs = random_.integers(12_000, size=(40_000, 2))
    pairs[:9000, 0] = 0
    weights = random_.integers(1, 9, len(pairs)).tolist()
    edges = [(*pair, weight) for pair, weight in zip(pairs.tolist(), weights, strict=True)]
    g.add_edges(edges[:-500])
    g.compact()
    g.add_edges(edges[-500:])
    oracle = nx.MultiDiGraph() if direction == "out" else nx.MultiGraph()
    oracle.add_weighted_edges_from(edges)
    for key in pairs[100:110, 1].tolist():
        g.remove_vertex(key)
        oracle.remove_node(key)
    for key, hops in itertools.product([0, *pairs[-3:, 0].tolist()], (1, 2, 3)):
        near = nx.single_source_shortest_path_length(oracle, key, hops).keys() - {key}
        assert sorted(g.neighbors(key, direction, hops)) == sorted(near)
    costs = nx.single_source_dijkstra_path_length(oracle, 0)
    assert g.distances(0, weighted=True, direction=direction) == costs
    start = int(pairs[-1, 0])
    lengths = nx.single_source_shortest_path_length(oracle, start)
    for target in list(oracle)[::600]:
        path = g.shortest_path(start, target, direction=direction)
        assert (path and path.cost) == lengths.get(target)
