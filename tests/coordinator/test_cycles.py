import itertools
import random
from collections import Counter, defaultdict

import networkx as nx
import pytest

from tests.support.model import random_graph, scatter
from tests.support.references import ARCS, DISTINCT_CYCLES, ENTRIES, HAMILTONIAN_CYCLE
from ultrashard import Path, QueryProfile

pytestmark = pytest.mark.long


def check_published_table(g):
    g.add_edges(ARCS)
    distinct, entries = g.count_cycles(10), g.count_cycles(10, rotations=True)
    assert {length: distinct[length] for length in range(2, 11)} == DISTINCT_CYCLES
    assert {length: entries[length] for length in range(2, 11)} == ENTRIES
    assert Counter(map(len, set(g.cycles(rotations=True)))) == entries
    assert list(g.cycles(hamiltonian=True)) == [HAMILTONIAN_CYCLE]


def test_published_table_on_one_shard(new_graph):
    check_published_table(new_graph(1))


def test_published_table_on_three_shards(g):
    check_published_table(g)
    assert all(g.stats().shard_sizes)


def brute_force(model, direction, label):
    """Every sequence from its oldest vertex: its least cost, and whether it is listed."""
    steps, keys = defaultdict(list), list(model.vertices)
    for u, v, edge in model.steps(direction, label):
        steps[u, v].append((edge.id, edge.weight, direction == "both" or not edge.directed))
    for length in range(1, len(keys) + 1):
        for cycle in itertools.permutations(keys, length):
            places = [keys.index(key) for key in cycle]
            arcs = [steps[arc] for arc in zip(cycle, cycle[1:] + cycle[:1], strict=True)]
            if places[0] != min(places) or not all(arcs):
                continue
            if length == 2:
                costs = [
                    a[1] + b[1] for a, b in itertools.product(*arcs) if a[0] != b[0] or not a[2]
                ]
            else:
                costs = [sum(min(step[1] for step in arc) for arc in arcs)]
            reversible = length > 2 and all(any(step[2] for step in arc) for arc in arcs)
            if costs:
                yield cycle, min(costs), not reversible or places[1] < places[-1]


@pytest.mark.parametrize("seed", range(18))
def test_cycles_agree_with_brute_force(new_graph, seed):
    rng, shards = random.Random(seed), 1 + seed % 4
    walk = {"direction": rng.choice(["out", "out", "in", "both"]), "label": rng.choice([None, "a"])}
    g = new_graph(shards)
    model = random_graph(
        g, rng, 6, 16, hyperedges=0.2 * (seed % 2), labels=("a", "a", "b"), shards=shards
    )
    for edge in rng.sample(list(model.edges), seed % 3):
        g.set_weight(edge, -3)
        model.set_weight(edge, -3)
    everything = list(brute_force(model, **walk))
    listed = [cycle for cycle, _, is_listed in everything if is_listed]
    assert Counter(g.cycles(**walk)) == Counter(listed)
    assert g.count_cycles(4, min_length=2, **walk) == Counter(
        len(c) for c in listed if 2 <= len(c) <= 4
    )
    assert Counter(g.cycles(hamiltonian=True, **walk)) == Counter(c for c in listed if len(c) == 6)
    through = list(g.cycles(through=4, **walk))
    assert all(cycle[0] == 4 for cycle in through)
    assert Counter(map(frozenset, through)) == Counter(frozenset(c) for c in listed if 4 in c)
    for least in (1, 2, 3, 6):
        cheapest = g.cheapest_cycle(min_length=least, **walk)
        costs = {cycle: cost for cycle, cost, _ in everything if len(cycle) >= least}
        assert (cheapest and cheapest.cost) == min(costs.values(), default=None)
        assert cheapest is None or costs[tuple(cheapest.vertices)] == cheapest.cost
        scatter(g, rng, shards)
        assert g.cheapest_cycle(min_length=least, **walk) == cheapest


@pytest.mark.parametrize("directed", [True, False])
def test_cycles_agree_with_networkx(g, directed):
    oracle = nx.gnm_random_graph(300, 900 if directed else 450, seed=1, directed=directed)
    g.add_edges(oracle.edges, directed)
    assert g.count_cycles(5) == Counter(map(len, nx.simple_cycles(oracle, 5)))


@pytest.mark.parametrize("length", [1, 2, 4])
def test_routes_agree_with_brute_force(g, length):
    model = random_graph(g, random.Random(length), 7, 16, hyperedges=0.2, shards=3)
    oracle = model.digraph()
    expected = [
        r for r in itertools.permutations(model.vertices, length + 1) if nx.is_path(oracle, r)
    ]
    assert Counter(g.routes(length)) == Counter(expected)
    source, *_, target = expected[0]
    assert set(g.routes(length, source)) == {r for r in expected if r[0] == source}
    assert set(g.routes(length, target=target)) == {r for r in expected if r[-1] == target}


def test_the_cheapest_tour(g):
    corners = {"a": 0, "b": 10, "c": 1, "d": 11}
    g.add_edges(
        [(u, v, abs(corners[u] - corners[v])) for u, v in itertools.combinations(corners, 2)], False
    )
    assert g.cheapest_cycle(hamiltonian=True) == Path(["a", "b", "d", "c"], 22.0)


def test_memory_stays_bounded_however_many_routes_there_are(new_graph):
    """The routes would take 100 MB, and the query has 8."""
    g, profile = new_graph(), QueryProfile()
    g.add_edges(nx.complete_graph(12, nx.DiGraph).edges)
    counts = g.count_cycles(8, min_length=8, memory_mib=8, profile=profile)
    assert counts == {8: 495 * 5040}
    assert profile.rows > 100_000


def test_wiki_vote_references(new_graph, data_folder):
    g = new_graph(4)
    g.load(data_folder / "social/wiki-Vote.txt")
    assert g.count_cycles(3) == {2: 2927, 3: 43_975}
