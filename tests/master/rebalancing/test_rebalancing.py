"""Operating a rebalance: its promises, its controls, and what happens around it."""

import random
import shutil
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest

import ultrashard
from tests.support.cluster import eventually
from tests.support.model import random_graph
from ultrashard import BusyError, InvalidArgumentError

pytestmark = pytest.mark.long

CAVES, CAVE_SIZE = 30, 10
VERTICES = CAVES * CAVE_SIZE


def scattered_caves(g, shards=3):
    """A ring of cliques, which three shards can split by cutting 3 edges, dealt out in turn."""
    g.add_edges(nx.ring_of_cliques(CAVES, CAVE_SIZE).edges, directed=False)
    g.move({key: key % shards for key in range(VERTICES)})
    return g


def has_moved(g, count=1):
    state = g.rebalance_status()
    return state is not None and state.moved >= count


@pytest.fixture
def local():
    with ultrashard.connect(":memory:", shards=3) as db:
        yield db.graph()
        db.graph().check()


@pytest.mark.parametrize("preset", ["default", "strong"])
def test_the_best_cut_is_found_and_then_nothing_moves(local, preset):
    assert scattered_caves(local).rebalance(preset=preset).cut_after == 3
    assert local.rebalance(preset=preset, seed=1).moved == 0


