"""Whether more nodes serve more reads.

A few cores cannot show that in wall time, so capacity is queries for each CPU second of the busiest
server process. The clusters are up together and take turns in short rounds, since the machine's
speed drifts. BENCH_ROUNDS sets how many.
"""

import os
import random
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from threading import Event
from typing import NamedTuple

import numpy as np

import ultrashard
from benchmarks.clusters import LocalCluster, children_of, cluster, cpu_s
from benchmarks.empty_calls import empty_call
from benchmarks.graphs import served_workloads
from benchmarks.read_mix import MIX, TWO_HOPS, Questions, Read, ask
from benchmarks.report import Stopwatch, duration, table, verdict, verdict_at_least
from ultrashard.client.calls.warm_up import warm_up
from ultrashard.experiments.work import work_of

ROUNDS = int(os.environ.get("BENCH_ROUNDS", 15))
TURN = 200  # reads in a row, before another cluster has its turn
WRITES_PER_S = 50
HASHED = ", hashed"  # ends the name of a graph's copy
# `Questions.messages_per_path` at commit 0520a21, where the master coordinated every query, on 8
# shards of `ultrashard up`. It is not run here.
PATH_MESSAGES_BEFORE = {
    "facebook": 38.6,
    "facebook, hashed": 82.4,
    "Enron": 40.42,
    "Enron, hashed": 62.22,
    "communities": 76.88,
    "communities, hashed": 112.4,
}


class Row(NamedTuple):
    figure: str
    graph: str
    measured: str
    beside: str
    ratio: float
    verdict: str


class Contender:
    """A new client of a cluster, and all the CPU time that the servers spend during its turns."""

    def __init__(self, servers: LocalCluster, graph: str, reads: Sequence[Read]) -> None:
        self._url, self._name, self._reads = servers.url, graph, reads
        self._pids = [servers.master_pid, *children_of(servers.master_pid)]
        self._graph: ultrashard.Graph | None = None
        self.spent_s = np.zeros(len(self._pids))  # the master's first

    def take_turn(self, number: int, clients: ExitStack) -> None:
        self.spent_s -= [cpu_s(pid) for pid in self._pids]
        if self._graph is None:
            self._graph = clients.enter_context(ultrashard.connect(self._url)).graph(self._name)
        size = len(self._reads) // ROUNDS
        ask(self._graph, self._reads[number * size : (number + 1) * size])
        self.spent_s += [cpu_s(pid) for pid in self._pids]

    @property
    def capacity(self) -> float:
        return len(self._reads) / self.spent_s.max()

    def costs(self) -> list[str]:
        master_s, *nodes_s = self.spent_s / len(self._reads)
        return [duration(seconds) for seconds in (master_s, max(nodes_s), sum(nodes_s))]


def run() -> None:
    warm_up()
    print("Capacity is queries for each CPU second of the busiest server process, not wall time.")
    with ultrashard.connect(":memory:", shards=1) as reference, cluster(8) as eight:
        graphs = [Questions(reference, workload) for workload in served_workloads()]
        with cluster(1) as one, cluster(8, replicas=2) as doubled:
            for questions in graphs:
                for servers in (one, eight, doubled):
                    _load(servers, questions, hashed=False)
                _load(eight, questions, hashed=True)
            rows = list(_capacities(graphs, one, eight, doubled))
        for measure in (_vertex_read, _path_messages, _reads_during_writes):
            with ultrashard.connect(eight.url) as db:
                rows += [row for questions in graphs for row in measure(eight, db, questions)]
    print_row = table("Figure", "Graph", "Measured", "Beside", "Ratio", "Target")
    figures = [row.figure for row in rows]
    for row in sorted(rows, key=lambda row: figures.index(row.figure)):
        print_row(*row)


def _load(servers: LocalCluster, questions: Questions, hashed: bool) -> None:
    """Leaves the servers warm, by a client that is not the measured one."""
    with ultrashard.connect(servers.url) as db:
        g = db.graph(questions.name + HASHED * hashed, "hash" if hashed else "fennel")
        g.add_edges(questions.pairs, directed=False)
        if not hashed and db.shards > 1:
            g.rebalance(progress=False)
        g.compact()
        ask(g, questions.reads(MIX, 2 * TURN, seed=1))


