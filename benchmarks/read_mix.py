"""Seeded reads from uniformly random vertices, each with the answer of an embedded store."""

import random
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import ultrashard
from benchmarks.graphs import Workload

MIX = (0, 0, 1, 1, 2)  # in hops, where 0 reads the vertex itself
TWO_HOPS = (2,)
PATHS = 100


class Read(NamedTuple):
    key: int
    hops: int
    answer: object


class Questions:
    def __init__(self, db: ultrashard.Database, workload: Workload) -> None:
        self.name, self.pairs = workload
        self.keys = np.unique(workload.pairs).tolist()
        self._reference = db.graph(workload.name)
        self._reference.add_edges(workload.pairs, directed=False)

    def reads(self, mix: Sequence[int], count: int, seed: int) -> list[Read]:
        rng = random.Random(seed)
        drawn = [(rng.choice(self.keys), mix[number % len(mix)]) for number in range(count)]
        return [Read(key, hops, _answer(self._reference, key, hops)) for key, hops in drawn]

    def messages_per_path(self, db: ultrashard.Database, g: ultrashard.Graph) -> float:
        rng = random.Random(0)
        ends = [rng.sample(self.keys, 2) for _ in range(PATHS)]
        expected = [_distance(self._reference, *pair) for pair in ends]
        for pair in ends:  # the client finds the nodes
            g.vertex(pair[0])
        before = db.traffic()
        assert [_distance(g, *pair) for pair in ends] == expected
        return (db.traffic() - before).messages / PATHS


def ask(g: ultrashard.Graph, reads: Sequence[Read]) -> None:
    for key, hops, answer in reads:
        assert _answer(g, key, hops) == answer, f"{g.name}: {hops} hops from {key}"


def _answer(g: ultrashard.Graph, key: int, hops: int) -> object:
    return hash(tuple(sorted(g.neighbors(key, hops=hops)))) if hops else g.vertex(key).key


def _distance(g: ultrashard.Graph, source: int, target: int) -> float | None:
    path = g.shortest_path(source, target)
    return None if path is None else path.cost
