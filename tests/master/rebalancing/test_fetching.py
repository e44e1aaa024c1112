"""What the master fetches and the nodes count, a block at a time, is the graph that was written."""

from collections import Counter

import numpy as np
import pytest

import ultrashard
from ultrashard.master.rebalancing import fetching, multilevel
from ultrashard.storage_node import boundary

VERTICES = 40


def weights_by_members(topology):
    found, nets = Counter(), topology.nets
    owners = np.arange(topology.vertex_count).repeat(np.diff(topology.offsets))
    for *pair, weight in zip(owners, topology.neighbours, topology.weights, strict=True):
        found[frozenset(pair)] += weight / 2
    for net, weight in enumerate(topology.net_weights):
        found[frozenset(nets.pins[nets.pin_offsets[net] : nets.pin_offsets[net + 1]])] += weight
    return found


@pytest.mark.parametrize("objective", ["edges", "weight"])
def test_each_edge_is_fetched_and_counted_once(monkeypatch, objective):
    monkeypatch.setattr(boundary, "_BLOCK_VERTICES", 7)
    random, written, fetched = np.random.default_rng(0), [], []

    def fetch(problem, *loads):
        fetched.append(fetching.topology_around(problem, np.arange(10), *loads))
        fetched.append(fetching.whole_topology(problem, *loads))
        return fetched[-1]

    monkeypatch.setattr(multilevel, "whole_topology", fetch)
    with ultrashard.connect(":memory:", shards=3) as db:
        g = db.graph(placement="hash")
        with g.batch() as batch:
            for key in range(VERTICES):
                batch.add_vertex(key)
            for size in random.integers(2, 5, 90):
                first, *rest = random.permutation(VERTICES)[:size].tolist()
                weight = float(random.integers(1, 9))
                sides = ([first], rest) if weight % 2 else ([first, *rest],)
                batch.add_hyperedge(*sides, weight=weight)
                written.append((frozenset([first, *rest]), weight))
        g.remove_edge(1)
        del written[0]
        homes = [g.shard_of(key) for key in range(VERTICES)]
        stats = g.stats()
        g.rebalance(objective, dry_run=True, progress=False)

    crossings = np.array([len({homes[key] for key in members}) - 1 for members, _ in written])
    assert (stats.edges, stats.cut_edges) == (len(written), np.count_nonzero(crossings))
    assert stats.connectivity == crossings.sum()
    assert stats.cut_weight == crossings @ [weight for _, weight in written]
    expected = Counter()
    for members, weight in written:
        expected[members] += weight if objective == "weight" else 1
    around, whole = map(weights_by_members, fetched)
    assert whole == expected
    assert around == {members: total for members, total in expected.items() if min(members) < 10}
