"""The document behind the page."""

import math

from tests.support.cluster import eventually
from ultrashard.dashboard import overview
from ultrashard.dashboard.sampling import Sampler
from ultrashard.errors import NotLeaderError, UnavailableError
from ultrashard.service.placement import RebalanceProgress


def measured(store):
    sampler = Sampler(store)
    sampler.sample()
    return overview.overview(store, sampler, "square")["graph"]


def test_sizes_and_cut_are_those_of_the_graph(square, site):
    cut = eventually(lambda: site.json("/api/overview")["graph"]["cut"])
    assert (cut["edges"], cut["cut_edges"], cut["cut_ratio"], cut["current"]) == (4, 2, 0.5, True)
    assert cut["matrix"] == [[1, 2, 0], [2, 1, 0], [0, 0, 0]]
    shards = site.json("/api/overview")["graph"]["shards"]
    assert [(shard["vertices"], shard["edges"]) for shard in shards] == [(2, 3), (2, 3), (0, 0)]


def test_a_drained_shard_goes_and_a_new_one_comes(store, database, square):
    database.drain_shard(0)
    database.add_shard()
    graph = measured(store)
    assert [shard["shard"] for shard in graph["shards"]] == graph["cut"]["shards"] == [1, 2, 3]


def test_a_large_matrix_keeps_the_shards_that_share_most(store, square, monkeypatch):
    monkeypatch.setattr(overview, "MAX_MATRIX_SHARDS", 2)
    square.move({1: 2, 2: 2})
    cut = measured(store)["cut"]
    assert (cut["shards"], cut["shard_count"], cut["matrix"]) == ([1, 2], 3, [[1, 2], [2, 1]])


def test_an_empty_store_has_nodes_and_no_graph(site):
    document = site.json("/api/overview", graph="missing")
    assert (len(document["nodes"]), document["graphs"], document["graph"]) == (3, [], None)


def test_a_master_that_does_not_lead_says_why(site, store):
    store.failure = NotLeaderError("this master is a standby")
    assert site.json("/api/overview") == {"state": "standby", "reason": "this master is a standby"}
    store.failure = UnavailableError("the store is closed")
    assert site.json("/api/overview") == {"state": "unavailable", "reason": "the store is closed"}


def test_an_overflowed_cut_weight_is_still_json(site, store):
    store.status_changes = {"rebalance": RebalanceProgress("g", "moving", 9, 3, math.inf)}
    progress = site.json("/api/overview")["rebalance"]
    assert (progress["moved"], progress["cut_before"]) == (3, None)
