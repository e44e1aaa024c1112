"""Ten times the edges at 4 shards: time, bytes on disk, and the master's memory."""

import time
from pathlib import Path

import ultrashard
from benchmarks.clusters import cluster, disk_bytes, memory_bytes
from benchmarks.footprint import ladybug_bytes
from benchmarks.graphs import EDGES, chosen_names
from benchmarks.report import Stopwatch, duration, table, verdict
from ultrashard.client.calls.warm_up import warm_up
from ultrashard.columns.arrays import IntArray
from ultrashard.experiments.generators import community_graph, power_law_graph

GENERATORS = {"communities": community_graph, "power-law": power_law_graph}


def run() -> None:
    warm_up()
    row = table("Graph", "Measure", "Result", "Target")
    for name in chosen_names(GENERATORS):
        small, large = (GENERATORS[name](size // 10, size, 1) for size in (EDGES // 10, EDGES))
        small_s, *_ = _measure(small, repeats=3)
        large_s, ours, vertex_bytes = _measure(large, repeats=1)
        work = f"Load, rebalance and checkpoint, {EDGES:,} edges / {EDGES // 10:,}"
        times = f"{large_s / small_s:.1f}× ({duration(large_s)}, {duration(small_s)})"
        row(name, work, times, verdict(large_s / small_s, 13))
        theirs = ladybug_bytes(large) / EDGES
        sizes = f"{ours / theirs:.2f}× ({ours:.1f}, {theirs:.1f})"
        row(name, "Bytes an edge on disk / LadybugDB's", sizes, verdict(ours / theirs, 2))
        resting = f"{vertex_bytes:.0f}", verdict(vertex_bytes, 100)
        row(name, "Master's resting bytes a vertex", *resting)


def _resting_bytes(pid: int) -> int:
    time.sleep(1.5)
    return memory_bytes(pid)


def _measure(pairs: IntArray, repeats: int) -> tuple[float, float, float]:
    """The empty master has loaded its kernels, by working on a graph that it then dropped."""
    stopwatch = Stopwatch()
    with cluster() as servers, ultrashard.connect(servers.url) as db:
        db.graph().add_edges(pairs[:100_000])
        db.graph().rebalance(progress=False)
        for _ in range(repeats):
            db.drop_graph("default")
            g = db.graph()
            g.compact()
            empty_bytes = _resting_bytes(servers.master_pid)
            with stopwatch.lap():
                g.add_edges(pairs)
                g.rebalance(progress=False)
                g.compact()
        vertices, resting_bytes = g.stats().vertices, _resting_bytes(servers.master_pid)
        stored_bytes = disk_bytes(Path(servers.folder))
    return stopwatch.median_s, stored_bytes / len(pairs), (resting_bytes - empty_bytes) / vertices
