"""What a rebalance costs, and how it follows a graph that grows and a store that does. 8 shards."""

import tempfile

import numpy as np

import ultrashard
from benchmarks.graphs import CAIDA, SLASHDOT, data_path, files_in, read_pairs
from benchmarks.metis_peer import run_metis
from benchmarks.report import Stopwatch, duration, table, verdict
from ultrashard.client.calls.warm_up import warm_up

REPEATS = 3


def run() -> None:
    warm_up()
    time_beside_metis()
    growth()


def time_beside_metis() -> None:
    row = table("A whole durable rebalance", "Moved", "ultrashard", "METIS", "Ratio", "Target")
    for path in map(data_path, (SLASHDOT, CAIDA)):
        stopwatch = Stopwatch()
        for _ in range(REPEATS):
            with tempfile.TemporaryDirectory() as folder, ultrashard.connect(folder, 8) as db:
                g = db.graph()
                g.load(path, progress=False)
                with stopwatch.lap():
                    report = g.rebalance(progress=False)
        ours, theirs = stopwatch.median_s, run_metis(read_pairs(path), 8).time_s
        ratio = ours / theirs
        row(path.name, report.moved, duration(ours), duration(theirs), ratio, verdict(ratio, 10))


def growth() -> None:
    """Rebalances 90% of the edges, adds the rest, moves 5% of the vertices, and adds a shard."""
    row = table(
        "Graph",
        "Cut / METIS from scratch",
        "Target",
        "8 → 9: moved / (n/9)",
        "Target",
        "Its cut / METIS",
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
            report.cut_after / run_metis(pairs, 8).cut,
            grown.cut_edges / run_metis(pairs, 9).cut,
        )
        row(path.name, ratio, verdict(ratio, 1), moved, verdict(moved, 1.5), grown_ratio)
