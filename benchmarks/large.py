"""A large graph on 8 node processes, once: the time of each phase, and the peaks of memory.

BENCH_LARGE_EDGES sets its size. The target for memory is 10 GB at 50M edges, and grows with it.
"""

import multiprocessing
import os
import random
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import ultrashard
from benchmarks.clusters import children_of, cluster, disk_bytes, memory_bytes
from benchmarks.graphs import write_csv
from benchmarks.report import Stopwatch, duration, table, verdict
from ultrashard.client.calls.warm_up import warm_up
from ultrashard.experiments.generators import community_graph

EDGES = int(os.environ.get("BENCH_LARGE_EDGES", 5 * 10**7))
SHARDS = 8
TARGET_GB = 10 * max(1, EDGES / (5 * 10**7))
GB = 10**9


def run() -> None:
    warm_up()
    with tempfile.TemporaryDirectory() as scratch, cluster(SHARDS) as servers:
        path = Path(scratch, "edges.csv")
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as apart:
            ends = apart.submit(_write_graph, path).result()  # its memory is not the client's
        processes = [servers.master_pid, *children_of(servers.master_pid)]
        with ultrashard.connect(servers.url) as db:
            _work(db.graph(), path, ends, [*processes, os.getpid()])
        master, *nodes = (f"{memory_bytes(pid, 'VmHWM') / GB:.2f}" for pid in processes)
        row = table("Process", "Peak resident GB")
        row("Master", master)
        row("Nodes", ", ".join(nodes))
        print(f"\nOn disk: {disk_bytes(Path(servers.folder)) / EDGES:.1f} bytes an edge.")


def _write_graph(path: Path) -> list[list[int]]:
    """Returns the ends of a few of its edges."""
    pairs = community_graph(EDGES // 10, EDGES, seed=1)
    write_csv(path, source=pairs[:, 0], target=pairs[:, 1])
    return [pairs[row].tolist() for row in random.Random(0).sample(range(EDGES), 40)]


def _work(g: ultrashard.Graph, path: Path, ends: list[list[int]], processes: list[int]) -> None:
    row = table("Phase", "Time", "Result", "Peak GB, unmapped", "With mapped files")

    def report(phase: str, stopwatch: Stopwatch, result: str) -> None:
        figures = (f"{peak / GB:.1f} ({verdict(peak / GB, TARGET_GB)})" for peak in peaks)
        row(phase, duration(stopwatch.median_s), result, *figures)

    loading, rebalancing, paths, hops = (Stopwatch() for _ in range(4))
    with _watching(processes) as peaks, loading.lap():
        assert g.load(path, progress=False).edges == EDGES
        g.compact()
    report("Load, with its checkpoint", loading, f"cut {g.stats().cut_ratio:.1%}")
    with _watching(processes) as peaks, rebalancing.lap():
        done = g.rebalance(progress=False)
        g.compact()
    outcome = f"cut {done.cut_after / EDGES:.1%}, load {done.max_load:.3f}, {done.moved:,} moved"
    report("Rebalance, with its checkpoint", rebalancing, outcome)
    with _watching(processes) as peaks:
        for (source, neighbour), (_, target) in zip(ends, reversed(ends), strict=True):
            with paths.lap():
                assert g.shortest_path(source, target, direction="both") is not None
            with hops.lap():
                assert neighbour in g.neighbors(source, hops=2)
    report("Shortest path", paths, f"median of {len(ends)}")
    report("2-hop neighbours", hops, f"median of {len(ends)}")


@contextmanager
def _watching(processes: list[int]) -> Iterator[list[int]]:
    """The most bytes resident in all of them at once: not backed by a file, and in all."""
    peaks, done = [0, 0], threading.Event()

    def watch() -> None:
        while not done.wait(0.1):
            for index, field in enumerate(("RssAnon", "VmRSS")):
                total = sum(memory_bytes(pid, field) for pid in processes)
                peaks[index] = max(peaks[index], total)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield peaks
    finally:
        done.set()
        watcher.join()
