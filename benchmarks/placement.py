"""Cut edges under hash, Fennel, and Fennel followed by flat Kernighan–Lin, at 8 shards."""

from statistics import geometric_mean

import ultrashard
from benchmarks.graphs import files_in
from benchmarks.report import table, verdict


def run() -> None:
    row = table("Graph", "Hash", "Fennel", "Flat KL", "Max load", "Edge load")
    fennel_ratios, refined_ratios = [], []
    for path in files_in("social"):
        with ultrashard.connect(":memory:", shards=8) as db:
            hashed, placed = db.graph("hash", "hash"), db.graph("fennel", "fennel")
            for g in (hashed, placed):
                g.load(path, progress=False)
            report = placed.rebalance(strategy="flat", progress=False)
            hash_cut, after = hashed.stats().cut_edges, placed.stats()
        row(
            path.name,
            hash_cut,
            report.cut_before,
            report.cut_after,
            after.max_load,
            after.max_edge_load,
        )
        fennel_ratios.append(report.cut_before / hash_cut)
        refined_ratios.append(report.cut_after / hash_cut)
    fennel, refined = geometric_mean(fennel_ratios), geometric_mean(refined_ratios)
    row("Geometric mean, to hash", 1.0, fennel, refined, "", "")
    row("Target", "", verdict(fennel, 0.55), verdict(refined, 0.35), "", "")
