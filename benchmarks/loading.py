"""Durable loads from CSV at 4 shards: embedded, over gRPC, and beside LadybugDB's COPY."""

import shutil
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np

import ultrashard
from benchmarks.clusters import cluster
from benchmarks.graphs import Workload, workloads, write_csv
from benchmarks.ladybug_peer import Ladybug
from benchmarks.report import Stopwatch, comparisons
from ultrashard.client.calls.warm_up import warm_up


def run() -> None:
    warm_up()
    compare = comparisons()
    for workload in workloads():
        with tempfile.TemporaryDirectory() as scratch:
            embedded, remote, peer, reopening = _measure(workload, Path(scratch))
        compare("Load from CSV, embedded", workload.name, embedded, "LadybugDB COPY", peer, 1)
        compare("The same over gRPC", workload.name, remote, "embedded", embedded, 1.5)
        if workload.is_large:
            compare("Reopening", workload.name, reopening, "loading", embedded, 0.1)


def _measure(workload: Workload, folder: Path) -> list[float]:
    pairs = workload.pairs
    edges = write_csv(folder / "edges.csv", source=pairs[:, 0], target=pairs[:, 1])
    vertices = write_csv(folder / "vertices.csv", id=np.unique(pairs))
    embedded, remote, theirs, reopening = stopwatches = [Stopwatch() for _ in range(4)]
    for _ in range(workload.repeats):
        with ultrashard.connect(folder / "run/ours", shards=4) as db, embedded.lap():
            db.graph().load(edges, progress=False)
        with reopening.lap():
            db = ultrashard.connect(folder / "run/ours")
        with db:
            assert db.graph().stats().edges == len(pairs)
        with closing(Ladybug(folder / "run/theirs")) as peer:
            peer.copy("V", vertices)  # not timed, although our load creates its vertices too
            with theirs.lap():
                peer.copy("E", edges)
            assert peer.query("MATCH ()-[e:E]->() RETURN count(e)") == [[len(pairs)]]
        shutil.rmtree(folder / "run")
    with cluster() as servers, ultrashard.connect(servers.url) as db:
        db.graph().add_edges(pairs[:200_000])  # the servers load their kernels
        for _ in range(workload.repeats):
            db.drop_graph("default")
            db.graph().compact()  # and finish their checkpoints
            with remote.lap():
                assert db.graph().load(edges, progress=False).edges == len(pairs)
    return [stopwatch.median_s for stopwatch in stopwatches]
