"""What a rebalance does to single reads and writes, on 4 node processes."""

import random
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import ultrashard
from benchmarks.clusters import cluster
from benchmarks.graphs import EDGES, SLASHDOT, data_path, read_pairs
from benchmarks.report import Stopwatch, comparisons, duration, wanted
from ultrashard.client.calls.warm_up import warm_up
from ultrashard.experiments.generators import community_graph

READS, UNTIMED_READS = 3000, 300
MOVES_PER_S = 500
IDLE_WRITES = 200
PAUSE_S = 0.01  # between two writes, idle or not
Row = Callable[..., None]


def run() -> None:
    warm_up()
    compare, parts = comparisons(), wanted("reads", "writes")
    if "reads" in parts:
        _reads_during_moves(compare)
    if "writes" in parts:
        _writes_during_a_rebalance(compare)


def _reads_during_moves(compare: Row) -> None:
    """The idle reads come before and after the busy ones."""
    pairs = read_pairs(data_path(SLASHDOT))
    keys = np.unique(pairs).tolist()
    with cluster() as servers, ultrashard.connect(servers.url) as db, ThreadPoolExecutor() as pool:
        g = db.graph()
        g.add_edges(pairs)
        g.compact()
        idle = _reads_s(servers.url, keys)
        rebalance = pool.submit(g.rebalance, moves_per_s=MOVES_PER_S, progress=False)
        while (state := g.rebalance_status()) is None or state.phase != "moving":
            assert not rebalance.done(), rebalance.result()
            time.sleep(0.1)
        busy = _reads_s(servers.url, keys)
        assert g.cancel_rebalance(undo=False), "the rebalance ended before the reads did"
        g.compact()
        idle += _reads_s(servers.url, keys)
    busy_s, idle_s = (float(np.percentile(laps_s, 99)) for laps_s in (busy, idle))
    compare(f"Read p99 at {MOVES_PER_S} moves a second", "Slashdot", busy_s, "idle", idle_s, 3)


def _reads_s(url: str, keys: list[int]) -> list[float]:
    """From a new client, once it has its connections and its routes."""
    stopwatch = Stopwatch()
    with ultrashard.connect(url) as db:
        g = db.graph()
        for key in random.Random(0).sample(keys, UNTIMED_READS + READS):
            with stopwatch.lap():
                assert g.vertex(key).key == key
    return stopwatch.laps_s[UNTIMED_READS:]


def _writes_during_a_rebalance(compare: Row) -> None:
    """The writes go on through planning and moving, and a second more for what was put off."""
    rng, pairs = random.Random(0), community_graph(EDGES // 10, EDGES, seed=1)
    idle, busy, rebalancing = Stopwatch(), Stopwatch(), Stopwatch()

    def write(stopwatch: Stopwatch) -> None:
        time.sleep(PAUSE_S)
        source, target = (int(pairs[rng.randrange(EDGES), end]) for end in (0, 1))
        with stopwatch.lap():
            g.add_edge(source, target)

    def rebalance() -> None:
        with rebalancing.lap():
            g.rebalance(progress=False)
        time.sleep(1)

    with cluster() as servers, ultrashard.connect(servers.url) as db, ThreadPoolExecutor() as pool:
        db.graph().add_edges(pairs[:100_000])  # the servers load their kernels
        db.graph().rebalance(progress=False)
        db.drop_graph("default")
        g = db.graph()
        g.add_edges(pairs)
        g.compact()
        for _ in range(IDLE_WRITES):
            write(idle)
        job = pool.submit(rebalance)
        while not job.done():
            write(busy)
        job.result()
        assert g.stats().edges == EDGES + IDLE_WRITES + len(busy.laps_s)
    name, p99_s = f"{EDGES:,} edges", float(np.percentile(busy.laps_s, 99))
    work = f"The longest of {len(busy.laps_s):,} writes in a rebalance"
    work += f" of {duration(rebalancing.median_s)}"
    compare(work, name, max(busy.laps_s), "an idle write", idle.median_s, 100)
    compare("Their p99", name, p99_s, "an idle write", idle.median_s, None)