def test_the_fast_preset_breaks_no_community(local):
    scattered_caves(local).rebalance(preset="fast")
    assert len({(key // CAVE_SIZE, shard) for key, shard in local.placement().items()}) == CAVES


def test_a_dry_run_foretells_the_real_run_of_the_same_seed(g):
    random_graph(g, random.Random(0), 150, 500, hyperedges=0.2, shards=3)
    before = g.placement()
    foretold = g.rebalance(dry_run=True, seed=7)
    assert g.placement() == before
    assert foretold.moved > 0
    assert g.rebalance(seed=7) == foretold
    after = g.placement()
    g.move(before)
    g.compact()
    g.rebalance(seed=7)
    assert g.placement() == after


@pytest.mark.parametrize("hyperedges", [0, 0.3])
@pytest.mark.parametrize("max_moves", [None, 200])
def test_a_graph_over_the_memory_budget_is_planned_in_windows(
    local, monkeypatch, hyperedges, max_moves
):
    monkeypatch.setattr("ultrashard.master.rebalancing.multilevel._plan_whole", None)
    random_graph(local, random.Random(1), 600, 800, hyperedges=hyperedges)
    local.add_edges(np.array(nx.ring_of_cliques(300, 10).edges) + 1000, directed=False)
    local.move({key: number % 3 for number, key in enumerate(local.placement())})
    foretold = local.rebalance(memory_mib=1, max_moves=max_moves, dry_run=True)
    report = local.rebalance(memory_mib=1, max_moves=max_moves)
    assert report == foretold
    assert report.max_load <= 1.03
    assert report.moved <= (max_moves or 3600)
    assert report.cut_after < report.cut_before * (0.97 if max_moves else 0.1)


def test_balance_by_incidences_evens_out_a_skewed_graph(g):
    g.add_edges(nx.disjoint_union(nx.complete_graph(30), nx.path_graph(270)).edges)
    g.rebalance(balance="vertices")
    assert max(g.stats().shard_incidences) > 1.5 * 2 * g.stats().edges / 3
    report = g.rebalance(balance="incidences")
    assert (
        max(g.stats().shard_incidences) / np.ceil(2 * g.stats().edges / 3)
        == report.max_load
        <= 1.03
    )


def test_an_imbalance_that_a_hub_rules_out_is_named(g):
    g.add_edges([("hub", n) for n in range(30)])
    with pytest.raises(InvalidArgumentError, match=r"impossible: vertex 'hub' .* needs 0\.5"):
        g.rebalance(balance="incidences")
    assert g.rebalance(balance="incidences", imbalance=0.5).max_load <= 1.5


@pytest.mark.parametrize(
    "graph",
    [nx.empty_graph(20), nx.path_graph(2), nx.disjoint_union_all([nx.cycle_graph(7)] * 6)],
    ids=["edgeless", "fewer vertices than shards", "disconnected"],
)
@pytest.mark.parametrize("strategy", ["multilevel", "flat"])
def test_odd_graphs_end_balanced(local, graph, strategy):
    with local.batch() as batch:
        for vertex in graph:
            batch.add_vertex(vertex)
        batch.add_edges(graph.edges)
    local.move(dict.fromkeys(graph, 0))
    report = local.rebalance(strategy=strategy)
    assert report.max_load == 1
    assert strategy == "flat" or report.cut_after == (len(graph) == 2)


def test_a_second_rebalance_is_refused_and_a_cancel_keeps_the_balance(g):
    scattered_caves(g)
    seen = []
    with ThreadPoolExecutor() as pool:
        running = pool.submit(g.rebalance, moves_per_s=30, progress=seen.append)
        eventually(lambda: has_moved(g, 10))
        with pytest.raises(BusyError, match=f"already running on graph '{g.name}'"):
            g.rebalance()
        assert g.cancel_rebalance(undo=False)
        report = running.result()
    assert report.cancelled and 10 <= report.moved < seen[-1].planned
    assert {"moving", "done"} <= {state.phase for state in seen}
    assert report.max_load <= 1.03
    assert g.rebalance_status() is None and not g.cancel_rebalance()


def test_a_cancel_undoes_moves_that_left_the_cut_worse(local):
    """The caves are whole but dealt out in turn, so moving one costs edges at first."""
    scattered_caves(local).move({key: key // CAVE_SIZE % 3 for key in range(VERTICES)})
    before = local.placement()
    with ThreadPoolExecutor() as pool:
        running = pool.submit(local.rebalance, moves_per_s=10)
        eventually(lambda: has_moved(local, 2))
        local.cancel_rebalance()
        report = running.result()
    assert (report.cancelled, report.moved, report.cut_after) == (True, 0, report.cut_before)
    assert local.placement() == before


@pytest.mark.parametrize("checkpointed", [False, True])
def test_the_moves_carry_on_after_a_crash(tmp_path, checkpointed):
    with ultrashard.connect(tmp_path / "db", shards=3) as db, ThreadPoolExecutor() as pool:
        g = scattered_caves(db.graph())
        pool.submit(g.rebalance, moves_per_s=150)
        eventually(lambda: has_moved(g))
        if checkpointed:
            g.compact()
        with db._store.ledger._writing:
            assert g.stats().cut_edges > 3
            shutil.copytree(tmp_path / "db", tmp_path / "crashed")
        g.cancel_rebalance(undo=False)
    with ultrashard.connect(tmp_path / "crashed") as db:
        g = db.graph()
        eventually(lambda: g.stats().cut_edges == 3 and g.rebalance_status() is None)
        g.check()


def test_the_automatic_mode_follows_drift_and_survives_a_restart(tmp_path):
    with ultrashard.connect(tmp_path, shards=3) as db:
        g = scattered_caves(db.graph(placement="hash"))
        g.auto_rebalance(interval_s=0)
        eventually(lambda: g.stats().cut_edges == 3 and g.rebalance_status() is None)
    with ultrashard.connect(tmp_path) as db:
        g = db.graph()
        g.add_edges(np.array(nx.ring_of_cliques(CAVES, CAVE_SIZE).edges) + VERTICES)
        eventually(lambda: g.stats().cut_edges <= 6)
        g.auto_rebalance(False)
        assert db._store.ledger.catalog.graph("default").policy is None


def test_readers_and_writers_see_no_error_and_no_wrong_answer(cluster):
    with ultrashard.connect(cluster.url) as db, ThreadPoolExecutor() as pool:
        g, oracle = scattered_caves(db.graph("busy")), nx.ring_of_cliques(CAVES, CAVE_SIZE)
        running = pool.submit(g.rebalance, moves_per_s=100)

        def read(rng):
            while not running.done():
                u, v = rng.sample(range(VERTICES), 2)
                assert g.shortest_path(u, v).cost == nx.shortest_path_length(oracle, u, v)
                assert {key for key in g.neighbors(u) if isinstance(key, int)} == set(oracle[u])

        def write(rng):
            leaves = {}
            while not running.done():
                leaf, anchor = f"leaf{rng.random()}", rng.randrange(VERTICES)
                edge = g.add_edge(anchor, leaf)
                g.set_weight(edge, 2)
                assert g.edge(edge).weight == 2
                leaves[leaf] = anchor
                if rng.random() < 0.3:
                    g.remove_vertex(leaves.popitem()[0])
            return leaves

        reading, writing = pool.submit(read, random.Random(0)), pool.submit(write, random.Random(1))
        reading.result()
        assert running.result().moved > 100
        written = writing.result()
        assert written and written == {e.targets[0]: e.sources[0] for e in g.edges() if e.directed}
        g.check()
        db.drop_graph("busy")


def test_traffic_falls_with_the_cut(db, g):
    def traffic_of_queries():
        before = db.traffic()
        for key in range(0, VERTICES, 30):
            g.neighbors(key, hops=2)
        return db.traffic() - before

    scattered_caves(g)
    scattered = traffic_of_queries()
    g.rebalance()
    for _ in range(5):  # a client that reads from nodes learns of the moves by its wrong guesses
        gathered = traffic_of_queries()
    assert gathered.rows * 10 < scattered.rows
    assert 0 < gathered.messages < scattered.messages
    assert 0 < gathered.bytes < scattered.bytes