def _capacities(
    graphs: Sequence[Questions], one: LocalCluster, eight: LocalCluster, doubled: LocalCluster
) -> Iterator[Row]:
    row = table("Graph", "Cluster", "Capacity", "CPU for a query: master", "Busiest node", "Nodes")
    for questions in graphs:
        name = questions.name
        mix = questions.reads(MIX, ROUNDS * TURN, seed=0)
        two_hops = questions.reads(TWO_HOPS, ROUNDS * TURN // 4, seed=0)
        contenders = {
            "1 shard": Contender(one, name, mix),
            "8 shards": Contender(eight, name, mix),
            "8 shards, 2 replicas": Contender(doubled, name, mix),
            "8 shards, 2 hops only": Contender(eight, name, two_hops),
            "8 hashed shards, 2 hops only": Contender(eight, name + HASHED, two_hops),
        }
        with ExitStack() as clients:
            for number in range(ROUNDS):
                for contender in contenders.values():
                    contender.take_turn(number, clients)
        for title, contender in contenders.items():
            row(name, title, round(contender.capacity), *contender.costs())

        single, sharded, replicated, rebalanced, hashed = contenders.values()
        for figure, ours, theirs, target in (
            ("Capacity, 8 shards / 1", sharded, single, 4),
            ("Capacity at 8 shards, 2 replicas / 1", replicated, sharded, 1.7),
            ("Capacity for 2 hops, rebalanced / hashed", rebalanced, hashed, 2),
        ):
            ratio = ours.capacity / theirs.capacity
            both = f"{ours.capacity:,.0f}", f"{theirs.capacity:,.0f}"
            yield Row(figure, name, *both, ratio, verdict_at_least(ratio, target))
        master_s, all_s = sharded.spent_s[0], sharded.spent_s.sum()
        both, share = (duration(master_s), duration(all_s)), master_s / all_s
        yield Row("CPU at 8 shards, the master's / all", name, *both, share, verdict(share, 0.1))


def _vertex_read(_: LocalCluster, db: ultrashard.Database, questions: Questions) -> Iterator[Row]:
    g, rng, reads, empty = db.graph(questions.name), random.Random(0), Stopwatch(), Stopwatch()
    with empty_call() as call:
        for _round in range(ROUNDS):
            for key in rng.choices(questions.keys, k=TURN):
                with reads.lap():
                    assert g.vertex(key).key == key
            for _call in range(TURN):
                with empty.lap():
                    call()
    both = duration(reads.median_s), duration(empty.median_s)
    ratio = reads.median_s / empty.median_s
    yield Row("One vertex read / an empty gRPC call", g.name, *both, ratio, verdict(ratio, 1.8))


def _path_messages(_: LocalCluster, db: ultrashard.Database, questions: Questions) -> Iterator[Row]:
    for name in (questions.name, questions.name + HASHED):
        now, before = questions.messages_per_path(db, db.graph(name)), PATH_MESSAGES_BEFORE[name]
        figure, ratio = "Messages for a shortest path / through the master", now / before
        yield Row(figure, name, f"{now:.1f}", f"{before:.1f}", ratio, verdict(ratio, 0.5))


def _reads_during_writes(
    servers: LocalCluster, db: ultrashard.Database, questions: Questions
) -> Iterator[Row]:
    """A read needed the master unless a node counted it as answered."""
    reads, before = questions.reads(MIX, ROUNDS * TURN, seed=2), work_of(db)
    with _writing(db.graph(questions.name), questions) as written:
        started = time.monotonic()
        with ultrashard.connect(servers.url) as reader:
            ask(reader.graph(questions.name), reads)
        rate = len(written) / (time.monotonic() - started)
    needed = len(reads) - work_of(db).reads_since(before)
    figure = f"Reads that need the master at {WRITES_PER_S} writes a second / all"
    both, share = (f"{needed:,}", f"{len(reads):,}, at {rate:.0f} writes/s"), needed / len(reads)
    yield Row(figure, questions.name, *both, share, verdict(share, 0.1))


@contextmanager
def _writing(g: ultrashard.Graph, questions: Questions) -> Iterator[list[int]]:
    """Each write repeats a random edge: it reaches that edge's shards, and changes no answer."""
    edges, stop, rng = list[int](), Event(), random.Random(0)

    def write() -> None:
        started = time.monotonic()
        while not stop.wait(started + len(edges) / WRITES_PER_S - time.monotonic()):
            source, target = questions.pairs[rng.randrange(len(questions.pairs))].tolist()
            edges.append(g.add_edge(source, target, directed=False))

    with ThreadPoolExecutor(1) as pool:
        writer = pool.submit(write)
        try:
            yield edges
        finally:
            stop.set()
        writer.result()
