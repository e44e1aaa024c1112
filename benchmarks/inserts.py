"""Durable inserts of one edge into Slashdot, at 4 shards: embedded, and from many clients."""

import multiprocessing
import os
import random
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from threading import Barrier

import numpy as np

import ultrashard
from benchmarks.clusters import cluster
from benchmarks.empty_calls import empty_call_to, empty_server
from benchmarks.graphs import SLASHDOT, data_path, read_pairs
from benchmarks.ladybug_peer import THREADS
from benchmarks.queries import loaded
from benchmarks.report import Stopwatch, comparisons, table, verdict_at_least, wanted
from ultrashard.client.calls.warm_up import warm_up
from ultrashard.columns.arrays import IntArray

CLIENTS = 16
TURN = 100  # calls in a row, before the peer has its turn
ROUNDS = int(os.environ.get("BENCH_REPEATS", 3))
CALLING_S = 3
INSERT = "MATCH (a:V {id: $a}), (b:V {id: $b}) CREATE (a)-[:E]->(b)"
_SPAWN = multiprocessing.get_context("spawn")


def run() -> None:
    warm_up()
    pairs = read_pairs(data_path(SLASHDOT))
    parts = wanted("embedded", "clients")
    if "embedded" in parts:
        _embedded(pairs)
    if "clients" in parts:
        _from_clients(pairs)


def _embedded(pairs: IntArray) -> None:
    """The means follow the medians, since they count the work that either side puts off."""
    rng, keys = random.Random(0), np.unique(pairs).tolist()
    ours, theirs = Stopwatch(), {threads: Stopwatch() for threads in THREADS}
    with loaded(pairs) as (g, peer):
        for threads in THREADS * 5 * ROUNDS:
            edges = [rng.sample(keys, 2) for _ in range(TURN)]
            for a, b in edges:
                with ours.lap():
                    g.add_edge(a, b)
            peer.use_threads(threads)
            for a, b in edges:
                with theirs[threads].lap():
                    peer.query(INSERT, a=a, b=b)
        assert [[g.stats().edges]] == peer.query("MATCH ()-[e:E]->() RETURN count(e)")
    compare, work = comparisons(), "One durable edge insert, embedded"
    median_s = min(stopwatch.median_s for stopwatch in theirs.values())
    mean_s = min(stopwatch.mean_s for stopwatch in theirs.values())
    compare(work, "Slashdot", ours.median_s, "LadybugDB", median_s, 1.5)
    compare("The same, by the mean", "Slashdot", ours.mean_s, "LadybugDB", mean_s, None)


def _from_clients(pairs: IntArray) -> None:
    """Each client is a process of its own. The same processes make the empty calls."""
    with (
        cluster() as servers,
        empty_server() as address,
        ultrashard.connect(servers.url) as db,
        _SPAWN.Manager() as shared,
        ProcessPoolExecutor(CLIENTS, _SPAWN) as pool,
    ):

        def calls(client: Callable[[Barrier], int], clients: int) -> int:
            return sum(pool.map(client, [shared.Barrier(clients)] * clients))

        g = db.graph()
        g.add_edges(pairs)
        g.compact()
        insert = partial(_keep_inserting, servers.url, g.stats().vertices)
        turns = (insert, 1), (insert, CLIENTS), (partial(_keep_calling, address), CLIENTS)
        counts = np.array([[calls(*turn) for turn in turns] for _ in range(ROUNDS)])
        assert g.stats().edges == len(pairs) + counts[:, :2].sum()
    one, many, empty = np.median(counts, axis=0) / CALLING_S
    row = table(f"Inserts a second from {CLIENTS} clients", "Beside", "Its rate", "Ratio", "Target")
    for peer, rate, target in ((f"empty calls from {CLIENTS}", empty, 0.4), ("one client", one, 3)):
        row(round(many), peer, round(rate), many / rate, verdict_at_least(many / rate, target))


def _keep_inserting(url: str, vertices: int, start: Barrier) -> int:
    with ultrashard.connect(url) as db:
        g = db.graph()
        return _count(lambda: g.add_edge(*random.sample(range(vertices), 2)), start)


def _keep_calling(address: str, start: Barrier) -> int:
    with empty_call_to(address) as call:
        return _count(call, start)


def _count(call: Callable[[], object], start: Barrier) -> int:
    start.wait()
    count, stop_at = 0, time.monotonic() + CALLING_S
    while time.monotonic() < stop_at:
        call()
        count += 1
    return count
