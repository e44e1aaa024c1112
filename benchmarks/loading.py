"""Durable loads from CSV at 4 shards: embedded, over gRPC, and beside LadybugDB's COPY.

Each side's time includes its vertices and its checkpoint.
"""

import shutil
import tempfile
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import ultrashard
from benchmarks.clusters import cluster
from benchmarks.graphs import Workload, workloads, write_tables
from benchmarks.ladybug_peer import THREADS, Ladybug
from benchmarks.report import Stopwatch, comparisons, wanted
from ultrashard.client.calls.warm_up import warm_up


def run() -> None:
    warm_up()
    compare, parts = comparisons(), wanted("embedded", "grpc")
    for workload in workloads():
        with tempfile.TemporaryDirectory() as scratch:
            tables = write_tables(Path(scratch), workload.pairs)
            ours, reopening = _beside_ladybug(compare, workload, Path(scratch, "run"), *tables)
            if workload.is_large:
                compare("Reopening", workload.name, reopening, "loading", ours, 0.1)
            if "grpc" in parts:
                remote = _over_grpc(workload, tables[1])
                compare("The load over gRPC", workload.name, remote, "embedded", ours, 1.5)


def _load(g: ultrashard.Graph, workload: Workload, edges: Path) -> None:
    assert g.load(edges, progress=False).edges == len(workload.pairs)
    g.compact()


def _beside_ladybug(
    compare: Callable[..., None], workload: Workload, folder: Path, vertices: Path, edges: Path
) -> tuple[float, float]:
    """Returns our times to load and to reopen."""
    ours, reopening = Stopwatch(), Stopwatch()
    theirs = {threads: Stopwatch() for threads in THREADS}
    with ultrashard.connect(folder / "first", shards=4) as db:  # loads the kernels
        db.graph().add_edges(workload.pairs[:200_000])
        db.graph().compact()
    for _ in range(workload.repeats):
        with ultrashard.connect(folder / "ours", shards=4) as db, ours.lap():
            _load(db.graph(), workload, edges)
        with reopening.lap():
            db = ultrashard.connect(folder / "ours")
        with db:
            assert db.graph().stats().edges == len(workload.pairs)
        for threads, stopwatch in theirs.items():
            with closing(Ladybug(folder / f"theirs-{threads}")) as peer:
                peer.use_threads(threads)
                with stopwatch.lap():
                    peer.load(vertices, edges)
                assert peer.query("MATCH ()-[e:E]->() RETURN count(e)") == [[len(workload.pairs)]]
        shutil.rmtree(folder)
    best_s = min(stopwatch.median_s for stopwatch in theirs.values())
    compare("Load from CSV, embedded", workload.name, ours.median_s, "LadybugDB", best_s, 0.8)
    return ours.median_s, reopening.median_s


def _over_grpc(workload: Workload, edges: Path) -> float:
    stopwatch = Stopwatch()
    with cluster() as servers, ultrashard.connect(servers.url) as db:
        db.graph().add_edges(workload.pairs[:200_000])  # the servers load their kernels
        for _ in range(workload.repeats):
            db.drop_graph("default")
            db.graph().compact()  # and finish their checkpoints
            with stopwatch.lap():
                _load(db.graph(), workload, edges)
    return stopwatch.median_s
