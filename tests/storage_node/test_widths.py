"""Shards that outgrow their key fields, which here begin only a few bits wide."""

import math
import random

import networkx as nx
import numpy as np
import pytest

import ultrashard
from tests.support.model import Model, scatter
from ultrashard import LimitError, limits
from ultrashard.columns.arrays import ints
from ultrashard.columns.sides import Side
from ultrashard.spu_emulator import Spu
from ultrashard.spu_emulator.models.shard_widths import USUAL, WIDTHS, format_for, format_of, holds
from ultrashard.spu_emulator.models.weighted_ultragraph import (
    OUTGOING,
    EdgeRecords,
    WeightedUltragraph,
)
from ultrashard.storage_node import hubs

SHARDS = 3
WEIGHTS = [0, 0.1, 1, 1, 2.5, 7, 1e9]


@pytest.fixture
def narrow(monkeypatch):
    """Fields of 2 and 3 bits, which may grow to 6 and 9 and leave 2 for the weight class."""
    for name, value in {
        "SHARD_VERTEX_BITS": 2,
        "SHARD_WEIGHT_BITS": 12,
        "SHARD_EDGE_BITS": 3,
        "MAX_SHARD_VERTICES": 2**6 - 2,
        "MAX_SHARD_EDGES": 2**9 - 2,
    }.items():
        monkeypatch.setattr(limits, name, value)
    monkeypatch.setattr(hubs, "HUB_DEGREE", 8)
    monkeypatch.setattr(hubs, "SAMPLED_ONE_IN", 1)


def narrow_graph(db, shards):
    """A new shard has the usual widths, and a compaction gives it the least."""
    g = db.graph(placement="hash")
    g.add_vertex(0)
    for shard in range(shards):
        g.add_vertex(f"on {shard}")
        g.move({f"on {shard}": shard})
    g.compact()
    return g


def widths(g, shard=0):
    _, recorded = g.spu_structure(shard, WIDTHS, 0, 1)
    format = format_of(recorded.item() if len(recorded) else 0)
    return format.vertex_bits, format.weight_bits, format.edge_bits


def grow(rng, g, model, vertices):
    keys = [n if n % 3 else f"v{n}" for n in range(vertices)]
    for _ in range(rng.choice([1, 3])):
        with g.batch() as batch:
            for _ in range(rng.choice([1, 20])):
                weight, directed = rng.choice(WEIGHTS), rng.random() < 0.7
                if rng.random() < 0.1:
                    sources, targets = rng.sample(keys, 2), rng.sample(keys, 2) if directed else []
                    id_ = batch.add_hyperedge(sources, targets or None, weight)
                else:
                    sources, targets = [rng.choice(keys)], [rng.choice(keys)]
                    id_ = batch.add_edge(*sources, *targets, weight, directed)
                model.add_edge(id_, sources, targets, weight, directed)


def assert_answers(rng, g, model):
    model.assert_same(g)
    digraph = model.digraph()
    source, target = rng.sample(list(model.vertices), 2)
    path = g.shortest_path(source, target, weighted=True)
    costs = nx.single_source_dijkstra_path_length(digraph, source)
    assert math.isclose(path.cost, costs[target]) if target in costs else path is None
    near = nx.single_source_shortest_path_length(digraph, source, 2).keys() - {source}
    assert set(g.neighbors(source, hops=2)) == near
    assert g.degree(source, "both") == len(model.incident(source))


@pytest.mark.long
@pytest.mark.parametrize("seed", range(5))
def test_shards_widen_as_they_grow_and_lose_nothing(narrow, tmp_path, seed):
    rng, model, seen = random.Random(seed), Model(), set()
    with ultrashard.connect(tmp_path, shards=SHARDS) as db:
        g = narrow_graph(db, SHARDS)
        for key in g.placement():
            model.add_vertex(key)
        for vertices in range(4, 58, 6):
            seen |= {widths(g, shard) for shard in range(SHARDS)}
            before = model.copy()
            with g.snapshot() as snapshot:
                grow(rng, g, model, vertices)
                match rng.randrange(3):
                    case 0:
                        scatter(g, rng, SHARDS)
                    case 1:
                        g.remove_vertex(key := rng.choice(list(model.vertices)))
                        model.remove_vertex(key)
                assert {edge.id for edge in snapshot.edges()} == before.edges.keys()
            assert_answers(rng, g, model)
    assert len({vertex for vertex, _, _ in seen}) >= 3
    assert len({edge for _, _, edge in seen}) >= 3
    assert {sum(each) for each in seen} == {17}
    with ultrashard.connect(tmp_path) as db:
        assert_answers(rng, db.graph(), model)


def test_a_load_whose_ghosts_outnumber_the_field_arrives_at_once(narrow):
    with ultrashard.connect(":memory:", shards=4) as db:
        g = narrow_graph(db, 4)
        assert widths(g)[0] <= 3
        g.add_edges([("on 0", n) for n in range(1, 50)])
        assert widths(g)[0] == 6
        assert sorted(g.neighbors("on 0")) == list(range(1, 50))
        g.check()


def test_the_widest_fields_fill_to_the_last_id_and_narrow_again(narrow):
    with ultrashard.connect(":memory:", shards=1) as db:
        g = narrow_graph(db, 1)
        g.add_edges([(0, 1 + n % 60, n) for n in range(510)])
        assert widths(g) == (6, 2, 9)
        for source, complaint in ((0, "510 edges"), ("new", "62 vertices")):
            with pytest.raises(LimitError, match=complaint):
                g.add_edge(source, 1)
        assert [edge.weight for edge in g.edges()] == list(range(510))
        g.check()
        g.remove_vertex(0)
        g.compact()
        assert widths(g) == (6, 8, 3)


def test_a_transaction_that_widens_a_shard_and_rolls_back_leaves_it_as_it_was(narrow):
    with ultrashard.connect(":memory:", shards=1) as db:
        g = narrow_graph(db, 1)
        before = widths(g)
        with pytest.raises(ZeroDivisionError), g.transaction() as tx:
            tx.add_edges([(0, n) for n in range(1, 40)])
            assert len(tx.neighbors(0)) == 39
            raise ZeroDivisionError
        assert (widths(g), g.neighbors(0)) == (before, [])


def test_a_billion_edges_arrive_on_32_shards():
    assert holds(USUAL, 2**25 - 2, 2**28 - 2)
    assert not holds(USUAL, 2**25 - 1, 1)
    assert not holds(USUAL, 1, 2**28 - 1)
    assert holds(format_for(47 * 10**6, 61 * 10**6), 47 * 10**6, 61 * 10**6)


def test_the_last_ids_of_the_real_widest_format_keep_their_edges_apart():
    vertex, edge = limits.MAX_SHARD_VERTICES, limits.MAX_SHARD_EDGES
    graph = WeightedUltragraph(Spu(), format_for(vertex, edge))
    assert graph.format.a.bits == 64
    graph.add_vertices(ints([1, vertex]), ints([0, 0]))
    ids, zeros = ints([1, edge - 1, edge]), ints([0, 0, 0])
    sides = Side(ints([vertex] * 3)), Side(ints([1, 1, vertex]))
    graph.add_edges(EdgeRecords(ids, *sides, np.array([3.0, -2.0, 2.5]), zeros, zeros))
    found = graph.incidences(ints([vertex]), OUTGOING)
    assert dict(zip(found.edges, found.others, strict=True)) == {1: 1, edge - 1: 1, edge: vertex}
    assert graph.lightest(vertex, OUTGOING).tolist() == [edge - 1]
    assert graph.heaviest(vertex, OUTGOING).tolist() == [1]
    graph.check()
