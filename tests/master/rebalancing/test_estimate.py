"""The estimate, against distributions that are known."""

import numpy as np
import pytest

from ultrashard.columns.arrays import ints
from ultrashard.columns.rows import Edges
from ultrashard.columns.sides import Side
from ultrashard.columns.traffic import ALONG, AMONG, READS, Counts, Fans, Topic
from ultrashard.master.rebalancing.estimate import FLOOR, TOTAL_ROWS, estimate, predict

COUNT = 5000
DEGREES = np.random.default_rng(0).zipf(2, COUNT).clip(max=200)


def drawn(odds, queries, seed=0):
    random = np.random.default_rng(seed)
    return random.multinomial(queries // 2, odds / odds.sum(), 2).astype(float)


def distance(first, second):
    return np.abs(first / first.sum() - second / second.sum()).sum() / 2


@pytest.mark.parametrize("queries", [20, 2000, 200_000])
@pytest.mark.parametrize("seed", range(3))
def test_uniform_queries_come_out_uniform(queries, seed):
    odds = np.ones(COUNT)
    assert distance(predict(drawn(odds, queries, seed), DEGREES), odds) < 0.01


def test_degrees_speak_for_vertices_that_were_not_seen():
    halves = drawn(DEGREES, 2000)
    assert distance(predict(halves, DEGREES), DEGREES) < distance(halves.sum(axis=0), DEGREES) / 3


def test_under_zipf_the_hot_keep_their_counts_and_the_unseen_get_their_due():
    odds = 1 / np.arange(1, COUNT + 1)
    halves = drawn(odds, 4000)
    counts, expected = halves.sum(axis=0), predict(halves, DEGREES)
    assert expected[:3] == pytest.approx(counts[:3], rel=0.2)
    due = odds[counts == 0].sum() / odds.sum()
    assert expected[counts == 0].sum() / expected.sum() == pytest.approx(due, rel=0.3)
    assert distance(expected, odds) < distance(counts, odds)


def test_a_job_that_is_in_one_half_singles_out_no_vertex():
    halves = drawn(np.ones(COUNT), 2000)
    halves[0, :500] += 50
    expected = predict(halves, np.ones(COUNT, np.int64))
    assert expected[:500].mean() < 1.2 * expected[500:].mean()


# Vertex 1 leads to 2 and 3 under label 1, and to 4 under label 2. Label 3 joins 2 and 3 both ways.
EDGES = Edges(
    ints([1, 2, 3, 4]),
    Side(ints([1, 1, 1, 2])),
    Side(ints([2, 3, 4, 3])),
    np.ones(4),
    np.array([True, True, True, False]),
    ints([1, 1, 2, 3]),
)


def estimated(*counted):
    keys = [
        Fans.keys_for(side.vertices, EDGES.labels, ints(~EDGES.directed), outgoing)
        for outgoing, side in enumerate((EDGES.targets, EDGES.sources))
    ]
    fans = Fans(*np.unique(np.concatenate(keys), return_counts=True))
    codes, ids = ints([(topic.code, vertex) for topic, vertex in counted]).repeat(2, axis=0).T
    counts = Counts(Counts.keys_for(codes, ids, np.arange(len(ids)) % 2), np.full(len(ids), 100.0))
    return estimate(counts, fans, np.arange(1, 5))


@pytest.mark.parametrize(
    ("counted", "rows"),
    [
        ([(Topic(ALONG, 1, "out"), 1)], [1, 1, 0, 0]),
        ([(Topic(ALONG, direction="out"), 1)], [1, 1, 1, 0]),
        ([(Topic(ALONG, direction="in"), 2)], [1, 0, 0, 1]),
        ([(Topic(ALONG, direction="out"), 3)], [0, 0, 0, 1]),
        ([(Topic(AMONG, 1, "out"), 1), (Topic(ALONG, 2, "in"), 4)], [1, 1, 2, 0]),
    ],
)
def test_an_edge_has_the_rates_of_its_ends_and_a_floor(counted, rows):
    weights = estimated(*counted).rates.weights(EDGES, np.arange(5)) / TOTAL_ROWS
    assert weights == pytest.approx((1 - FLOOR) * np.array(rows) / sum(rows) + FLOOR / 4, abs=1e-4)


def test_counts_of_what_the_graph_lacks_are_no_traffic():
    lacking = (Topic(ALONG, 9), 1), (Topic(ALONG, 1, "in"), 1), (Topic(READS), 77)
    assert estimated(*lacking) == (None, None)
