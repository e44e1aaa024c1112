import itertools
import random

import networkx as nx
import pytest

import ultrashard
from tests.support.cluster import Cluster
from tests.support.model import random_graph, scatter
from ultrashard import InvalidArgumentError, NotFoundError, RebalanceReport

pytestmark = pytest.mark.long

REFERENCE = [(1, 2, 6), (1, 6, 1), (2, 3, 7), (3, 4, 2), (3, 5, 5), (4, 6, 3), (5, 6, 6)]


def communities(g, seed=1):
    graph = nx.planted_partition_graph(3, 40, 0.3, 0.01, seed=seed)
    g.add_edges(graph.edges, directed=False)
    return sum(u // 40 != v // 40 for u, v in graph.edges)


def test_six_vertex_reference_over_grpc(tmp_path):
    with Cluster(tmp_path, 2) as cluster, ultrashard.connect(cluster.url) as db:
        g = db.graph()
        g.add_edges(REFERENCE, directed=False)
        for half, strategy in zip(
            itertools.combinations(range(1, 7), 3), itertools.cycle(["flat", "multilevel"])
        ):
            g.move({key: int(key in half) for key in range(1, 7)})
            assert g.rebalance(objective="weight", strategy=strategy).cut_after == 8
            shards = g.placement()
            assert {key for key in shards if shards[key] == shards[1]} == {1, 2, 3}
            assert g.gains(0, 1, objective="weight") == {1: -5, 3: 0, 4: -1, 5: -1, 6: -8}
        g.check()


def test_a_gain_is_what_the_move_saves(g):
    model = random_graph(g, random.Random(3), 14, 40, hyperedges=0.4, shards=3)
    shards, spans = g.placement(), model.spans(g.placement())
    gains = g.gains(0, 2, objective="weight")
    shared = [edge for edge in model.edges.values() if {0, 2} <= spans[edge.id]]
    assert gains.keys() == {k for e in shared for k in e.sources | e.targets if shards[k] != 1}
    before = g.stats().cut_weight
    for key, gain in gains.items():
        g.move({key: 2 - shards[key]})
        assert before - g.stats().cut_weight == pytest.approx(gain)
        g.move({key: shards[key]})


def test_a_move_changes_nothing_but_placement(g):
    rng = random.Random(5)
    model = random_graph(g, rng, 40, 90, hyperedges=0.3, labels=(None, "a", "b"))
    g.add_vertex(1, properties={"kept": True})
    model.add_vertex(1, properties={"kept": True})
    for _ in range(4):
        before = g.placement()
        wanted = {key: rng.randrange(3) for key in rng.sample(list(before), 25)}
        assert g.move(wanted) == sum(before[key] != shard for key, shard in wanted.items())
        assert g.placement() == before | wanted
        model.assert_same(g)


def test_a_bad_move_moves_nothing(g):
    g.add_edge(1, 2)
    g.move({1: 0, 2: 0})
    with pytest.raises(InvalidArgumentError, match="there is no shard 3"):
        g.move({1: 1, 2: 3})
    with pytest.raises(NotFoundError, match="no vertex 9"):
        g.move({1: 1, 9: 1})
    with pytest.raises(InvalidArgumentError, match="same vertex twice"):
        g.move({1: 1, "1": 2})
    assert g.placement() == {1: 0, 2: 0}


@pytest.mark.parametrize("rule", ["fennel", "ldg"])
def test_streaming_rules_beat_hash_within_the_cap(db, rule):
    """Over many graphs, since one greedy pass over so few vertices varies by a tenth."""
    cuts = {"hash": 0, rule: 0}
    for seed, name in itertools.product(range(20), cuts):
        communities(g := db.graph(name, name), seed)
        stats = g.stats()
        cuts[name] += stats.cut_edges
        assert name == "hash" or stats.max_load <= 1.03
        db.drop_graph(name)
    assert cuts[rule] < 0.7 * cuts["hash"]


@pytest.mark.parametrize("strategy", ["flat", "multilevel"])
def test_kernighan_lin_finds_planted_communities(g, strategy):
    planted_cut = communities(g)
    scatter(g, random.Random(0), 3)
    before, shards = g.stats(), g.placement()
    report = g.rebalance(strategy=strategy)
    moved = sum(shards[key] != shard for key, shard in g.placement().items())
    after = g.stats()
    assert report == RebalanceReport(
        before.cut_edges, after.cut_edges, moved, after.max_load, False
    )
    assert report.cut_after <= planted_cut
    assert g.stats().max_load <= 1.03


def test_a_rebalance_spreads_a_graph_that_sits_on_one_shard(g):
    communities(g)
    g.move(dict.fromkeys(range(120), 1))
    g.rebalance()
    assert g.stats().max_load <= 1.03


def test_max_moves_is_kept(g):
    communities(g)
    g.move({key: key % 3 for key in range(120)})
    report = g.rebalance(max_moves=10)
    assert 0 < report.moved <= 10
    assert report.cut_after < report.cut_before


def test_the_classic_rule_ignores_balance(g):
    g.add_edges(nx.barabasi_albert_graph(200, 4, seed=1).edges, directed=False)
    g.move({key: 0 if key < 110 else 1 for key in range(200)})
    report = g.rebalance(strategy="classic")
    assert report.cut_after < report.cut_before
    assert max(g.stats().shard_sizes) > 180


def test_an_empty_graph_has_zero_figures(g):
    assert g.stats() == ultrashard.Stats(0, 0, 0, 0.0, 0.0, [0, 0, 0], 0, 0.0, [0, 0, 0])
    assert g.rebalance() == RebalanceReport(0, 0, 0, 0.0, False)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"objective": "cut"}, "objective must be one of"),
        ({"strategy": "best"}, "strategy must be one of"),
        ({"preset": "best"}, "preset must be one of"),
        ({"moves_per_s": 0}, "moves_per_s must be"),
        ({"strategy": "classic", "dry_run": True}, "no dry run"),
        ({"strategy": "flat", "balance": "incidences"}, "only the multilevel"),
        ({"imbalance": -0.1}, "imbalance must be"),
        ({"max_moves": -1}, "max_moves must be"),
        ({"objective": "weight"}, "negative"),
    ],
)
def test_bad_rebalance_options_are_named(g, options, complaint):
    g.add_edge(1, 2, weight=-1)
    with pytest.raises(InvalidArgumentError, match=complaint):
        g.rebalance(**options)
