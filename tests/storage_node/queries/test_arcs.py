"""The kernel for a few vertices gives the arcs that slices do, in the same order."""

import itertools
import random

import numpy as np
import pytest

import ultrashard
from tests.support.model import random_graph
from ultrashard.cypher.operators.context import Way
from ultrashard.storage_node.queries import arcs


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3))
def test_few_arcs_agree_with_slices(monkeypatch, seed):
    rng, shards, answered = random.Random(seed), {}, []
    sliced, few = arcs._sliced_arcs, arcs.few_arcs

    def noting(shard, *arguments):
        shards[shard.number] = shard
        return sliced(shard, *arguments)

    monkeypatch.setattr(arcs, "_sliced_arcs", noting)
    with ultrashard.connect(":memory:", shards=2) as db:
        g = db.graph()
        random_graph(g, rng, 25, 300, hyperedges=0.02 * seed, labels=(None, "a", "b"), shards=2)
        g.remove_vertex(1)
        g.add_edges([(2, 4)] * 5000 * (seed == 1))
        list(g.query("MATCH (a)--(b) RETURN b._key"))
    monkeypatch.setattr(arcs, "_SMALL_SHARD_EDGES", 0)
    monkeypatch.setattr(arcs, "few_arcs", lambda *a: answered.append(few(*a)) or answered[-1])
    for shard, direction, types, size in itertools.product(
        list(shards.values()), ("out", "in", "both"), (None, [], [1], [2, 0], [9]), (0, 1, 1, 2, 9)
    ):
        vertices = np.array(rng.choices(range(len(shard.table)), k=size), np.int64)
        way = Way(direction, types)
        found, expected = arcs.arcs_at(shard, vertices, way), sliced(shard, vertices, way)
        assert [column.tolist() for column in found] == [column.tolist() for column in expected]
    assert {count >= 0 for _, _, count in answered} == {True, not seed}
