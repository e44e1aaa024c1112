"""A rebalance bounds each shard's incidences as well as its vertices."""

import random
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple, replace

import networkx as nx
import pytest

import ultrashard
from tests.master.rebalancing.test_rebalancing import has_moved
from tests.support.cluster import eventually
from tests.support.model import random_graph
from ultrashard import InvalidArgumentError
from ultrashard.master.rebalancing.automatic import Autopilot
from ultrashard.service.placement import RebalanceOptions, RebalanceRequest

pytestmark = pytest.mark.long


def lopsided(g, third=100):
    """A dense third and two sparse ones in a row, each on a shard: the least cut, on three."""
    g.add_edges(nx.circulant_graph(third, range(1, 7)).edges, directed=False)
    g.add_edges(nx.path_graph(range(third - 1, 3 * third)).edges, directed=False)
    g.move({key: key // third for key in range(3 * third)})
    return g


def within_both(measured):
    return measured.max_load <= 1.03 and measured.max_edge_load <= 1.25


@pytest.fixture
def local():
    with ultrashard.connect(":memory:", shards=3) as db:
        yield db.graph()
        db.graph().check()


def test_the_edge_load_is_the_busiest_shard_over_an_even_share(g):
    assert g.stats().max_edge_load == 0
    assert lopsided(g).stats().max_edge_load == 1201 / 534


@pytest.mark.parametrize("strategy", ["multilevel", "flat"])
def test_a_lopsided_graph_is_evened_out_and_the_report_says_why_the_cut_rises(g, strategy):
    foretold = lopsided(g).rebalance(strategy=strategy, dry_run=True)
    report = g.rebalance(strategy=strategy)
    assert astuple(report) == astuple(foretold)
    assert within_both(report) and report.max_edge_load == g.stats().max_edge_load
    assert report.cut_after > report.cut_before
    assert report.note.startswith("The cut rises") and "had 2.249 times" in report.note
    again = g.rebalance(strategy=strategy)
    assert within_both(again) and again.cut_after <= again.cut_before and not again.note


@pytest.mark.parametrize("options", [{"balance": "vertices"}, {"edge_imbalance": 1.3}])
def test_the_edge_cap_can_be_lifted(g, options):
    report = lopsided(g).rebalance(**options)
    assert (report.moved, report.note, report.max_edge_load) == (0, "", 1201 / 534)


def test_a_request_without_an_edge_imbalance_gets_the_default(db, g):
    request = RebalanceRequest(lopsided(g).name, RebalanceOptions(edge_imbalance=None), True)
    *_, both = db._store.rebalance(request)
    assert both == list(db._store.rebalance(_with(request, edge_imbalance=0.25)))[-1]
    assert both != list(db._store.rebalance(_with(request, edge_imbalance=0.0)))[-1]
    assert list(db._store.rebalance(_with(request, balance="vertices")))[-1].planned == 0


def _with(request, **changes):
    return replace(request, options=replace(request.options, **changes))


@pytest.mark.parametrize("value", [-0.1, float("nan"), float("inf")])
def test_an_impossible_edge_imbalance_is_refused(g, value):
    for call in (g.rebalance, g.auto_rebalance):
        with pytest.raises(InvalidArgumentError, match="edge_imbalance"):
            call(edge_imbalance=value)


@pytest.mark.parametrize("strategy", ["multilevel", "flat"])
@pytest.mark.parametrize("start", ["lopsided", "even"])
def test_hyperedges_and_loops_count_as_the_store_counts_them(local, strategy, start):
    random_graph(local, random.Random(0), 100, 400, hyperedges=0.5)
    lopsided(local).add_edges([(key, key) for key in range(0, 300, 7)], directed=False)
    if start == "even":
        local.rebalance(edge_imbalance=0.02)
    foretold = local.rebalance(strategy=strategy, dry_run=True)
    assert astuple(local.rebalance(strategy=strategy)) == astuple(foretold)
    assert within_both(foretold)


def test_both_caps_hold_when_the_plan_is_made_in_windows(local, monkeypatch):
    monkeypatch.setattr("ultrashard.master.rebalancing.multilevel._plan_whole", None)
    foretold = lopsided(local, 2000).rebalance(memory_mib=1, dry_run=True)
    assert astuple(local.rebalance(memory_mib=1)) == astuple(foretold)
    assert within_both(foretold) and foretold.cut_after < 500


def test_limited_moves_approach_the_edge_cap_step_by_step(local):
    load = lopsided(local).stats().max_edge_load
    report = local.rebalance(max_moves=30)
    assert "above the cap" in report.note and "max_moves=30" in report.note
    while load > 1.25:
        assert report.moved <= 30 and report.max_load <= 1.03 and report.max_edge_load < load
        load, report = report.max_edge_load, local.rebalance(max_moves=30)


@pytest.mark.parametrize("strategy", ["multilevel", "flat"])
def test_a_hub_beyond_the_edge_cap_is_named_and_the_vertex_cap_holds(g, strategy):
    g.add_edges([("hub", leaf) for leaf in range(30)])
    g.move(dict.fromkeys(g.placement(), 0))
    report = g.rebalance(strategy=strategy)
    assert (report.max_load, report.max_edge_load) == (1, 38 / 20)
    shortfall = "1.900, above the cap of 1.25: vertex 'hub' alone has 30 of the 60 incidences."
    assert report.note.endswith(shortfall)
    for seed in (1, 2):
        again = g.rebalance(strategy=strategy, seed=seed)
        assert (again.moved, again.note) == (0, f"The edge load is {shortfall}")


def test_a_hub_is_named_if_its_company_takes_it_beyond_the_cap():
    with ultrashard.connect(":memory:", shards=2) as db:
        db.graph().add_edges([("hub", leaf) for leaf in range(39)])
        note = db.graph().rebalance().note
    assert "'hub' alone has 39 of the 78 incidences, and the vertex cap puts at least 19" in note


def test_the_classic_rule_takes_the_default_and_heeds_no_cap(local):
    report = lopsided(local).rebalance(strategy="classic")
    assert report.max_edge_load > 2 and not report.note


def cancelled_after(g, moves, **options):
    with ThreadPoolExecutor() as pool:
        running = pool.submit(g.rebalance, **options)
        eventually(lambda: has_moved(g, moves))
        g.cancel_rebalance()
        return running.result()


def test_a_cancel_keeps_moves_that_evened_out_the_edges(local):
    report = cancelled_after(lopsided(local), 10, moves_per_s=20)
    assert report.cancelled and report.moved >= 10 and not report.note
    assert report.cut_after > report.cut_before and report.max_edge_load < 2.2


def test_a_cancel_undoes_half_a_plan_that_cuts_less_but_crowds_a_shard():
    """A hub joins its neighbours first, and the light vertices that make room for it come last."""
    with ultrashard.connect(":memory:", shards=2) as db:
        g = db.graph()
        g.add_edges([(0, 1)] * 40 + [(1, 2)] * 40 + [(3, 4)] * 60)
        g.add_edges([(key, 3) for key in range(10, 50)])
        g.move({0: 1, 1: 0, 2: 0, 3: 1, 4: 1} | dict.fromkeys(range(10, 50), 0))
        before = g.placement()
        report = cancelled_after(g, 1, imbalance=1, edge_imbalance=0.15, moves_per_s=4)
        assert report.cancelled and g.placement() == before


def rebalances_by_itself(db):
    """Whether the automatic mode, on a fresh look, starts a rebalance. Waits for its end."""
    jobs = db._store.jobs
    eventually(lambda: jobs.running is None)
    last = jobs.current
    Autopilot(db._store.ledger, jobs)._start_what_is_due()
    eventually(lambda: jobs.running is None)
    return jobs.current is not last


@pytest.fixture
def unattended(monkeypatch):
    """The master starts nothing by itself, so that a test sees each decision."""
    monkeypatch.setattr(Autopilot, "rebalance_if_due", lambda _: None)


@pytest.mark.parametrize("balance", ["both", "vertices"])
def test_the_automatic_mode_acts_on_the_edge_load_if_it_balances_both(unattended, balance):
    with ultrashard.connect(":memory:", shards=3) as db:
        g = lopsided(db.graph())
        g.rebalance(balance="vertices")
        g.auto_rebalance(balance=balance)
        assert rebalances_by_itself(db) == within_both(g.stats()) == (balance == "both")


@pytest.mark.parametrize("max_moves", [None, 20])
def test_the_automatic_mode_rests_where_the_cap_is_out_of_reach(unattended, tmp_path, max_moves):
    with ultrashard.connect(tmp_path, shards=3) as db:
        db.graph().add_edges([("hub", leaf) for leaf in range(300)])
        db.graph().auto_rebalance(max_moves=max_moves)
        assert rebalances_by_itself(db)
        assert not all(rebalances_by_itself(db) for _ in range(3))
    with ultrashard.connect(tmp_path) as db:
        g = db.graph()
        g.add_edge("hub", 0)
        assert not rebalances_by_itself(db)
        shards = g.placement()
        mates = [key for key in shards if shards[key] == shards["hub"]]
        g.add_edges([(key, key) for key in mates] * 2)
        assert rebalances_by_itself(db)


def test_a_shard_is_added_and_drained_within_both_caps():
    with ultrashard.connect(":memory:", shards=3) as db:
        g = lopsided(db.graph())
        g.rebalance()
        db.add_shard()
        assert within_both(g.stats())
        db.drain_shard(0)
        assert within_both(g.stats())


def test_a_restore_on_another_number_of_shards_balances_both(tmp_path):
    with ultrashard.connect(":memory:", shards=3) as db:
        lopsided(db.graph()).auto_rebalance(balance="vertices", max_moves=0)
        db.backup(tmp_path / "backup")
    with ultrashard.connect(":memory:", shards=4) as db:
        db.restore(tmp_path / "backup")
        assert within_both(db.graph().stats())
        assert db._store.ledger.catalog.graph("default").policy.options.balance == "vertices"
