"""Ten times the edges at 4 shards: time, bytes on disk, and the master's memory."""

import time
from pathlib import Path

import ultrashard
from benchmarks.clusters import cluster, memory_bytes
from benchmarks.report import Stopwatch, duration, table, verdict
from ultrashard.client.calls.warm_up import warm_up
from ultrashard.columns.arrays import IntArray
from ultrashard.experiments.generators import community_graph, power_law_graph

SMALL, LARGE = 10**6, 10**7


def run() -> None:
    warm_up()
    row = table("Graph", "Measure", "Result", "Target")
    for name, generate in (("communities", community_graph), ("power-law", power_law_graph)):
        small_s, *_ = _measure(generate(SMALL // 10, SMALL, seed=1), repeats=3)
        large_s, edge_bytes, vertex_bytes = _measure(
            generate(LARGE // 10, LARGE, seed=1), repeats=1
        )
        times = f"{large_s / small_s:.1f}× ({duration(large_s)}, {duration(small_s)})"
        row(name, "Load and rebalance, 10M edges / 1M", times, verdict(large_s / small_s, 13))
        row(name, "Bytes an edge on disk", f"{edge_bytes:.0f}", verdict(edge_bytes, 128))
        row(
            name,
            "Master's resting bytes a vertex",
            f"{vertex_bytes:.0f}",
            verdict(vertex_bytes, 100),
        )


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
            empty_bytes = memory_bytes(servers.master_pid)
            with stopwatch.lap():
                g.add_edges(pairs)
                g.rebalance(progress=False)
        g.compact()
        time.sleep(1)
        vertices, resting_bytes = g.stats().vertices, memory_bytes(servers.master_pid)
        stored_bytes = sum(path.stat().st_size for path in Path(servers.folder).rglob("*"))
    return stopwatch.median_s, stored_bytes / len(pairs), (resting_bytes - empty_bytes) / vertices
