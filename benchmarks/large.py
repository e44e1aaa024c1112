"""50M edges on 8 node processes, once: the time of each phase, and each process's peak memory."""

import os
import random
import tempfile
import threading
from pathlib import Path

import ultrashard
from benchmarks.clusters import children_of, cluster, memory_bytes
from benchmarks.graphs import write_csv
from benchmarks.report import Stopwatch, duration, table
from ultrashard.client.warm_up import warm_up
from ultrashard.experiments.generators import community_graph

VERTICES, EDGES, SHARDS = 5 * 10**6, 5 * 10**7, 8
GIB = 2**30


def run() -> None:
    warm_up()
    with tempfile.TemporaryDirectory() as scratch, cluster(SHARDS) as servers:
        pairs = community_graph(VERTICES, EDGES, seed=1)
        path = write_csv(Path(scratch, "edges.csv"), source=pairs[:, 0], target=pairs[:, 1])
        ends = [pairs[row].tolist() for row in random.Random(0).sample(range(EDGES), 40)]
        del pairs
        processes, totals, done = (
            [servers.master_pid, *children_of(servers.master_pid)],
            [0],
            threading.Event(),
        )

        def watch() -> None:
            while not done.wait(0.2):
                totals.append(sum(map(memory_bytes, [*processes, os.getpid()])))

        watcher = threading.Thread(target=watch)
        watcher.start()
        try:
            with ultrashard.connect(servers.url) as db:
                _work(db.graph(), path, ends)
        finally:
            done.set()
            watcher.join()
        master, *nodes = (f"{memory_bytes(pid, 'VmHWM') / GIB:.2f}" for pid in processes)
        row = table("Peak resident GiB", "")
        row("Master", master)
        row("Nodes", ", ".join(nodes))
        row("All at once, with the client", f"{max(totals) / GIB:.2f}")


def _work(g: ultrashard.Graph, path: Path, ends: list[list[int]]) -> None:
    row, (loading, rebalancing, paths, hops) = (
        table("Phase", "Time", "Result"),
        (Stopwatch() for _ in range(4)),
    )
    with loading.lap():
        assert g.load(path, progress=False).edges == EDGES
    row("Load", duration(loading.median_s), f"cut {g.stats().cut_ratio:.1%}")
    with rebalancing.lap():
        report = g.rebalance(progress=False)
    outcome = (
        f"cut {report.cut_after / EDGES:.1%}, load {report.max_load:.3f}, {report.moved:,} moved"
    )
    row("Rebalance", duration(rebalancing.median_s), outcome)
    for (source, neighbour), (_, target) in zip(ends, reversed(ends), strict=True):
        with paths.lap():
            assert g.shortest_path(source, target, direction="both") is not None
        with hops.lap():
            assert neighbour in [source, *g.neighbors(source, hops=2)]
    row("Shortest path", duration(paths.median_s), f"median of {len(ends)}")
    row("2-hop neighbours", duration(hops.median_s), f"median of {len(ends)}")
