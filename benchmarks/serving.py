"""Single reads and writes at 4 shards: alone, from many clients, and during a rebalance."""

import multiprocessing
import random
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from threading import Barrier

import numpy as np

import ultrashard
from benchmarks.clusters import cluster
from benchmarks.graphs import SLASHDOT, data_path, read_pairs
from benchmarks.queries import loaded
from benchmarks.report import Stopwatch, comparisons
from ultrashard.client.calls.warm_up import warm_up
from ultrashard.columns.arrays import IntArray

CALLS = 3000
TURN = 100  # calls in a row, before the peer has its turn
CLIENTS = 16
WRITING_S = 4
MOVES_PER_S = 500
INSERT = "MATCH (a:V {id: $a}), (b:V {id: $b}) CREATE (a)-[:E]->(b)"
_SPAWN = multiprocessing.get_context("spawn")


def run() -> None:
    warm_up()
    compare, pairs = comparisons(), read_pairs(data_path(SLASHDOT))
    keys = np.unique(pairs).tolist()
    ours, theirs = _inserts(pairs, keys)
    compare("One durable edge insert, embedded", "Slashdot", ours, "LadybugDB", theirs, 2)
    with cluster() as servers, ultrashard.connect(servers.url) as db:
        g = db.graph()
        g.add_edges(pairs)
        g.compact()
        idle = _reads(g, keys)
        rounds = [
            [_insert_interval_s(servers.url, clients, len(keys)) for clients in (1, CLIENTS)]
            for _ in range(3)
        ]
        one, many = np.median(rounds, axis=0)
        compare(
            f"Time between inserts, {CLIENTS} clients", "Slashdot", many, "one client", one, 1 / 3
        )
        with ThreadPoolExecutor() as pool:
            pool.submit(g.rebalance, moves_per_s=MOVES_PER_S, progress=False)
            while (state := g.rebalance_status()) is None or state.phase != "moving":
                time.sleep(0.1)
            busy = _reads(g, keys)
            assert g.cancel_rebalance(undo=False), "the rebalance ended before the reads did"
        p99s = [float(np.percentile(reads.laps_s, 99)) for reads in (busy, idle)]
        compare(
            f"Read p99 at {MOVES_PER_S} moves a second", "Slashdot", p99s[0], "idle", p99s[1], 3
        )


def _inserts(pairs: IntArray, keys: list[int]) -> tuple[float, float]:
    rng, ours, theirs = random.Random(0), Stopwatch(), Stopwatch()
    with loaded(pairs) as (g, peer):
        for _ in range(CALLS // TURN):
            edges = [rng.sample(keys, 2) for _ in range(TURN)]
            for a, b in edges:
                with ours.lap():
                    g.add_edge(a, b)
            for a, b in edges:
                with theirs.lap():
                    peer.query(INSERT, a=a, b=b)
        assert [[g.stats().edges]] == peer.query("MATCH ()-[e:E]->() RETURN count(e)")
    return ours.median_s, theirs.median_s


def _reads(g: ultrashard.Graph, keys: list[int]) -> Stopwatch:
    stopwatch = Stopwatch()
    for key in random.Random(0).sample(keys, CALLS):
        with stopwatch.lap():
            assert g.vertex(key).key == key
    return stopwatch


def _keep_inserting(url: str, vertices: int, start: Barrier) -> int:
    with ultrashard.connect(url) as db:
        g, count = db.graph(), 0
        start.wait()
        stop_at = time.monotonic() + WRITING_S
        while time.monotonic() < stop_at:
            g.add_edge(random.randrange(vertices), random.randrange(vertices))
            count += 1
    return count


def _insert_interval_s(url: str, clients: int, vertices: int) -> float:
    """Each client is a process of its own."""
    with (
        _SPAWN.Manager() as shared,
        ProcessPoolExecutor(clients, _SPAWN) as pool,
        ultrashard.connect(url) as db,
    ):
        before, start = db.graph().stats().edges, shared.Barrier(clients)
        jobs = [pool.submit(_keep_inserting, url, vertices, start) for _ in range(clients)]
        total = sum(job.result() for job in jobs)
        assert db.graph().stats().edges == before + total
    return WRITING_S / total
