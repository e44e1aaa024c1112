"""Limits, timeouts, profiles and snapshots, which all queries share."""

import time
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import pytest

import ultrashard
from tests.support.cluster import eventually
from ultrashard import (
    InvalidArgumentError,
    LimitError,
    NotFoundError,
    QueryProfile,
    QueryTimeoutError,
)

pytestmark = pytest.mark.long

LISTS = {
    "neighbors": lambda g, **options: g.neighbors(0, hops=2, **options),
    "distances": lambda g, **options: g.distances(0, **options),
    "components": lambda g, **options: g.components(**options),
    "pagerank": lambda g, **options: g.pagerank(**options),
    "routes": lambda g, **options: g.routes(2, **options),
    "cycles": lambda g, **options: g.cycles(rotations=True, **options),
    "match": lambda g, **options: g.match("(a)-->(b)-->(c)", **options),
}
ENDLESS = {
    "count_cycles": lambda g, **options: g.count_cycles(**options),
    "count_matches": lambda g, **options: g.count_matches(nx.path_graph(20), **options),
    "cheapest_cycle": lambda g, **options: g.cheapest_cycle(hamiltonian=True, **options),
    "pagerank": lambda g, **options: g.pagerank(iterations=10**12, **options),
}


def clique(g, size):
    g.add_edges(nx.complete_graph(size, nx.DiGraph).edges)
    g.move({key: key % 3 for key in range(size)})
    return g


@pytest.mark.parametrize("query", LISTS)
def test_a_result_says_whether_its_limit_cut_it_short(g, query):
    profile = QueryProfile()
    whole = list(LISTS[query](clique(g, 4), profile=profile))
    assert min(profile.rounds, profile.rows, profile.messages, profile.bytes) > 0
    for limit in (0, len(whole) - 1, len(whole)):
        result = LISTS[query](g, limit=limit)
        rows = list(result)
        assert len(rows) == limit and all(row in whole for row in rows)
        assert result.truncated == (limit < len(whole))


def test_counts_stop_at_their_limit(g):
    clique(g, 30)
    cycles, matches = g.count_cycles(limit=1000), g.count_matches(nx.path_graph(20), limit=1000)
    assert (sum(cycles.values()), cycles.truncated, matches, matches.truncated) == (
        1000,
        True,
        1000,
        True,
    )
    assert not g.count_cycles(2, limit=435).truncated


@pytest.mark.parametrize("query", ENDLESS)
def test_a_timeout_ends_a_query_and_the_store_serves_on(g, query):
    with pytest.raises(QueryTimeoutError, match=r"timeout of 0\.2 s"):
        ENDLESS[query](clique(g, 30), timeout=0.2)
    assert g.shortest_path(0, 1).cost == 1


def test_a_stream_that_times_out_does_not_end_as_if_whole(g):
    with pytest.raises(QueryTimeoutError):
        for _ in clique(g, 30).cycles(timeout=0.3):
            pass


def test_a_query_over_its_memory_is_refused(g):
    g.add_edges([(n, n + 1) for n in range(40_000)])
    for query in ("components", "pagerank", "match"):
        with pytest.raises(LimitError, match="memory limit"):
            LISTS[query](g, memory_mib=1)
    assert g.count_matches("(a)-->(b)") == 40_000


def test_bad_options_and_keys_are_named(g):
    g.add_vertex(0)
    for options in (
        {"limit": -1},
        {"timeout": 0},
        {"memory_mib": 0},
        {"limt": 1},
        {"profile": True},
    ):
        with pytest.raises(InvalidArgumentError, match=next(iter(options))):
            g.neighbors(0, **options)
    for call in (g.distances, lambda key: g.routes(2, key), lambda key: g.cycles(through=key)):
        with pytest.raises(NotFoundError, match="no vertex 'zoe'"):
            call("zoe")


def test_a_stream_keeps_its_snapshot(g):
    cycles = clique(g, 8).cycles(min_length=8)
    assert cycles.truncated  # so far
    g.remove_vertex(3)
    g.move(dict.fromkeys([0, 1, 2], 2))
    assert len(set(cycles)) == 5040 and not cycles.truncated


def test_an_abandoned_stream_frees_the_nodes():
    with ultrashard.connect(":memory:", shards=3) as db:
        nodes = db._store.ledger.nodes._transport.nodes.values()
        cycles = clique(db.graph(), 30).cycles()
        assert any(len(node._sessions) for node in nodes)
        del cycles
        eventually(lambda: not any(len(node._sessions) for node in nodes))


def test_the_nodes_stop_when_the_client_goes_away(cluster):
    with ultrashard.connect(cluster.url) as db, ThreadPoolExecutor() as pool:
        clique(db.graph("abandoned"), 30)
        leaving = ultrashard.connect(cluster.url)
        g, start = leaving.graph("abandoned"), db.traffic()
        counting = pool.submit(g.count_cycles)
        eventually(lambda: (db.traffic() - start).messages > 30)
        leaving.close()
        assert isinstance(counting.exception(), ultrashard.UnavailableError)

        def idle():
            before = db.traffic()
            time.sleep(0.5)
            return db.traffic() == before

        eventually(idle)
        db.drop_graph("abandoned")
