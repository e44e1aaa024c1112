"""A hub that puts the edge cap out of reach costs little cut, and a rebalance comes to rest."""

import numpy as np
import pytest

import ultrashard
from ultrashard.experiments.generators import community_graph

pytestmark = pytest.mark.long

VERTICES = 3000


@pytest.fixture
def hub_and_communities():
    with ultrashard.connect(":memory:", shards=16) as db:
        g = db.graph("g", "hash")
        g.add_edges(community_graph(VERTICES, 5 * VERTICES, seed=1))
        g.add_edges([(0, leaf) for leaf in range(1, VERTICES)])
        yield g


@pytest.mark.parametrize("options", [{"preset": "fast"}, {"memory_mib": 1}])
def test_the_cut_stays_near_that_without_the_cap(hub_and_communities, options):
    g = hub_and_communities
    free = g.rebalance(balance="vertices", dry_run=True, **options)
    for seed in range(2):
        report = g.rebalance(seed=seed, dry_run=True, **options)
        assert "vertex 0 alone" in report.note and report.max_load <= 1.03
        assert report.cut_after < 1.5 * free.cut_after


def test_the_lightest_company_for_the_hub_does_not_hold_a_poor_cut_in_place(hub_and_communities):
    g = hub_and_communities
    degrees = np.bincount(community_graph(VERTICES, 5 * VERTICES, seed=1).ravel())
    others = 1 + np.argsort(-degrees[1:], kind="stable")
    shards = np.arange(len(others)) % 15 + 1
    shards[15 * 193 :] = 0  # the other shards are full
    g.move({0: 0, **dict(zip(others.tolist(), shards.tolist(), strict=True))})
    before = g.stats().max_edge_load
    report = g.rebalance()
    assert report.cut_after < 0.5 * report.cut_before
    assert before < report.max_edge_load <= before + 0.125
    assert 0 in (g.rebalance(seed=seed).moved for seed in range(1, 4))
