"""What is done to a few edges in plain Python is held equal to what NumPy does to many."""

import random
from dataclasses import fields, is_dataclass, replace

import numpy as np
import pytest

import ultrashard
from ultrashard.client.requests import steps
from ultrashard.columns.arrays import ints
from ultrashard.columns.keys import Keys
from ultrashard.columns.located import LocatedEdges
from ultrashard.columns.sides import Side
from ultrashard.errors import Error, LimitError
from ultrashard.master.state import additions, records
from ultrashard.service import validation

KEYS = [*range(-2, 6), "a", "b", "é"]


def some_edge(rng):
    details = rng.random(), rng.random() < 0.5, rng.choice([None, None, "x", "y"])
    properties = rng.choice([None] * 9 + ['{"p":1}'])
    return steps.NewEdge(0, [rng.choice(KEYS)], [rng.choice(KEYS)], *details, properties)


def some_edges(rng):
    return steps.fragment_of([some_edge(rng) for _ in range(rng.choice([1, 1, 2, 7]))])


def plain(value):
    if is_dataclass(value):
        return [plain(getattr(value, field.name)) for field in fields(value)]
    return value.tolist() if hasattr(value, "tolist") else value


def test_a_lone_edge_is_the_same_fragment():
    rng = random.Random(0)
    for edge in (some_edge(rng) for _ in range(200)):
        assert plain(steps.step_of([edge]).fragment) == plain(steps.fragment_of([edge]))


def test_a_shard_gets_the_same_part(monkeypatch):
    rng = random.Random(0)
    for _ in range(150):
        fragment = some_edges(rng)
        keys = Keys.from_list(fragment.keys.to_list() + ["unlinked"] * rng.randrange(2))
        homes = ints([rng.randrange(3) for _ in range(len(keys))])
        located = LocatedEdges(fragment.edges, ints(rng.sample(range(1, 99), len(keys))), homes)
        added, parts = records.Added(located, ints([0] * rng.randrange(2)), keys), []
        for few in (0, 99):
            monkeypatch.setattr(additions, "_FEW_EDGES", few)
            parts.append([list(map(plain, additions.additions_for(added, s))) for s in range(3)])
        assert parts[0] == parts[1]


def damaged(rng, fragment):
    edges, keys = fragment.edges, fragment.keys.to_list()

    def spoilt(column, values):
        if rng.random() < 0.3:
            return rng.choice([column[1:], np.append(column, column[:1])])
        column = column.copy()
        column[rng.randrange(len(column))] = rng.choice(values)
        return column

    if (part := rng.randrange(10)) < 3:
        keys[rng.randrange(len(keys))] = rng.choice([*KEYS, "7", "07", "k" * 10**5])
        return replace(fragment, keys=Keys.from_list(keys))
    if part == 3:
        return replace(fragment, labels=rng.choice([(), ("l" * 10**5, "m"), ("\ud800", "m")]))
    change = [
        {"sources": Side(spoilt(edges.sources.vertices, [-1, 0, len(keys)]))},
        {"targets": Side(spoilt(edges.targets.vertices, [-1, 0, len(keys)]))},
        {"weights": spoilt(edges.weights, [np.inf, np.nan, -1])},
        {"labels": spoilt(edges.labels, [-1, 0, len(fragment.labels) + 1])},
        {"directed": spoilt(edges.directed, [True])},
        {"ids": spoilt(edges.ids, [5])},
    ][part - 4]
    return replace(fragment, edges=replace(edges, **change))


def test_a_fragment_gets_the_same_verdict(monkeypatch):
    def verdict(fragment, few):
        monkeypatch.setattr(validation, "_FEW_ROWS", few)
        try:
            return validation.check_fragment(fragment)
        except Error as error:
            return repr(error)

    rng, verdicts = random.Random(0), set()
    for _ in range(600):
        fragment = damaged(rng, some_edges(rng))
        verdicts.add(expected := verdict(fragment, -1))
        assert verdict(fragment, 99) == expected
    assert None in verdicts and len(verdicts) > 10


def test_a_small_first_step_counts_towards_a_full_shard(monkeypatch):
    monkeypatch.setattr("ultrashard.limits.MAX_SHARD_EDGES", 3)
    with ultrashard.connect(":memory:", shards=1) as db:
        g = db.graph()
        with pytest.raises(LimitError, match="shard 0 is full"), g.batch() as batch:
            batch.add_edges([(1, 2), (2, 3)])
            batch.add_edges([(3, 4), (4, 5)])
        for n in range(3):
            g.add_edge(n, n)
        with pytest.raises(LimitError, match="shard 0 is full"):
            g.add_edge(0, 1)
