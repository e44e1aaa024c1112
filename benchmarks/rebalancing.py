"""What a rebalance costs, and how it follows a graph that grows and a store that does. 8 shards."""

import tempfile
from pathlib import Path

import numpy as np

import ultrashard
from benchmarks.graphs import CAIDA, SLASHDOT, data_path, files_in, read_pairs
from benchmarks.metis_peer import run_metis, run_metis_both
from benchmarks.report import Stopwatch, duration, table, verdict
from ultrashard.client.calls.warm_up import warm_up

REPEATS = 3


def run() -> None:
    warm_up()
    time_beside_metis()
    growth()


def time_beside_metis() -> None:
    beside = ('`balance="vertices"`', "Ratio", "Target", "Plain METIS", "Ratio", "Target")
    row = table("A whole durable rebalance", "Moved", "ultrashard", *beside)
    for path in map(data_path, (SLASHDOT, CAIDA)):
        both, vertices = Stopwatch(), Stopwatch()
        for _ in range(REPEATS):
            moved = _timed_rebalance(path, "both", both)
            _timed_rebalance(path, "vertices", vertices)
        ours, cells = both.median_s, []
        for theirs, target in (
            (vertices.median_s, 1.3),
            (run_metis(read_pairs(path), 8).time_s, 10),
        ):
            cells += duration(theirs), ours / theirs, verdict(ours / theirs, target)
        row(path.name, moved, duration(ours), *cells)


def _timed_rebalance(path: Path, balance: str, stopwatch: Stopwatch) -> int:
    """Returns how many vertices moved."""
    with tempfile.TemporaryDirectory() as folder, ultrashard.connect(folder, 8) as db:
        g = db.graph()
        g.load(path, progress=False)
        with stopwatch.lap():
            return g.rebalance(balance=balance, progress=False).moved


def growth() -> None:
    """Rebalances 90% of the edges, adds the rest, moves 5% of the vertices, and adds a shard.

    METIS is held to both caps too.
    """
    row = table(
        "Graph",
        "Cut / METIS from scratch",
        "Target",
        "8 → 9: moved / (n/9)",
        "Target",
        "Its cut / METIS",
        "Edge load",
    )
    for path in files_in("social"):
        pairs = read_pairs(path)
        late = np.random.default_rng(0).random(len(pairs)) < 0.1
        with ultrashard.connect(":memory:", shards=8) as db:
            g = db.graph()
            g.add_edges(pairs[~late])
            g.rebalance(progress=False)
            g.add_edges(pairs[late])
            count = g.stats().vertices
            report = g.rebalance(max_moves=count // 20, progress=False)
            before = g.placement()
            db.add_shard(progress=False)
            moved = sum(before[key] != shard for key, shard in g.placement().items()) / (count / 9)
            grown = g.stats()
        assert max(report.max_load, grown.max_load) <= 1.03
        ratio, grown_ratio = (
            report.cut_after / run_metis_both(pairs, 8).cut,
            grown.cut_edges / run_metis_both(pairs, 9).cut,
        )
        edge_load = max(report.max_edge_load, grown.max_edge_load)
        row(path.name, ratio, verdict(ratio, 1), moved, verdict(moved, 1.5), grown_ratio, edge_load)
