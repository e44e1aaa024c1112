"""What a store takes at rest, at 4 shards: disk beside LadybugDB's, and an idle node's memory."""

import random
import tempfile
import time
from contextlib import closing
from pathlib import Path

import ultrashard
from benchmarks.clusters import children_of, cluster, disk_bytes, memory_bytes
from benchmarks.graphs import SLASHDOT, data_path, read_pairs, workloads, write_tables
from benchmarks.ladybug_peer import Ladybug
from benchmarks.report import table, verdict, wanted
from ultrashard.client.calls.warm_up import warm_up
from ultrashard.columns.arrays import IntArray

REST_S = 3
MB = 10**6


def run() -> None:
    warm_up()
    parts = wanted("disk", "memory")
    if "disk" in parts:
        _disk()
    if "memory" in parts:
        _idle_nodes()


def ladybug_bytes(pairs: IntArray) -> int:
    with tempfile.TemporaryDirectory() as tables, tempfile.TemporaryDirectory() as folder:
        with closing(Ladybug(Path(folder, "theirs"))) as peer:
            peer.load(*write_tables(Path(tables), pairs))
        return disk_bytes(Path(folder))


def _disk() -> None:
    """Every file of the master and the nodes counts."""
    row = table("Bytes an edge, rebalanced and compacted", "Ours", "LadybugDB", "Ratio", "Target")
    for name, pairs in workloads():
        with tempfile.TemporaryDirectory() as folder, ultrashard.connect(folder, shards=4) as db:
            g = db.graph()
            g.add_edges(pairs)
            g.rebalance(progress=False)
            g.compact()
            ours, theirs = disk_bytes(Path(folder)) / len(pairs), ladybug_bytes(pairs) / len(pairs)
        row(name, f"{ours:.1f}", f"{theirs:.1f}", ours / theirs, verdict(ours / theirs, 2))


def _idle_nodes() -> None:
    """What is backed by a file is mostly the libraries' code, of which a machine holds one copy."""
    row = table("The largest idle node", "Resident MB", "Not backed by a file", "Target")
    rng, pairs = random.Random(0), read_pairs(data_path(SLASHDOT))

    def report(state: str) -> None:
        time.sleep(REST_S)
        node = max(children_of(servers.master_pid), key=memory_bytes)
        resident, unmapped = (memory_bytes(node, field) / MB for field in ("VmRSS", "RssAnon"))
        row(state, round(resident), round(unmapped), verdict(resident, 150))

    def serve(g: ultrashard.Graph) -> None:
        for index in rng.sample(range(len(pairs)), 50):
            source, target = int(pairs[index, 0]), int(pairs[-index, 1])
            g.neighbors(source, hops=2)
            g.shortest_path(source, target)
            g.add_edge(source, target)

    with cluster() as servers, ultrashard.connect(servers.url) as db:
        report("New")
        g = db.graph()
        g.add_edges(pairs)
        g.rebalance(preset="fast", progress=False)
        g.compact()
        serve(g)
        report("After loading, rebalancing and serving Slashdot")
        serve(g)
        report("After serving it again")
