"""The objective "traffic", judged by the rows that other queries then send between shards."""

import random
from dataclasses import astuple
from functools import partial

import networkx as nx
import pytest

import ultrashard
from tests.master.rebalancing.test_cancelling import interrupt, resume
from tests.master.rebalancing.test_rebalancing import has_moved
from tests.support.cluster import eventually, read_from_nodes
from ultrashard.master.cluster import traffic
from ultrashard.master.rebalancing import multilevel

SIDE, SHARDS = 12, 3
KEYS = range(SIDE * SIDE)


def woven(g):
    """A square: each row is a community under one label, and each column under another."""
    line = nx.circulant_graph(SIDE, [1, 2, 3]).edges
    for label, along, across in (("row", 1, SIDE), ("column", SIDE, 1)):
        ends = [
            (n * across + u * along, n * across + v * along) for n in range(SIDE) for u, v in line
        ]
        g.add_edges(ends, label=label, directed=False)
    g.move({key: (key + key // SIDE) % SHARDS for key in KEYS})
    return g


def statement(pattern, g, key, label):
    text = f"MATCH (a {{_key: $key}}){pattern.replace('L', label)} RETURN c.x, a.x"
    return list(g.query(text, {"key": key}))


def in_transaction(g, key, label):
    with g.transaction() as tx:
        tx.neighbors(key, hops=3, label=label)


WORKLOADS = {
    "two hops": lambda g, key, label: g.neighbors(key, hops=2, label=label),
    "three hops": lambda g, key, label: g.neighbors(key, hops=3, label=label),
    "distances": lambda g, key, label: g.distances(key, label=label),
    "path": lambda g, key, label: g.shortest_path(
        key, (key + 6) % SIDE + key // SIDE * SIDE, label=label
    ),
    "cycles": lambda g, key, label: list(g.cycles(max_length=4, through=key, label=label)),
    "expand": partial(statement, "-[:L]-(b)-[:L]-(c)"),
    "traverse": partial(statement, "-[:L*1..3]-(c)"),
    "transaction": in_transaction,
}
two_hops = WORKLOADS["two hops"]


def rows_sent(db, g, keys, label="row", workload=two_hops):
    before = db.traffic()
    for key in keys:
        workload(g, key, label)
    return (db.traffic() - before).rows


def totals(db, g):
    ledger = db._store.ledger
    ledger.nodes.pulse_now()
    return ledger.nodes.traffic.totals(ledger.catalog.graph(g.name).number)


@pytest.fixture
def local():
    with ultrashard.connect(":memory:", shards=SHARDS) as db:
        yield db, woven(db.graph())
        db.graph().check()


@pytest.mark.long
@pytest.mark.parametrize("name", WORKLOADS)
def test_each_kind_of_query_is_counted_and_followed(local, name, monkeypatch):
    monkeypatch.setattr("ultrashard.storage_node.sample._FIRST_FRAGMENTS", 10**6)  # exact counts
    db, g = local
    # A cycle's ways home are told to every other shard, wherever the vertices are.
    told = len(KEYS[::5]) * 6 * (SHARDS - 1) * (name == "cycles")
    sent = rows_sent(db, g, KEYS[::5], "row", WORKLOADS[name]) - told
    seen = totals(db, g)
    ((went_on, crossed),) = (rows for label, rows in seen.labels.items() if label > 0)
    assert 0 < crossed <= went_on and sum(rows for _, rows in seen.labels.values()) == sent
    g.rebalance("traffic")
    assert rows_sent(db, g, KEYS[1::5], "row", WORKLOADS[name]) == told


@pytest.mark.long
def test_matches_are_followed(local):
    db, g = local
    pattern = nx.Graph([(0, 1, {"label": "column"}), (1, 2, {"label": "column"})])
    assert list(g.match(pattern))
    g.rebalance("traffic")
    assert rows_sent(db, g, KEYS, "column") == 0


def test_rows_that_meet_at_a_vertex_are_one_read(local):
    db, _ = local
    g = db.graph("star")
    g.add_edges([(leaf, "hub") for leaf in range(50)])
    g.move(dict.fromkeys(range(50), 0) | {"hub": 1})
    list(g.query("MATCH (a) WITH a LIMIT 60 MATCH (a)-->(b) WHERE b.x = a.x RETURN 1"))
    seen = totals(db, g)
    assert seen.labels == {-1: (50, 50)} and seen.shard_reads[1] <= 3


def test_the_report_is_in_rows_of_a_thousand(local):
    db, g = local
    share = rows_sent(db, g, KEYS) / (6 * len(KEYS))
    report = g.rebalance("traffic", dry_run=True)
    assert report.cut_before == pytest.approx(1000 * share) and not report.note
    assert report.cut_after < 20 and 1 <= report.max_read_load <= 1.25
    assert astuple(g.rebalance("traffic"))[:-2] == pytest.approx(astuple(report)[:-2])
    rows_sent(db, g, KEYS)
    assert g.rebalance("traffic").moved == 0


@pytest.mark.long
def test_with_no_traffic_it_says_so_and_acts_as_edges(local):
    _, g = local
    g.pagerank(), g.stats(), g.check(), g.gains(0, 1)
    edges, report = (g.rebalance(each, dry_run=True) for each in ("edges", "traffic"))
    assert report.note.startswith("No traffic") and report.max_read_load == 0
    assert astuple(report)[:4] == astuple(edges)[:4]


@pytest.mark.long
@pytest.mark.parametrize("how", ["flat", "classic", "windows", "max_moves"])
def test_every_way_of_planning_follows_traffic(local, monkeypatch, how):
    db, g = local
    g.move({key: key // SIDE % SHARDS if key % 5 else key % SHARDS for key in KEYS})
    before = rows_sent(db, g, KEYS)
    if how == "windows":
        monkeypatch.setattr(multilevel, "_BYTES_PER_INCIDENCE", 2**10)
    options = {"windows": {"memory_mib": 1}, "max_moves": {"max_moves": 20}}
    report = g.rebalance("traffic", **options.get(how, {"strategy": how}))
    assert rows_sent(db, g, KEYS) < before / 3 and report.cut_after < report.cut_before / 3


def test_gains_count_only_the_edges_that_are_followed(local):
    db, g = local
    g.move({key: key // SIDE % SHARDS for key in KEYS} | {0: 1})
    rows_sent(db, g, KEYS)
    gains = dict(g.gains(0, 1, objective="traffic"))
    assert [key for key, gain in gains.items() if gain > 0] == [0]


@pytest.mark.long
def test_hyperedges_and_a_new_shard_follow_traffic():
    with ultrashard.connect(":memory:", shards=2) as db:
        g = db.graph(placement="hash")
        with g.batch() as batch:
            for n in range(SIDE):
                batch.add_hyperedge(list(KEYS[n * SIDE : (n + 1) * SIDE]), label="row")
                for _ in range(2):
                    batch.add_hyperedge(list(KEYS[n::SIDE]), label="column")
        assert rows_sent(db, g, KEYS)
        g.rebalance("traffic")
        assert rows_sent(db, g, KEYS) == 0
        g.auto_rebalance(objective="traffic", interval_s=3600)
        db.add_shard()
        assert rows_sent(db, g, KEYS) == 0 and g.stats().shard_sizes == [48, 48, 48]


@pytest.mark.long
def test_a_hot_region_is_spread_unless_the_cap_is_lifted(local):
    db, g = local
    g.move({key: key // SIDE // 4 for key in KEYS})
    hot = list(KEYS[: 3 * SIDE]) * 20
    rows_sent(db, g, hot)
    lifted = g.rebalance("traffic", read_imbalance=2)
    assert lifted.moved == 0 and lifted.max_read_load > 2.5
    report = g.rebalance("traffic")
    assert report.max_read_load <= 1.25 and report.max_load <= 1.03
    placement = g.placement()
    assert len({placement[key] for key in hot}) == SHARDS
    assert rows_sent(db, g, hot[: 3 * SIDE]) == 0


@pytest.mark.long
def test_one_vertex_above_the_cap_is_noted(local):
    _, g = local
    for key in [7] * 300 + list(KEYS):
        g.vertex(key)
    report = g.rebalance("traffic")
    assert "No query has been seen to go on" in report.note
    assert "vertex 7 alone has 6" in report.note and report.max_read_load > 2


@pytest.mark.long
def test_samples_age_by_time_and_traffic_together_and_go_with_their_graph(local, monkeypatch):
    db, g = local
    log = db._store.ledger.nodes.traffic
    monkeypatch.setattr(traffic, "HALF_LIFE_S", 0)
    monkeypatch.setattr(traffic, "HALF_LIFE_READS", 100)
    rows_sent(db, g, [1])
    assert totals(db, g).steps == 1 and not log.ages()
    rows_sent(db, g, KEYS)
    totals(db, g)
    (age,) = log.ages()
    totals(db, g)
    assert log.ages() == (age,)
    log.fade(age.graph, 64)
    assert g.rebalance("traffic", dry_run=True).note.startswith("No traffic")
    db.drop_graph(g.name)
    db._store.ledger.nodes.pulse_now()
    assert not log.ages() and not any(link.report.flows for link in db._store.ledger.nodes.links())


@pytest.mark.long
def test_a_plan_is_resumed_after_the_sample_is_lost(tmp_path):
    with ultrashard.connect(tmp_path, shards=SHARDS) as db:
        g = woven(db.graph())
        rows_sent(db, g, KEYS)
        g.auto_rebalance(objective="traffic", interval_s=0, moves_per_s=60)
        eventually(lambda: rows_sent(db, g, random.sample(KEYS, 50)) and has_moved(g, 2))
    with ultrashard.connect(tmp_path) as db:
        ledger = db._store.ledger
        eventually(lambda: ledger.catalog.graph("default").pending is None)
        assert rows_sent(db, db.graph(), KEYS) == 0


@pytest.mark.long
def test_a_cancel_undoes_half_a_plan_that_sends_more_rows(stage):
    stage = stage()
    g = woven(stage.db.graph())
    g.move({key: key // SIDE % SHARDS for key in KEYS})
    rows_sent(stage.db, g, KEYS)
    rows_sent(stage.db, g, list(KEYS) * 2, "column")
    before = g.placement()
    interrupt(stage, g, lambda: g.rebalance("traffic", moves_per_s=10))
    assert g.placement() != before and g.cancel_rebalance()
    resume(stage)
    assert g.placement() == before


@pytest.mark.long
def test_reads_that_nodes_coordinate_are_sampled(cluster):
    with ultrashard.connect(cluster.url) as db:
        g = woven(db.graph("woven"))
        read_from_nodes(db)
        for workload in (two_hops, WORKLOADS["expand"]):
            assert rows_sent(db, g, KEYS[::5], "column", workload)
        assert not g.rebalance("traffic").note
        assert rows_sent(db, g, KEYS[1::5], "column") == 0
