"""Searches call only the shards that have work."""

import random

import networkx as nx
import pytest

from tests.support.model import random_graph, scatter
from ultrashard import LimitError, QueryProfile


@pytest.mark.parametrize(("direction", "label"), [("out", None), ("in", "a"), ("both", None)])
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
