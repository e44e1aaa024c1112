"""The generators are seeded, and their graphs have the structure that they promise."""

import doctest

import networkx as nx
import numpy as np
import pytest

from ultrashard import InvalidArgumentError
from ultrashard.experiments import generators
from ultrashard.experiments.generators import community_graph, power_law_graph

both = pytest.mark.parametrize("generate", [community_graph, power_law_graph])


@both
@pytest.mark.parametrize(("vertices", "edges"), [(2, 0), (2, 9), (3, 50), (1000, 70_000)])
def test_rows_are_edges_between_distinct_vertices(generate, vertices, edges):
    rows = generate(vertices, edges, 1)
    assert rows.shape == (edges, 2)
    assert rows.dtype == np.int64
    assert ((rows >= 0) & (rows < vertices)).all()
    assert (rows[:, 0] != rows[:, 1]).all()


@both
def test_the_seed_decides_the_graph(generate):
    assert np.array_equal(generate(500, 2000, 7), generate(500, 2000, 7))
    assert not np.array_equal(generate(500, 2000, 7), generate(500, 2000, 8))


@both
def test_keys_and_order_hint_at_nothing(generate):
    sources, targets = generate(20_000, 100_000, 0).T
    assert abs(np.corrcoef(sources, targets)[0, 1]) < 0.05
    assert abs(np.corrcoef(sources, np.arange(len(sources)))[0, 1]) < 0.05
    assert sources.mean() == pytest.approx(10_000, rel=0.05)


def test_without_mixing_the_communities_are_the_components_and_vary_in_size():
    graph = nx.Graph(community_graph(2000, 20_000, 0, communities=12, mixing=0).tolist())
    sizes = sorted(map(len, nx.connected_components(graph)))
    assert (len(sizes), sum(sizes)) == (12, 2000)
    assert sizes[-1] > 3 * sizes[0]


def test_mixing_is_the_share_of_edges_that_may_leave_their_community():
    planted = nx.Graph(community_graph(2000, 20_000, 0, communities=40, mixing=0).tolist())
    home = np.empty(2000, int)
    for number, members in enumerate(nx.connected_components(planted)):
        home[list(members)] = number
    sources, targets = home[community_graph(2000, 20_000, 0, communities=40, mixing=0.3)].T
    lands_at_home = ((np.bincount(home) / 2000) ** 2).sum()
    assert (sources != targets).mean() == pytest.approx(0.3 * (1 - lands_at_home), abs=0.015)


@pytest.mark.parametrize("exponent", [2.2, 2.5, 3.0])
def test_the_tail_of_the_degrees_has_the_exponent(exponent):
    degrees = np.bincount(power_law_graph(50_000, 500_000, 0, exponent=exponent).ravel())
    tail = degrees[degrees >= 60]
    assert 1 + 1 / np.log(tail / 59.5).mean() == pytest.approx(exponent, abs=0.15)


@pytest.mark.parametrize(
    ("generate", "wrong"),
    [
        (community_graph, {"vertices": 1}),
        (community_graph, {"communities": 6}),
        (community_graph, {"mixing": float("nan")}),
        (power_law_graph, {"edges": -1}),
        (power_law_graph, {"seed": -1}),
        (power_law_graph, {"exponent": 2}),
    ],
)
def test_a_wrong_argument_is_named(generate, wrong):
    with pytest.raises(InvalidArgumentError, match=next(iter(wrong))):
        generate(**{"vertices": 10, "edges": 10, "seed": 0, **wrong})


def test_docstrings():
    results = doctest.testmod(generators)
    assert results.attempted
    assert not results.failed
