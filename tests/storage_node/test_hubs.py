"""`degree` and `edges_between` against plain Python, where most vertices are hubs or none is."""

import itertools
import random

import pytest

import ultrashard
from ultrashard.storage_node import hubs

KEYS = list(range(7))
SEEDS = [1, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(2, 9))]


def leads(edge, start, end):
    if edge.directed:
        return start in edge.sources and end in edge.targets
    if edge.targets:
        return {start, end} == {*edge.sources, *edge.targets}
    return start != end and {start, end} <= set(edge.sources)


def change(rng, g, with_hyperedges):
    edges, label = [edge.id for edge in g.edges()], rng.choice([None, "a", "b"])
    match rng.randrange(10):
        case 0 if edges:
            with g.batch() as batch:
                for edge in rng.sample(edges, len(edges) // 3):
                    batch.remove_edge(edge)
        case 1:
            g.remove_vertex(key := rng.choice(KEYS))
            g.add_vertex(key)
        case 2 | 3:
            g.move({key: rng.randrange(2) for key in rng.sample(KEYS, rng.choice([1, 4]))})
        case 4:
            g.compact()
        case 5 | 6 if with_hyperedges:
            targets = rng.choice([None, rng.sample(KEYS, rng.randint(1, 3))])
            g.add_hyperedge(rng.sample(KEYS, rng.randint(1, 3)), targets, label=label)
        case _:
            rows = [(*rng.choices(KEYS, range(1, 8), k=2), rng.randrange(3)) for _ in range(8)]
            g.add_edges(rows, rng.random() < 0.6, label)


def assert_agrees(rng, g):
    edges = list(g.edges())
    for direction, first in itertools.product(("out", "in", "both"), rng.sample(KEYS, 2)):
        label = rng.choice([None, None, "a", "unknown"])
        labelled = [edge for edge in edges if label in (None, edge.label)]
        due = [
            edge
            for edge in labelled
            if (first in edge.sources and (direction != "in" or not edge.directed))
            or (first in edge.targets and (direction != "out" or not edge.directed))
        ]
        assert list(g.edges(first, direction, label=label)) == due
        assert g.degree(first, direction, label) == len(due)
        for second in (first, rng.choice(KEYS)):
            assert g.edges_between(first, second, direction, label) == [
                edge
                for edge in labelled
                if (direction != "in" and leads(edge, first, second))
                or (direction != "out" and leads(edge, second, first))
            ]


@pytest.mark.parametrize("seed", SEEDS)
def test_hubs_answer_as_their_edges_do(seed, monkeypatch, tmp_path):
    monkeypatch.setattr(hubs, "HUB_DEGREE", 5)
    monkeypatch.setattr(hubs, "SAMPLED_ONE_IN", 2)
    promoted, promote = [], hubs.promote
    monkeypatch.setattr(hubs, "promote", lambda s, c: (promote(s, c), promoted.extend(s.hubs)))
    rng = random.Random(seed)
    for _ in range(2):
        with ultrashard.connect(tmp_path, shards=2) as db:
            g = db.graph(placement="hash")
            for key in KEYS:
                g.add_vertex(key)
            for _ in range(12):
                change(rng, g, with_hyperedges=seed % 3)
                assert_agrees(rng, g)
            g.check()
    assert promoted
